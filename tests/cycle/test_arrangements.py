"""Localization by platform, recentring and initialization, through whole cycles."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import opsda
from opsda.cycle.carried.model_bias import corrected
from opsda.cycle.carried.states import Carried
from opsda.cycle.models.forecasts import Forecast
from opsda.cycle.models.initialization import initialized
from opsda.cycle.monitor.log import Log
from opsda.cycle.rules import local_rules, localization
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.analyses import open_run
from opsda.cycle.store.states import read_state, read_variable, write_state
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.letkf.localization import gaspari_cohn
from opsda.methods.update import grid_points, local_observations
from opsda.models.primitive.model import PrimitiveModel
from opsda.operators.conventional import Operator
from opsda.state.ensemble import difference
from opsda.support.times import HOUR, stamp
from support import fields, runs
from support.members import write_members
from support.mpi import mpiexec, needs_mpi
from support.plain_filter import local_analysis

DOMAIN, TIME = runs.flat_earth(2, 5), runs.at(1)
BY = (
    "localization.by.ship={horizontal_km = 2500, vertical_lnp = 1}",
    "localization.by.eastward_wind.horizontal_km=700",
    "localization.by.sonde/eastward_wind.vertical_lnp=0.1",
)


def stored(run, name, cycle=1):
    return read_state(run.file(runs.at(cycle), name))[1]


def test_each_observation_is_localized_by_its_own_widths(tmp_path):
    run = runs.cycled_run(tmp_path / "run", 1, *BY, "impact.lead=0")
    background, analysis = stored(run, "background.nc"), stored(run, "analysis.nc")
    seen = read_feedback(run.file(TIME, "feedback.nc"))[0]
    used, predicted = seen[seen.ok], read_variable(run.file(TIME, "background.nc"), "hofx")
    ship, wind = used.platform == "ship", used.labels == "eastward_wind"
    across, down = (
        np.select([ship, wind], [25e5, 7e5], 12e5),
        np.select([ship, wind], [1, 0.1], 0.4),
    )
    points = grid_points(DOMAIN, background)
    places = local_observations(used, predicted, Operator(DOMAIN, used)(background).pressure).points
    for column, level in (3, 1), (50, 4), (200, 3):
        distance = localization(run.settings.localization).distance(
            points.position[column], places.position
        )
        weight = gaspari_cohn(distance, across)
        weight *= gaspari_cohn(places.height - points.height[column, level], down)
        members = background["northward_wind"][column, level][None].astype(float)
        expected = local_analysis(members, predicted, used.value, weight / used.error**2, 1.0)
        np.testing.assert_allclose(
            analysis["northward_wind"][column, level], expected[0], atol=1e-4
        )
    (impact,) = run.summary(TIME)["impact"]["records"].values()
    assert impact["estimated"] == pytest.approx(impact["actual"], rel=0.3)


def test_the_most_particular_rule_wins():
    by = {"a/temperature": {"horizontal_km": 3}, "temperature": {"horizontal_km": 2}}
    by |= {"sonde": {"horizontal_km": 1}}
    widths = FilterSettings(localization={"by": by}).localization
    assert [rule.horizontal for rule in local_rules(widths)] == [5e5, 1e3, 2e3, 3e3]


def test_an_observation_updates_only_the_fields_that_it_is_given(tmp_path):
    plain = "qc.background_check=0"
    only = runs.cycled_run(tmp_path / "only", 1, plain, "localization.by.sonde.fields=temperature")
    both = runs.cycled_run(tmp_path / "both", 1, plain)
    ships = runs.cycled_run(tmp_path / "ships", 1, plain, "observations.monitor=sonde")
    for name, like in ("temperature", both), ("eastward_wind", ships), ("surface_pressure", ships):
        np.testing.assert_array_equal(
            stored(only, "analysis.nc")[name], stored(like, "analysis.nc")[name]
        )


def test_a_name_that_nothing_has_is_not_passed_over(tmp_path):
    run = runs.cycled_run(tmp_path / "run", 1, "localization.by.sondes.horizontal_km=9")
    assert any("localization.by names 'sondes'" in text for text in runs.logged(run, "qc"))


@pytest.mark.parametrize("weight", [1, 0.25])
def test_recentring_moves_the_mean_and_keeps_the_perturbations(tmp_path, undisturbed, weight):
    outside = runs.truth(2, 5, 1)
    write_state(tmp_path / "outside.nc", DOMAIN, outside, "An outside analysis")
    settings = f"analysis.centre={tmp_path}/outside*", f"analysis.centre_weight={weight}"
    run = runs.cycled_run(tmp_path / "run", 2, *settings)
    for name in "temperature", "northward_wind":
        plain = stored(undisturbed, "analysis.nc")[name]
        shift = weight * (outside[name] - plain.mean(-1, keepdims=True))
        np.testing.assert_allclose(stored(run, "analysis.nc")[name], plain + shift, atol=1e-3)
    (warning,) = (text for text in runs.logged(run, "qc") if "not recentred" in text)
    assert "2021-01-01T12" in warning


@pytest.fixture
def analyse(tmp_path, command, undisturbed):
    def call(*members, cycle=1, output="out", options=()):
        observations = undisturbed.directory / "incoming" / f"{stamp(runs.at(cycle))}.csv"
        widths = "--set=localization.horizontal_km=1200", "--set=localization.vertical_lnp=0.4"
        given = "--observations", observations, "--output", tmp_path / output, *widths, *options
        return command("analyse", *members, "--time", stamp(runs.at(cycle)), *given)

    return call


def test_analyse_repeats_a_cycle_from_its_background(tmp_path, analyse, undisturbed):
    for cycle, options in (
        (1, ["--set=inflation.adaptive_sd=0.04"]),
        (2, ["--previous", tmp_path / "1"]),
    ):
        background = undisturbed.file(runs.at(cycle), "background.nc")
        outcome = analyse(background, cycle=cycle, output=str(cycle), options=options)
        assert outcome.status == 0, outcome.err
        for name in "analysis.nc", "inflation.nc":
            own = (tmp_path / str(cycle) / name).read_bytes()
            assert own == undisturbed.file(runs.at(cycle), name).read_bytes()
    series = open_run([tmp_path])
    assert list(series.times()) == [runs.at(1), runs.at(2)]
    assert series.summary(runs.at(2))["departures"] == undisturbed.summary(runs.at(2))["departures"]
    assert "is of 2021-01-01T12" in analyse(background, cycle=1).err
    assert "not before" in analyse(background, cycle=2, options=["--previous", tmp_path / "2"]).err


def test_analyse_is_centred_on_a_file_of_pressure_levels(tmp_path, analyse, undisturbed):
    grid = fields.atmosphere("t u v z") | {"time": ((), 6.0, {"units": "hours since 2021-01-01"})}
    fields.write_netcdf(tmp_path / "grid[1].nc", grid)
    background = undisturbed.file(TIME, "background.nc")
    outcome = analyse(background, options=["--centre", tmp_path / "grid[1].nc"])
    assert outcome.status == 0, outcome.err
    run = runs.cycled_run(
        tmp_path / "other", 1, "inflation.rtps=1", f"analysis.centre={tmp_path}/grid*"
    )
    ours, theirs = read_state(tmp_path / "out/analysis.nc")[1], stored(run, "analysis.nc")
    plain = stored(undisturbed, "analysis.nc")
    for name in "temperature", "eastward_wind":
        np.testing.assert_allclose(ours.mean()[name][:, 1:], theirs.mean()[name][:, 1:], atol=1e-3)
        np.testing.assert_allclose(ours.spread()[name], plain.spread()[name], atol=1e-3)
        assert np.abs(ours.mean()[name] - plain.mean()[name]).max() > 5
    np.testing.assert_array_equal(ours["specific_humidity"], plain["specific_humidity"])
    later = undisturbed.file(runs.at(2), "background.nc")
    refused = analyse(later, cycle=2, options=["--centre", tmp_path / "grid[1].nc"])
    assert (refused.status, "no file has a state of" in refused.err) == (2, True)


def test_a_member_of_an_earlier_larger_ensemble_is_named(tmp_path, analyse):
    paths = write_members(tmp_path, DOMAIN, 4, time=TIME)[1]
    paths[2] = paths[2].rename(tmp_path / "control.nc")
    assert analyse(*paths).status == 0
    outcome = analyse(*paths[:2])
    said = outcome.out + outcome.err
    assert [
        name for name in ("m1.nc", "m4.nc", "control.nc") if f"{name} is left from" in said
    ] == ["m4.nc", "control.nc"]
    assert json.loads((tmp_path / "out/records/summary.json").read_text())["members"] == 2


@pytest.mark.parametrize("way", ["increment", "iau"])
def test_without_observations_an_incremental_start_goes_on_as_one_forecast(tmp_path, way):
    run = runs.tiny_run(tmp_path / "run", f"analysis.initialization={way}")
    runs.advance(run, 3, until=runs.at(3))
    (unbroken,) = Forecast(run, DOMAIN, run.file(runs.START, "analysis.nc"), Log(None)).read(
        range(8), [runs.at(3)]
    )
    np.testing.assert_allclose(
        stored(run, "background.nc", 3)["surface_pressure"], unbroken["surface_pressure"], atol=0.5
    )


@pytest.mark.parametrize("way", ["increment", "iau"])
def test_an_incremental_start_takes_in_the_increment_and_the_models_bias(tmp_path, way):
    learning = "model_bias.correct=true", "model_bias.spin_up=0", "model_bias.gain=1"
    run = runs.cycled_run(tmp_path / "run", 5, f"analysis.initialization={way}", *learning)
    path, model = run.file(runs.at(5), "analysis.nc"), PrimitiveModel(DOMAIN, balance=False)
    analysis, background = stored(run, "analysis.nc", 5), stored(run, "background.nc", 5)
    later = [runs.at(5) + 3 * HOUR]
    (ours,) = Forecast(run, DOMAIN, path, Log(None), through_window=True).read(range(8), later)
    direct, without = (next(model.forecast(start, later)) for start in (analysis, background))
    missed, whole = (np.std(difference(x, direct)["temperature"]) for x in (ours, without))
    assert missed < 0.5 * whole
    if way == "iau":  # the model's own forecast is forced by all that it lacks
        every = Carried.of_cycle(run, runs.at(5), DOMAIN).model_bias.used
        used = every["eastward_wind"]
        start, (forcing,) = initialized(model, analysis, path.parent, slice(8), 6 * HOUR)
        assert (forcing.start, forcing.end) == (runs.at(5) - 3 * HOUR, later[0])
        earlier = stored(run, "window_start.nc", 5)["eastward_wind"]
        np.testing.assert_allclose(start["eastward_wind"], earlier - used / 2, atol=1e-5)
        own = corrected(background, {name: -values for name, values in every.items()})
        filtered = model.filter_increment(own, difference(analysis, own))
        for name in "eastward_wind", "surface_pressure":
            np.testing.assert_allclose(forcing.increment[name], filtered[name], atol=1e-5)
        raw = difference(analysis, own)["surface_pressure"]
        assert np.std(forcing.increment["surface_pressure"]) < 0.9 * np.std(raw)
        assert np.abs(used).max() > 0.1


OPERATOR = """
import numpy as np

