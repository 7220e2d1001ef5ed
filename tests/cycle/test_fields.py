"""The cycle knows a field by its record alone."""

from dataclasses import replace

import numpy as np
import pytest

from opsda.cycle.impact.analysed import Analysed
from opsda.cycle.settings import Settings
from opsda.cycle.start.create import create_run
from opsda.cycle.store.states import open_stored, read_state
from opsda.methods.additive import add_noise
from opsda.state.fields import FIELDS, Field, Role
from opsda.support.settings import resolve
from support import runs

DOMAIN = runs.flat_earth(2, 5)
MODEL = """
import numpy as np
from opsda import Ensemble

class Still:
    def __init__(self, domain, failing=None):
        self.failing = failing

    def forecast(self, start, times):
        for time in times:
            state = Ensemble(time, start.copy().fields)
            if self.failing is not None:
                state["temperature"][..., self.failing] = np.nan
            yield state
"""
SMOKE = Field(
    "smoke", "kg/kg", "mass_fraction_of_smoke_in_air", role=Role.TRACER, lower=0, energy=1e12
)


def cycled(directory, *settings):
    """One cycle of a model that stands still, with smoke that is nearly gone in most members."""
    given = "model.kind=python", "model.name=still.py:Still", *settings
    ensemble = runs.truth(2, 5, 1).take([0] * 8)
    add_noise(DOMAIN, ensemble, 1.0, np.random.default_rng(0))
    warmth = ensemble["temperature"] - ensemble["temperature"].mean(-1, keepdims=True)
    fields = ensemble.fields | {"smoke": (1e-6 * np.exp(2 * warmth)).astype(np.float32)}
    start = replace(ensemble, time=runs.START, fields=fields)
    run = create_run(directory, resolve(Settings, runs.TINY, "a test", given), DOMAIN, start)
    (directory / "still.py").write_text(MODEL)
    runs.deliver(run, 1)
    assert runs.advance(run, 1) == 1
    return run


def smoke(run, name="analysis.nc"):
    return read_state(run.file(runs.at(1), name))[1]["smoke"]


@pytest.fixture
def recorded(monkeypatch):
    monkeypatch.setitem(FIELDS, "smoke", SMOKE)


def test_one_record_has_a_tracer_analysed_inflated_repaired_stored_and_counted(tmp_path, recorded):
    plain = cycled(tmp_path / "plain", "impact.lead=0")
    assert np.abs(smoke(plain) - smoke(plain, "background.nc")).max() > 1e-7
    assert smoke(plain).min() == 0

    inflated = cycled(tmp_path / "inflated", "inflation.factor=2")
    assert np.median(smoke(inflated).std(-1) / smoke(plain).std(-1)) > 1.1

    repaired = cycled(tmp_path / "repaired", "model.options={failing = 3}")
    assert repaired.summary(runs.at(1))["rebuilt_members"] == [4]
    assert smoke(repaired, "background.nc")[..., 3].min() == 0

    with open_stored(plain.file(runs.at(1), "analysis.nc")) as file:
        assert (file["smoke"].units, file["smoke"].standard_name) == ("kg/kg", SMOKE.standard_name)

    FIELDS["smoke"] = replace(SMOKE, energy=0)
    uncounted = cycled(tmp_path / "uncounted", "impact.lead=0")
    with_smoke, without = (
        next(iter(run.summary(runs.at(1))["impact"]["records"].values()))
        for run in (plain, uncounted)
    )
    # Against its own analysis, the error of the background is the increment's energy.
    analysis = read_state(plain.file(runs.at(1), "analysis_mean.nc"))[1]
    increment = (analysis["smoke"] - smoke(plain, "background_mean.nc"))[..., 0].astype(float)
    surface = analysis["surface_pressure"][..., 0]
    mass = np.diff(DOMAIN.levels.a_interface + DOMAIN.levels.b_interface * surface) / surface
    energy = np.average((1e12 * mass * increment**2).sum(1) / 2, weights=DOMAIN.grid.area)
    assert without["actual"] - with_smoke["actual"] == pytest.approx(energy, rel=1e-3)
    assert with_smoke["estimated"] < without["estimated"] - energy / 2


def test_a_rebuilt_member_has_none_of_the_positive_fields_negative(tmp_path):
    failing = "model.options={failing = 3}"
    assert smoke(cycled(tmp_path / "free", failing), "background.nc").min() < 0
    positive = cycled(tmp_path / "positive", failing, "files.extra_positive=smoke")
    assert smoke(positive, "background.nc").min() == 0


@pytest.mark.parametrize("setting", ["inflation.rtps=0.8", "inflation.rtpp=0.99"])
def test_impact_undoes_the_relaxation_of_every_field(tmp_path, setting):
    plain, relaxed = cycled(tmp_path / "plain"), cycled(tmp_path / "relaxed", setting)
    undone = read_state(Analysed(relaxed, runs.at(1)).plain_ensemble(tmp_path))[1]["smoke"]
    scale = np.abs(smoke(relaxed) - smoke(plain)).max()
    assert np.abs(undone - smoke(plain)).max() < 1e-4 * scale


def test_additive_inflation_takes_a_pressure_field_along_with_the_surface():
    ensemble = runs.truth(2, 5, 0).take([0] * 4)
    ensemble.fields["pressure"] = DOMAIN.levels.pressure(ensemble["surface_pressure"]).astype("f4")
    before = ensemble.copy()
    add_noise(DOMAIN, ensemble, 2.0, np.random.default_rng(0))
    assert np.abs(ensemble["surface_pressure"] - before["surface_pressure"]).max() > 100
    sigma, earlier = (e["pressure"] / e["surface_pressure"] for e in (ensemble, before))
    np.testing.assert_allclose(sigma, earlier, rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "first"),
    [
        (["inflation.minimum=1.2"], 1.2),
        (["inflation.factor=2", "inflation.maximum=1.5"], 1.5),
        (["inflation.factor=0.8"], 0.8),
        (["inflation.factor=5"], 5),
    ],
)
def test_a_bound_that_was_set_holds_from_the_first_cycle(tmp_path, settings, first):
    used = runs.cycled_run(tmp_path / "run", 1, *settings).summary(runs.at(1))["inflation"]
    assert used["min"] == used["max"] == pytest.approx(first)
