"""The numbers of one cycle's impact, and what each setting does to them."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from opsda.cycle.impact import analysed, slabs
from opsda.cycle.impact.analysed import Analysed
from opsda.cycle.impact.table_file import Trained, read_tables, write_tables
from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.store.run import ANALYSIS, Run
from opsda.cycle.store.states import read_state, write_state
from opsda.impact.confidence import Table
from opsda.impact.norm import Norm, error_change
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError
from opsda.support.times import HOUR
from support import fields
from support.impact import computed, stored
from support.plain_filter import gaspari_cohn
from support.runs import at, cycled_run, flat_earth, truth

AGAINST = "--set", "impact.against=truth"


def test_the_estimate_follows_the_actual_change(finished):
    for cycle in 1, 2:
        found = stored(finished, cycle)
        assert found.impact.sum() == pytest.approx(found.column_estimated.sum())
        assert 0.6 < found.impact.sum() / found.column_actual.sum() < 1.2
        assert found.column_actual.sum() < 0


def test_without_localization_the_estimate_of_lead_zero_is_exact_despite_relaxation(tmp_path):
    widths = "localization.horizontal_km=1e9", "localization.vertical_lnp=1e6"
    run = cycled_run(tmp_path / "run", 1, *widths, "inflation.rtps=0.8", "inflation.factor=1.3")
    found = computed(run, 1, "impact.lead=0")
    assert found.impact.sum() == pytest.approx(found.column_actual.sum(), rel=1e-3)


def test_the_analysis_is_repeated_where_it_cannot_be_undone(tmp_path):
    _, plain = read_state(cycled_run(tmp_path / "plain", 1).file(at(1), ANALYSIS))
    run = cycled_run(tmp_path / "run", 1, "inflation.rtps=1.0", "inflation.additive=0.3")
    _, found = read_state(Analysed(run, at(1)).plain_ensemble(tmp_path))
    for name in "temperature", "eastward_wind", "surface_pressure":
        np.testing.assert_allclose(found[name], plain[name], rtol=1e-6, atol=1e-4)


def test_processes_change_no_bit(run, finished, monkeypatch):
    monkeypatch.setattr(slabs, "COLUMNS", 50)
    alone = computed(run, 2)
    three = SimpleNamespace(size=lambda: 3, share_out=lambda f, x: [f(t) for t in x[::-1]][::-1])
    for module in slabs, analysed:
        monkeypatch.setattr(module, "communicator", three)
    assert np.array_equal(computed(run, 2).impact, alone.impact)
    np.testing.assert_allclose(alone.impact, stored(finished, 2).impact, atol=1e-15)


def test_the_norm_and_the_target(run):
    def at_once(*overrides):
        return computed(run, 1, "impact.lead=0", *overrides)

    whole, lat = at_once(), flat_earth(2, 5).grid.lat
    assert at_once("impact.norm=moist").column_actual.sum() < whole.column_actual.sum()
    north = at_once("impact.region=north")
    np.testing.assert_allclose(north.column_estimated, whole.column_estimated * (lat >= 20))
    layers = at_once("impact.layer_hpa=[500, 0]"), at_once("impact.layer_hpa=[500, 1200]")
    np.testing.assert_allclose(layers[0].impact + layers[1].impact, whole.impact, atol=1e-15)
    with pytest.raises(InputError, match="no point"):
        at_once("impact.region=[1, 1.1, 1, 1.1]")


def test_the_wind_moves_the_localization_by_its_share(run, finished):
    fixed = stored(finished, 2).impact
    moved = [
        computed(run, 2, "impact.localization=advected", f"impact.wind_share={share}").impact
        for share in (0.1, 0.2)
    ]
    little, more = (np.linalg.norm(impact - fixed) for impact in moved)
    assert more / little == pytest.approx(2, rel=0.05)


def test_training_adds_each_cycle_once_and_keeps_other_leads(run, command):
    path = run.directory / "mine.nc"
    write_tables(path, {HOUR: Trained(Table.empty(1e6), 3, [])})
    train = "impact", run.directory, "--train", "--set", "impact.table=mine.nc"
    assert "cannot fill 4 groups" in command(*train).err
    train += "--groups", 2, "--until", "2021010106"
    assert "trained with 3 groups" in command(*train, "--set", "impact.lead=1h", *AGAINST).err
    found = json.loads(command(*train, "--set", "impact.lead=0", "--json").out)
    said = command(*train, "--set", "impact.lead=0").out
    assert found["cycles"] == ["2021010106"]
    assert 500 < found["horizontal_km"] < 5000
    assert f"horizontal_km = {found['horizontal_km']}" in said
    assert set(read_tables(path)) == {0 * HOUR, HOUR}


def test_a_table_that_holds_the_fixed_localization_gives_its_impacts(run):
    table = Table.empty(4500e3)
    vertical = gaspari_cohn(0.3 * np.arange(-4, 5), 0.4)[:, None, None]
    table.counts[0] = 1e6
    table.sums[0] = 0.5e6 * (vertical * gaspari_cohn(table.distances, 1200e3))[..., None]
    write_tables(run.directory / "confidence.nc", {6 * HOUR: Trained(table, 2, [])})
    found, fixed = computed(run, 2, "impact.localization=confidence").impact, stored(run, 2).impact
    assert np.linalg.norm(2 * found - fixed) < 0.15 * np.linalg.norm(fixed)
    with pytest.raises(InputError, match="no factors for the lead 0h"):
        computed(run, 1, "impact.localization=confidence", "impact.lead=0")


def test_against_a_reanalysis_on_another_grid(run, command):
    def reanalysis(names):
        time = (), 6.0, {"units": "hours since 2021-01-01"}
        variables = fields.atmosphere(names, [300, 500, 700, 850, 1000]) | {"time": time}
        return fields.write_netcdf(run.directory / "era[5].nc", variables)

    ask = "impact", run.directory, "--json", "--set", "impact.lead=0", "--against"
    assert "no geopotential" in command(*ask, reanalysis("t u v")).err
    assert "no humidity" in command(*ask, reanalysis("t u v z"), "--set", "impact.norm=moist").err
    found = json.loads(
        command(*ask, reanalysis("t u v z"), "--set", "impact.layer_hpa=[500, 900]").out
    )

    domain = flat_earth(2, 5)
    lat = domain.grid.lat[:, None]
    surface = fields.pressure_at(lat, 0)
    pressure = domain.levels.a + domain.levels.b * surface
    exact = {
        "temperature": fields.temperature(pressure),
        "eastward_wind": fields.SPEED / 4 * np.cos(np.radians(lat)) + 0 * pressure,
        "northward_wind": 0 * pressure,
        "surface_pressure": surface,
    }
    true = Ensemble(at(1), {name: field[..., None] for name, field in exact.items()})
    change = error_change(Norm(layer=(500e2, 900e2)).weights(domain, true), *_means(run), true)
    assert found["actual"] == pytest.approx((change.after - change.before).sum(), rel=0.03)
    assert len(found["left_out"]) == 2


def _means(run):
    return [
        read_state(run.file(at(1), f"{kind}_mean.nc"))[1] for kind in ("analysis", "background")
    ]


def test_against_a_twins_truth(run):
    domain, true = flat_earth(2, 5), truth(2, 5, 1)
    write_state(run.directory / "truth" / "any name.nc", domain, true, "The simulated truth")
    found = computed(run, 1, "impact.lead=0", "impact.against=truth")
    change = error_change(Norm().weights(domain, true), *_means(run), true)
    np.testing.assert_allclose(found.column_actual, change.after - change.before)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("lead=90min", "whole number of hours"),
        ("lead=11d", "lead"),
        ("lead=3h", "multiple"),
        ("region=europe", "choose from"),
        ("region=[50, 40, 0, 10]", "south < north"),
        ("layer_hpa=[500, 500]", "no depth"),
        ("wind_share=1", "advected"),
    ],
)
def test_settings_that_cannot_work_are_refused(finished, override, cause):
    with pytest.raises(InputError, match=cause):
        Run.open(finished.directory, [f"impact.{override}"])


def test_a_lead_between_cycles_needs_files_to_verify_against():
    ImpactSettings(lead="3h", against=["truth"]).check_interval(at(1) - at(0))
    with pytest.raises(ValueError, match="every 6h"):
        ImpactSettings(lead="3h").check_interval(at(1) - at(0))
