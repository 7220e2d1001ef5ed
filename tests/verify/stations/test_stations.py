import csv
import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from opsda.cycle.store.run import FEEDBACK, Run
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.qc.reject_list import listed, read_reject_list
from opsda.support.times import stamp
from opsda.verify.stations import history
from opsda.verify.stations.diagnosis import _median
from support.feedback import add_cycle, empty_run
from support.runs import at
from support.verified import one, rows

CYCLES, COUNT = 12, 100
ODD = '=1+1 "</script><b>'
NAMES = np.array(["03772", ODD, *(f"L{n:02}" for n in range(2, COUNT))])
LON, LAT = np.indices((10, 10)).reshape(2, -1) * 1.0 + [[0], [40]]


def cycle(number):
    """A simulated network with one fault of each kind. The model is 3 hPa too low all over it."""
    random, names = np.random.default_rng(number), NAMES.copy()
    names[0] = "3772" if number % 2 else names[0]
    model = random.normal(1e5, 600, COUNT)
    value, bias = model + 300 + random.normal(0, 100, COUNT), np.zeros(COUNT)
    value[0] += 1e5 * np.expm1(80 * 9.81 / (287 * 287.4))  # 80 m of standard air
    value[1] = 99_870
    value[22], bias[22] = value[22] - 500, -480
    value[33] += 5000 * (number == 5)  # one gross error is no fault
    value[44] += 1500 * (-1) ** number
    place = {"platform": "land", "lon": LON, "lat": LAT, "station": names}
    pressure = place | {"variable": "surface_pressure", "value": value, "error": 100.0}
    pressure |= {"ombg": value - model - bias, "ObsBias": bias, "BackgroundSpread": 250.0}
    pressure |= {"Impact": -0.5, "qc": np.where(np.arange(COUNT) == 66, "station_height", "ok")}
    if number > 6:
        pressure = {n: np.delete(x, 55) if np.ndim(x) else x for n, x in pressure.items()}
    wind = 12 * np.exp(2j * np.pi * random.random(COUNT))
    seen = wind + random.normal(0, 1, COUNT) + 1j * random.normal(0, 1, COUNT)
    seen[[70, 80, 90]] *= [np.exp(-1j * np.radians(30)), -1, 1.944]
    winds = [
        place | {"variable": name, "value": part(seen), "ombg": part(seen - wind), "error": 1.0}
        for name, part in (("eastward_wind", np.real), ("northward_wind", np.imag))
    ]
    ships = {"platform": "ship", "lon": 0, "lat": 0, "station": ["SHIP", ""], "error": 100.0}
    ships |= {"variable": "surface_pressure", "value": 1e5, "ombg": 900.0}
    bending = 0.02 * np.exp(-np.arange(8.0))
    rays = {"platform": "gnssro", "station": "825", "lon": 40.0 * number, "lat": 0}
    rays |= {"variable": "bending_angle", "value": 1.04 * bending, "ombg": 0.04 * bending}
    rays |= {"error": 0.01 * bending, "height": 4000 * np.arange(8.0)}
    return pressure, *winds, ships, rays


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    run = empty_run(tmp_path_factory.mktemp("stations"), "[analysis]\nthreads = 1\n")
    for number in range(1, CYCLES + 1):
        add_cycle(run, number, *cycle(number))
    return run