def far(domain, ensemble, observations):
    east = 25 / np.cos(np.radians(observations.lat))
    there = domain.grid.locate(observations.lon + east, observations.lat)
    values = there.interpolate(ensemble["temperature"][:, 2])
    return np.where(there.found[:, None], values, np.nan), np.full(len(values), 4e4)

far.reach_km = 3000
"""


@needs_mpi
def test_ranks_give_the_same_bits_with_every_arrangement(tmp_path):
    write_state(tmp_path / "outside.nc", DOMAIN, runs.truth(2, 5, 2), "An outside analysis")
    settings = (*BY, "localization.by.ship.fields=surface_pressure", "analysis.initialization=iau")
    settings += "model_bias.correct=true", "model_bias.spin_up=0", "bias.platforms=ship"
    settings += f"analysis.centre={tmp_path}/outside.nc", "analysis.centre_weight=0.5"
    settings += "observations.operators.far=far.py:far", "qc.background_check=0"
    run = runs.tiny_run(tmp_path / "alone", *settings)
    (run.directory / "far.py").write_text(OPERATOR)
    runs.deliver(run, 1, 2, 3, 4, 5)
    seen = runs.simulated(run, 1)[5:35]
    own = {"variable": np.full(30, opsda.Variable.OTHER), "name": np.full(30, "far")}
    runs.drop(run, "far.csv", replace(seen, pressure=np.full(30, np.nan), **own))
    shutil.copytree(run.directory, tmp_path / "ranks")
    runs.advance(run, 5, until=runs.at(5))
    table = opsda.feedback_table(run.file(TIME, "feedback.nc")).query("variable == 'far'")
    assert set(zip(table["qc"], table["pressure"], strict=True)) == {("ok", 4e4)}
    done = mpiexec(3, "cycle", tmp_path / "ranks", "--until", stamp(runs.at(5)))
    assert done.returncode == 0, done.stderr
    ours, theirs = (runs.fingerprint(tmp_path / name) for name in ("alone", "ranks"))
    assert {n: x for n, x in theirs.items() if n.endswith(".nc")} == {
        n: x for n, x in ours.items() if n.endswith(".nc")
    }
