"""Each setting has an effect, neutral values have none, and methods work in pairs."""

import ast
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
from opsda.support.settings import Section, resolve, setting_names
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
        "products.fields=all",
        "products.percentiles=50",
        "products.thresholds=surface_pressure < 1000 hPa",
    ),
    "products/forecast_001h.nc": ("products.forecast_hours=6",),
}
NEUTRAL = (
    "analysis.threads=3",
    "analysis.iteration_threshold=0.5",
    "localization.by.radar.horizontal_km=5",
    "localization.by.ship.horizontal_km=1200",
    "observations.monitor=profiler",
    "observations.monitor_stations=nowhere",
    "products.smoother=true",
    "impact.lead=6h",
)
"""None is a default, and none has anything to act on in the files of the first cycle."""
METHODS = (
    "analysis.weight_coverage=0.5",
    "analysis.max_iterations=2",
    "analysis.solver=lapack",
    "inflation.rtps=0.5",
    "inflation.rtpp=0.5",
    "inflation.additive=0.2",
    "impact.lead=0",
)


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


def test_neutral_values_are_not_the_defaults():
    usual = resolve(Settings, runs.TINY, "the tiny run", BASE)
    for setting in NEUTRAL:
        assert resolve(Settings, runs.TINY, "the tiny run", [*BASE, setting]) != usual, setting


def sections(schema=Settings, prefix=""):
    """The dotted name of each section, by the names of its class and of those that it extends."""
    for key, field in schema.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from ((kind.__name__, prefix + key) for kind in field.annotation.__mro__)
            yield from sections(field.annotation, f"{prefix}{key}.")


def given_a_value(code):
    """The dotted names that this code sets: in --set's form, in a table, or in a section."""
    by_class = dict(sections())

    def keys(table):
        for key, value in zip(table.keys, table.values, strict=True):
            if isinstance(key, ast.Constant):
                yield str(key.value)
                if isinstance(value, ast.Dict):
                    yield from (f"{key.value}.{inner}" for inner in keys(value))

    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from re.findall(r"(?<![\w.])(\w+(?:\.[\w/]+)+)=", node.value)
        elif isinstance(node, ast.Dict):
            yield from keys(node)
        elif isinstance(node, ast.Call) and (section := by_class.get(ast.unparse(node.func))):
            yield from (f"{section}.{keyword.arg}" for keyword in node.keywords)


def test_only_a_whole_name_with_a_value_counts_as_tried():
    code = 'f("a.b=1", "see c.d", {"e": {"f": 2}}); LandSettings(crs=3); minimum = "g.h"'
    assert set(given_a_value(code)) == {"a.b", "e", "e.f", "f", "land.crs"}


def test_every_setting_is_given_a_value_in_some_test():
    """Those that are not here need a set-up of their own: a clock, a model or a reference."""
    tried = {name for path in TESTS.rglob("*.py") for name in given_a_value(path.read_bytes())}
    tried |= {name.rsplit(".", depth)[0] for name in tried for depth in (1, 2)}
    assert not " ".join(name for name in setting_names(Settings) if name not in tried)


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
