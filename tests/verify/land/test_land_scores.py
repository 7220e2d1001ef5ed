import json
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest

from opsda.cli import run as opsda
from opsda.cycle.land.states import read_land, write_land
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError
from opsda.verify.land.reference import Reference
from support import land

SOIL = land.region()
VALUES = np.linspace(0.2, 0.32, 21)
OFFSETS = np.array([0.01, -0.02, 0.03])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """An open loop of two cycles, with references that are drier than it by `OFFSETS`."""
    folder = tmp_path_factory.mktemp("land")
    first = land.write_member(folder / "soil.nc", SOIL, land.moisture(SOIL)[..., 0])
    sets = ["model.kind=soil", "observations.settle=0", "ensemble.members=4"]
    sets += ["observations.monitor=all", "cycle.interval=24h"]
    run = folder / "run"
    assert opsda(["init", str(run), f"--from={first}", *(f"--set={s}" for s in sets)]) == 0
    lon, lat = SOIL.grid.lon_lat
    rows = [
        f"2021-06-03T00:{minute:02}Z,{lat[9]},{lon[9]},20,soil_moisture,{value},0.1,field-7"
        for minute, value in enumerate(VALUES)
    ]
    header = "time,lat,lon,depth (cm),variable,value,error,station"
    (run / "incoming" / "a.csv").write_text("\n".join([header, *rows, ""]))
    assert opsda(["cycle", str(run), "--until=2021060300"]) == 0
    (run / "references").mkdir()
    for name in "2021060200", "2021060300":
        soil, mean = read_land(run / "cycles" / name / "analysis_mean.nc")
        drier = Ensemble(mean.time, {"soil_moisture": mean["soil_moisture"] - OFFSETS[:, None]})
        write_land(run / "references" / f"{name}.nc", soil, drier, "Simulated")
    return run


def test_scores_by_layer_find_what_was_planted(run, command):
    found = json.loads(command("verify", run, "--set=verify.against=references", "--json").out)
    means = pd.DataFrame(found["means"]).query("stage == 'analysis'")
    expected = [OFFSETS, abs(OFFSETS), 0 * OFFSETS, land.DEPTHS[1:]]
    np.testing.assert_allclose(means[["bias", "rmsd", "ubrmsd", "bottom"]].T, expected, atol=1e-6)
    (fit,) = found["observations"]
    model = read_land(run / "cycles/2021060300/background_mean.nc")[1]["soil_moisture"][9, 1, 0]
    assert (fit["layer"], fit["count"], fit["use"]) == (2, 21, "monitored")
    assert fit["ombg_mean"] == pytest.approx(VALUES.mean() - model, abs=1e-6)


def test_the_report_has_scores_maps_and_stations(run, command, tmp_path):
    shutil.copytree(run, tmp_path / "control")
    options = "--against", run / "references", "--compare", tmp_path / "control"
    assert command("report", run, *options).status == 0
    page = (run / "report" / "index.html").read_text()
    for text in "control, in % by volume, is 1.00 at 0–10 cm, 2.00", 'alt="RMSD, 30–100 cm"':
        assert text in page
    assert "field-7" in page.lower()


def test_tune_writes_the_quantiles_of_each_site(run, command, tmp_path):
    """The model's value is the same all through that hour, so there is nothing to match yet."""
    assert "no site has 20 values that vary" in command("tune", run).err
    copy = shutil.copytree(run, tmp_path / "run")
    text = (run / "incoming" / "a.csv").read_text()
    for hour in range(12):
        text = text.replace(f"06-03T00:{hour:02}", f"06-04T{hour:02}:00")
    (copy / "incoming" / "b.csv").write_text(text.replace("06-03T00", "06-03T20"))
    assert command("cycle", copy, "--until=2021060400").status == 0
    assert command("tune", copy, "--since=2021060400", "--output", tmp_path / "c.csv").status == 0
    table = pd.read_csv(tmp_path / "c.csv")
    o, groups = read_feedback(copy / "cycles/2021060400/feedback.nc")
    expected = [np.quantile(x, [1 / 6, 1 / 2, 5 / 6]) for x in (VALUES, o.value - groups["ombg"])]
    np.testing.assert_allclose(table[["observed", "model"]].T, expected, atol=1e-5)
    assert set(table["depth"]) == {0.2}


def era5(path, spacing, units="m**3 m**-3"):
    """Each layer rises eastward by 0.1 a degree."""
    lon, lat = np.arange(127, 130, spacing), np.arange(37, 35, -spacing)
    with netCDF4.Dataset(path, "w") as file:
        for name, values, unit in (
            ("valid_time", [0], "hours since 2021-06-01"),
            ("latitude", lat, "degrees_north"),
            ("longitude", lon, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,)).units = unit
            file[name][:] = values
        for name, base in ("swvl1", 0.1), ("swvl2", 0.2):
            file.createVariable(name, "f4", ("valid_time", "latitude", "longitude")).units = units
            file[name][:] = base + 0.1 * (lon - 128 + 0.5) + 0 * lat[:, None]
    return Reference([path], SOIL.grid, "soil_moisture", None)


@pytest.mark.parametrize(("spacing", "tolerance"), [(0.02, 0.001), (0.25, 0.0126)])
def test_a_reference_on_another_grid_and_other_layers(tmp_path, spacing, tolerance):
    found = era5(tmp_path / "era5.nc", spacing).at(land.TIME)
    east = 0.1 * (SOIL.grid.lon_lat[0][:, None] - 128 + 0.5)
    np.testing.assert_allclose(found, east + np.array([0.13, 0.2, np.nan]), atol=tolerance)


def test_a_reference_in_kilograms_is_refused(tmp_path):
    with pytest.raises(InputError, match="give a volume fraction"):
        era5(tmp_path / "era5.nc", 0.25, "kg m-2").at(land.TIME)