@pytest.fixture
def stations(command):
    def call(*arguments):
        outcome = command("stations", *arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return call


def test_each_planted_fault_is_named_and_no_other(made, stations):
    found = stations(made.directory)["stations"]
    told = {row["station"]: row["diagnosis"] for row in found if row["fault"]}
    assert told.keys() == {"3772", ODD, "L22", "L44", "L55", "L66", "L70", "L80", "L90", "825"}
    assert told["3772"].startswith("height probably wrong by ")
    assert int(told["3772"].split()[4]) == pytest.approx(80, abs=5)
    assert told[ODD] == "stuck on one value, 999 hPa, for 12 cycles"
    assert told["L22"].endswith("too low; corrected")
    assert told["L44"].startswith("erratic")
    assert told["L55"] == "silent since Saturday 2021-01-02 12Z"
    assert told["L66"] == "100% rejected, lately as station_height"
    assert told["L70"] == "wind direction off by 30°, clockwise"
    assert told["L80"].startswith(("wind direction off by 180°", "wind direction off by 175°"))
    assert told["L90"].endswith("as if it were in knots")
    assert told["825"] == "reads 4.00 % too high"
    worst = list(dict.fromkeys(row["station"] for row in found))
    assert set(worst[:8]) == told.keys() - {"L55", "L66"}
    assert worst[8:11] == ["L33", "L55", "L66"]
    assert not rows(found, platform="ship")


def test_the_figures_are_those_of_the_feedback(made, stations):
    found = stations(made.directory, "--variable", "surface_pressure")["stations"]
    ombg = np.array([cycle(number)[0]["ombg"][:50] for number in range(1, CYCLES + 1)])
    for name, column, bias in ("3772", 0, 0), ("L22", 22, -480):
        row = one(found, station=name)
        assert (row["count"], row["bias"], row["impact"]) == (CYCLES, bias, -0.5 * CYCLES)
        assert row["ombg_mean"] == pytest.approx(ombg[:, column].mean())
        assert row["ombg_rms"] == pytest.approx(np.sqrt(np.mean(ombg[:, column] ** 2)))
    assert one(found, station="L66")["rejected"] == CYCLES
    late = stations(made.directory, "--since", stamp(at(12)), "--platform", "gnssro")["stations"]
    assert (one(late)["count"], one(late)["relative_rms"]) == (8, pytest.approx(0.04))


def test_its_lines_reject_just_the_faulty_values_and_names_stay_text(made, command, tmp_path):
    outcome = command("stations", made.directory, "--reject-list", "--output", tmp_path / "s.csv")
    (tmp_path / "rejects.txt").write_text(outcome.out)
    seen = read_feedback(made.file(at(2), FEEDBACK))[0]
    hit = seen[listed(seen, read_reject_list(tmp_path / "rejects.txt"))]
    assert set(zip(hit.station.tolist(), hit.labels.tolist(), strict=True)) == {
        *((name, "surface_pressure") for name in ("03772", ODD, "L44")),
        *((n, f"{way}ward_wind") for n in ("L70", "L80", "L90") for way in ("east", "north")),
        ("825", "bending_angle"),
    }
    with (tmp_path / "s.csv").open() as file:
        table = list(csv.DictReader(file))
    assert len(table) == 3 * COUNT + 1
    assert f"'{ODD}" in {row["station"] for row in table}


def test_only_new_cycles_are_read_and_a_changed_one_is_noticed(
    made, stations, tmp_path, monkeypatch
):
    before = stations(made.directory)
    run, read = Run.open(shutil.copytree(made.directory, tmp_path / "run")), []
    monkeypatch.setattr(history, "read_feedback", lambda p: read.append(p) or read_feedback(p))
    (run.folder(at(1)) / FEEDBACK).unlink()
    assert (stations(run.directory), len(read)) == (before, 4)

    for number in range(3, CYCLES + 1):
        shutil.rmtree(run.folder(at(number)))
    add_cycle(run, 3)
    add_cycle(run, 4, *cycle(4))
    (run.folder(at(4)) / FEEDBACK).write_bytes(b"damaged")
    found = stations(run.directory)
    assert one(found["stations"], station="L22", variable="surface_pressure")["count"] == 1
    assert "is damaged" in found["notes"][0]
    assert f"pruned: {stamp(at(1))}" in found["notes"][1]


def test_a_run_without_named_stations_has_an_empty_list(stations, command, tmp_path):
    run = empty_run(tmp_path)
    assert "has no feedback yet" in command("stations", tmp_path).err
    add_cycle(run, 1, cycle(1)[3])
    assert stations(tmp_path)["stations"] == []
    assert command("stations", tmp_path, "--output", tmp_path / "s.csv").status == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--platform buoys", "they have gnssro, land"),
        ("--output s.txt", "ends in .csv"),
        ("--json --reject-list", "either"),
        ("--since 2030010100", "no feedback in that period"),
    ],
)
def test_bad_usage_is_explained(made, command, options, message):
    outcome = command("stations", made.directory, *options.split())
    assert (outcome.status, message in outcome.err) == (2, True)


@given(arrays(float, (3, 6), elements=st.floats(-1e6, 1e6) | st.just(np.nan)))
def test_the_quick_median_is_numpy_s(series):
    expected = [np.nanmedian(row) if np.isfinite(row).any() else np.nan for row in series]
    np.testing.assert_allclose(_median(series), expected)
