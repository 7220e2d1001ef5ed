import json

import netCDF4
import numpy as np
import pytest

from opsda.cycle.land.states import read_land
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.obs.observations import QC
from opsda.verify.experiments.land.runs import SetUp, run_seed
from support import land

SOIL = land.region()
MOISTURE = land.moisture(SOIL).astype(np.float32)


@pytest.fixture
def members(tmp_path):
    return [land.write_member(tmp_path / f"m{n}.nc", SOIL, MOISTURE[..., n]) for n in range(8)]


@pytest.fixture
def analyse(tmp_path, command, members):
    def call(rows, *settings):
        csv = land.write_readings(tmp_path / "soil.csv", SOIL, rows)
        options = ["--observations", csv, "--time", "2021060100", "--output", tmp_path / "out"]
        return command("analyse", *members, *options, *(f"--set={text}" for text in settings))

    return call


def analysed(folder):
    stored = []
    for member in range(8):
        with netCDF4.Dataset(folder / "out" / f"m{member}.nc") as file:
            values = file["soil_moisture"][0, ::-1].T
            assert (values.mask[..., 0] == ~SOIL.grid.is_land).all()
            assert (file["snow"][:] == 3).all()
            stored.append(values[SOIL.grid.is_land])
    return np.stack(stored, axis=-1)


@pytest.mark.parametrize(
    ("settings", "inflation", "error"),
    [((), 1.2, 0.04), (("land.inflation=2", "land.error=0.01"), 2, 0.01)],
)
def test_one_reading_gives_the_closed_form(tmp_path, analyse, settings, inflation, error):
    outcome = analyse([(9, 20, 0.3), (3, 500, 0.3), (4, 5, 30)], *settings)
    assert outcome.status == 0, outcome.err
    covariance = inflation * np.cov(MOISTURE[9])
    expected = covariance[1] / (covariance[1, 1] + error**2) * (0.3 - MOISTURE[9, 1].mean())
    np.testing.assert_allclose((analysed(tmp_path) - MOISTURE)[9].mean(-1), expected, atol=1e-6)
    reasons = read_feedback(tmp_path / "out" / "feedback.nc")[0].qc
    assert sorted(reasons) == [QC.OK, QC.PHYSICAL_RANGE, QC.POSITION]


@pytest.mark.parametrize(
    ("setting", "moved"),
    [("land.patch_cells=0", 3), ("land.patch_layers=0", 38), ("land.sigma_km=0.1", 3)],
)
def test_the_patch_is_as_large_as_it_is_set(tmp_path, analyse, setting, moved):
    assert analyse([(9, 5, 0.3)], setting).status == 0
    assert (analysed(tmp_path) != MOISTURE).any(axis=-1).sum() == moved


@pytest.mark.parametrize(
    ("bound", "key"), [("land.upper=0.26", "removed"), ("land.lower=0.29", "added")]
)
def test_clipped_water_is_reported(tmp_path, analyse, bound, key):
    outcome = analyse([(9, 5, 0.3)], bound)
    water = json.loads((tmp_path / "out" / "summary.json").read_text())["water"]
    assert water[f"{key}_mm"] > 1
    assert f"{key} {water[f'{key}_mm']:.3f} mm" in outcome.out


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("land.variable=swvl", "has no variable swvl"),
        ("land.crs=nonsense", "land.crs is no projection"),
        ("land.upper=sat", "has no variable sat"),
        ("land.rain=rain.nc", "take no"),
        ("localization.horizontal_km=30", "is for the atmosphere"),
        ("analysis.weight_coverage=0.5", "is for the atmosphere"),
    ],
)
def test_what_cannot_be_used_is_refused(tmp_path, analyse, setting, said):
    outcome = analyse([(9, 5, 0.3)], setting)
    assert (outcome.status, said in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("bad", [np.nan, 31.0])
def test_a_member_that_is_no_volume_fraction_is_named(members, analyse, bad):
    values = MOISTURE[..., 3].copy()
    values[0, 1] = bad
    land.write_member(members[3], SOIL, values)
    outcome = analyse([(9, 5, 0.3)])
    assert outcome.status == 2
    assert f"m3.nc: soil_moisture is {bad:g} at y 0, x 2, layer 1" in outcome.err


@pytest.mark.parametrize("spread", [0, 0.5])
def test_a_land_run_cycles_on_the_users_rain(tmp_path, command, members, spread):
    run, rain = tmp_path / "run", tmp_path / "rain.nc"
    land.write_rain(rain, SOIL, 12)
    settings = "model.kind=soil", f"land.rain={rain}", f"land.rain_spread={spread}"
    settings += "observations.settle=0", "ensemble.members=6", "ensemble.amplitude=0.01"
    made = command("init", run, "--from", members[0], *(f"--set={text}" for text in settings))
    assert made.status == 0, made.err
    assert command("check", run).status == 0
    land.write_readings(run / "incoming" / "a.csv", SOIL, [(9, 5, 0.3)], "2021-06-01T05:00Z")
    outcome = command("cycle", run, "--until", "2021060118")
    assert outcome.status == 2
    assert "has no rain for 2021-06-01T12:00:00Z" in outcome.err
    assert "water: the analysis changed" in outcome.out

    first, later = (
        read_land(run / "cycles" / name)[1]["soil_moisture"].transpose(0, 2, 1) @ [100, 200, 700]
        for name in ("2021060100/analysis.nc", "2021060106/background.nc")
    )
    gained = later - first  # millimetres, of six that fell
    if spread:
        assert gained.std(axis=1).mean() > 1
    else:
        np.testing.assert_allclose(gained, 5.5, atol=0.3)
    assert "2021060112" in command("status", run).out
    assert "0–10 cm" in command("verify", run).out
    assert command("impact", run).status == 2


def test_sparse_surface_stations_help_unobserved_cells_and_deeper_layers():
    set_up = SetUp(rows=12, columns=14, spacing_km=12, stations=14, members=16, days=8)
    results = run_seed(set_up, 0, lambda *_: None)
    before, after = (results[name]["score"]["elsewhere"] for name in ("open loop", "inflation 1.2"))
    assert (after[:3] < 0.9 * before[:3]).all()
