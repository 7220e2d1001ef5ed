"""Each setting has an effect, neutral values have none, and methods work in pairs."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from opsda.cycle.settings import Settings
from opsda.cycle.store.states import read_state
from opsda.obs.observations import Observations
from opsda.operators.conventional import Operator
from opsda.support.settings import setting_names
from support import fields, runs

TESTS = Path(__file__).parents[2]
BASE = (
    "products.formats=netcdf",
    "products.resolution_degrees=30",
    "products.forecast_leads=1h",
    "inflation.adaptive_sd=1",
    "observations.gridded.spacing_km=4000",
    "observations.gridded.variables="
    "[temperature, eastward_wind, specific_humidity, surface_pressure]",
)
EFFECTS = {
    "analysis.nc": (
        "observations.monitor=ship",
        "observations.monitor_stations=S07",
        "observations.assimilate_land_air=true",
        "observations.replace_errors=true",
        "observations.paths=incoming/*.csv",
        "observations.gridded.variables=temperature",
        "observations.gridded.spacing_km=3000",
        "observations.gridded.region=[0, 90, 0, 180]",
        "observations.gridded.levels_hpa=500",
        "qc.background_check=0.5",
        "qc.thinning=false",
        "qc.thinning_km=5000",
        "qc.thinning_lnp=2",
        "localization.horizontal_km=900",
        "localization.vertical_lnp=0.2",
        "inflation.factor=1.1",
        "inflation.rtps=0.5",
        "inflation.rtpp=0.5",
        "inflation.additive=0.2",
    ),
    "feedback.nc": (
        "ensemble.seed=1",
        "observations.gridded.temperature_error=3",
        "observations.gridded.wind_error=3",
        "observations.gridded.humidity_error=0.5",
        "observations.gridded.surface_pressure_error=300",
    ),
    "inflation.nc": ("inflation.adaptive_sd=0.1", "inflation.minimum=1", "inflation.maximum=1"),
    "products/analysis.nc": (
        "products.formats=grib2",
        "products.pressures_hpa=500",
        "products.resolution_degrees=20",
    ),
    "products/forecast_001h.nc": ("products.forecast_hours=6",),
}
NEUTRAL = (
    "inflation.factor=1",
    "inflation.rtps=0",
    "inflation.rtpp=0",
    "inflation.additive=0",
    "analysis.weight_coverage=1",
    "analysis.max_iterations=1",
    "analysis.threads=3",
    "observations.monitor=[]",
    "observations.monitor_stations=nowhere",
    "products.smoother=true",
    "impact.lead=6h",
)
METHODS = (
    "analysis.weight_coverage=0.5",
    "analysis.max_iterations=2",
    "analysis.solver=lapack",
    "inflation.rtps=0.5",
    "inflation.rtpp=0.5",
    "inflation.additive=0.2",
    "impact.lead=0",
)
# The rest need a set-up of their own: a clock, a model, a cluster or a reference.
ELSEWHERE = {
    r"cycle\.(keep.*)": "cycle/test_keeping.py",
    r"cycle\.(interval|cutoff|wait|max_per_call)|observations\.required": "cycle/test_driver.py",
    r"cycle\.end": "cycle/test_status.py",
    r"cycle\.start|model\.ne": "cycle/test_init.py",
    r"model\.levels|ensemble\.(members|max_failed_share)": "cycle/test_driver.py",
    r"ensemble\.(perturbations|amplitude)": "cycle/test_first_ensemble.py",
    r"observations\.settle": "cycle/test_inbox.py",
    r"observations\.error_table|qc\.reject_list": "ingest/test_command.py",
    r"observations\.operators": "cycle/test_own_operator.py",
    r"observations\.gridded\.points": "ingest/fields/test_as_observations.py",
    r"analysis\.(weight_coverage|.*iteration.*)|products\.smoother": "cycle/test_iterations.py",
    r"analysis\.(solver|threads)|products\.forecast_leads": "cycle/test_every_setting.py",
    r"files\.grid": "ingest/test_meshes.py",
    r"files\..*": "cycle/test_member_files.py",
    r"land\..*": "cycle/land/test_land_commands.py",
    r"model\.(kind|name|options)": "cycle/models/test_python_class.py",
    r"model\..*": "cycle/models/test_command.py",
    r"launcher\..*": "cycle/models/test_slurm.py",
    r"impact\..*": "cycle/impact/test_step.py",
    r"alerts\..*": "cycle/test_alerts.py",
    r"verify\.(against|climatology|spin_up)": "verify/scores/test_runs.py",
    r"verify\..*": "verify/report/test_page.py",
}


def cycled(directory, *settings):
    """One cycle with a land station's air, two reports of one ship, and a gridded analysis."""
    run = runs.tiny_run(directory / "run", *BASE, *settings)
    seen = runs.simulated(run, 1)
    air = replace(seen[:1], platform=np.array(["land"]), pressure=np.array([1e5]))
    air = replace(air, value=Operator(runs.flat_earth(2, 5), air)(runs.truth(2, 5, 1)).values[:, 0])
    twin = replace(seen[-1:], lat=seen.lat[-1:] + 0.01, station=np.array(["V99"]))
    runs.drop(run, "all.csv", Observations.concatenate([seen, air, twin]))
    grid = fields.atmosphere("t u v z q orog sp") | {
        "time": ((), 6.0, {"units": "hours since 2021-01-01"})
    }
    fields.write_netcdf(run.directory / "incoming" / "grid.nc", grid)
    assert runs.advance(run, 1) == 1
    return {name: file["sha256"] for name, file in run.summary(runs.at(1))["files"].items()}


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return cycled(tmp_path_factory.mktemp("base"))


@pytest.mark.parametrize(("file", "setting"), [(f, s) for f in EFFECTS for s in EFFECTS[f]])
def test_it_has_an_effect(tmp_path, base, file, setting):
    assert cycled(tmp_path, setting).get(file) != base.get(file)


def test_neutral_values_change_nothing(tmp_path, base):
    stored = cycled(tmp_path, *NEUTRAL)
    assert {name: stored[name] for name in base} == base


def test_no_setting_is_left_out():
    here = {setting.partition("=")[0] for settings in EFFECTS.values() for setting in settings}
    for name in set(setting_names(Settings)) - here:
        file = next(file for pattern, file in ELSEWHERE.items() if re.fullmatch(pattern, name))
        assert name.rpartition(".")[2] in (TESTS / file).read_text("utf-8"), name


def wind(run):
    return read_state(run.file(runs.at(1), "analysis.nc"))[1]["eastward_wind"]


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return {
        m: wind(runs.cycled_run(tmp_path_factory.mktemp("alone") / "run", 1, m)) for m in METHODS
    }


@pytest.mark.parametrize("pair", list(itertools.combinations(METHODS, 2)), ids=" ".join)
def test_methods_work_in_pairs(tmp_path, command, alone, pair):
    run = runs.cycled_run(tmp_path / "run", 1, *pair)
    assert all(row["oman_rms"] < row["ombg_rms"] for row in run.summary(runs.at(1))["departures"])
    for method, other in pair, pair[::-1]:
        change = np.abs(wind(run) - alone[other]).max()
        assert (
            change < 1e-3
            if method in ("analysis.solver=lapack", "impact.lead=0")
            else change > 0.05
        )
    if "impact.lead=0" in pair:
        outcome = command("impact", run.directory, "--json")
        refused = "analysis.max_iterations=2" in pair
        assert (outcome.status, "in place" in outcome.err) == (2 * refused, refused), outcome.err
