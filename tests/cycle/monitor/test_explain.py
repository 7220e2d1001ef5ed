import json

import numpy as np
import pytest

from opsda.cycle.monitor.explain import explain_point
from opsda.cycle.store.states import read_state
from opsda.obs.observations import Observations
from support.feedback import add_cycle, empty_run
from support.runs import advance, at, deliver, drop, edit_settings, simulated, tiny_run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """One cycle with inflation, a rule for ships, values at two hours and a gross error, of S20."""
    settings = (
        "inflation.factor=1.3",
        "inflation.rtps=0.5",
        "localization.by.ship.horizontal_km=900",
    )
    settings += ('localization.by.ship.fields=["surface_pressure", "temperature"]',)
    run = tiny_run(tmp_path_factory.mktemp("explain"), *settings)
    early, late = simulated(run, 0, hours=4), simulated(run, 1, hours=2)
    early.value[20] += 30
    drop(run, "a.csv", Observations.concatenate([early[:120], late[120:]]))
    advance(run, 1)
    return edit_settings(run, "localization.horizontal_km=100")  # which that cycle did not have


@pytest.mark.parametrize(
    "place", [(0, 0, 5e4), (48, 16, 85e3), (-33, 151, 25e3), (90, 0, 5e4), (10, 300, None)]
)
def test_the_terms_add_up_to_the_stored_increment(run, place):
    found = explain_point(run, at(1), *place)
    before, after = (read_state(run.file(at(1), f"{n}.nc"))[1] for n in ("background", "analysis"))
    assert found["observations"]
    assert not found["approximate"]
    for name, told in found["variables"].items():
        point = found["column"], found["level"] or 0
        stored = np.mean(after[name][point].astype(float) - before[name][point])
        total = sum(row["increments"][name] for row in found["observations"])
        rounding = float(np.spacing(np.abs(before[name][point]).max())) + 1e-5 * told["spread"]
        assert abs(stored) > 10 * rounding
        assert total == pytest.approx(stored, abs=rounding)
        assert told["increment"] == pytest.approx(total)


def test_a_point_lists_the_observations_that_moved_it(run, command):
    options = "explain", run.directory, "--cycle", "2021010106", "--at", "-33,151,500"
    found = json.loads(command(*options, "--json").out)
    lines = command(*options).out.splitlines()
    assert abs(found["lat"] + 33) < 10
    assert abs(found["lon"] - 151) < 10
    assert f"{len(found['observations'])} observations reached it" in lines[0]
    first = lines.index("The observations that moved it most (--json lists all):") + 2
    assert lines[first].split()[0] == found["observations"][0]["station"]


def test_it_says_when_the_terms_are_only_approximate(fresh, command):
    deliver(fresh, 1)
    advance(fresh, 1, "analysis.weight_coverage=0.2")
    texts = [command("explain", fresh.directory, "--at", f"{n},20,500").out for n in (20, 30, 45)]
    assert all("approximate this analysis, since its weights were interpolated" in t for t in texts)
    assert any("is outside these terms" in text for text in texts)  # not where weights are solved


def test_a_station_shows_each_value_with_its_outcome(run, command):
    outcome = command("explain", run.directory, "--station", "s20")
    assert outcome.out.startswith("S20: 9 values: 8 assimilated, 1 background_check")
    rows = json.loads(command("explain", run.directory, "--station", "S20", "--json").out)
    (gross,) = (row for row in rows["observations"] if row["qc"] != "ok")
    assert (gross["variable"], gross["pressure"]) == ("temperature", 85e3)
    assert gross["ombg"] == pytest.approx(30, abs=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "either --station or --at"),
        ("--station S1 --at 1,2,3", "either --station or --at"),
        ("--station S200", "did you mean S20"),
        ("--at 151,-33,500", "latitude comes first"),
        ("--at 48,nan,500", "longitude"),
        ("--at 48,16,50000", "in hPa"),
        ("--at Vienna", "as numbers"),
        ("--at 48,16,500 --cycle 2021010100", "the first ensemble"),
        ("--at 48,16,500 --cycle 2021010112", "has no cycle 2021010112"),
    ],
)
def test_a_bad_question_exits_2(run, command, options, message):
    outcome = command("explain", run.directory, *options.split())
    assert outcome.status == 2
    assert message in outcome.err


def test_a_station_shows_its_learned_bias_and_how_that_grew(command, tmp_path):
    run = empty_run(tmp_path)
    for cycle, bias in enumerate([0.0, 200.0, 300.0], 1):
        barometers = {"station": ["A", "B"], "platform": "land", "variable": "surface_pressure"}
        barometers |= {"lat": 0, "lon": 0, "value": 1e5, "error": 100.0}
        add_cycle(run, cycle, barometers | {"ObsBias": [bias, 0], "ombg": [320 - bias, 0]})
    lines = command("explain", tmp_path, "--station", "A").out.splitlines()
    assert [line.split()[-3:] for line in lines[-3:]] == [
        ["3.20", "0.00", "3.20"],
        ["3.20", "2.00", "1.20"],
        ["3.20", "3.00", "0.20"],
    ]
    options = "--station", "A", "--cycle", "2021010112", "--history", 1, "--json"
    found = json.loads(command("explain", tmp_path, *options).out)
    assert [row["bias"] for row in found["observations"] + found["bias_history"]] == [200, 200]
    assert "No bias has been learned" in command("explain", tmp_path, "--station", "B").out
