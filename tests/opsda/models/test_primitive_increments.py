"""Increments that are added gradually, or filtered, by the built-in model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opsda.models.interface import Forcing
from opsda.models.primitive.model import PrimitiveModel
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError
from opsda.support.times import HOUR
from support.primitive import global_mean, jets_over_a_mountain, rms, with_increments


@pytest.fixture(scope="module")
def case():
    domain, start = jets_over_a_mountain(3, 6, members=19)
    changed = with_increments(domain, start, 0.1)
    increment = Ensemble(start.time, {name: changed[name] - start[name] for name in start.fields})
    return domain, start, increment, PrimitiveModel(domain, threads=1)


def run(model, start, hours, forcing):
    return list(model.forecast(start, [start.time + hour * HOUR for hour in hours], forcing))


def noise(domain, hourly):
    early, middle, late = (state["surface_pressure"] for state in hourly)
    return rms(domain, early - 2 * middle + late).mean()


def test_mass_arrives_at_a_constant_rate_within_each_span(case):
    domain, start, _, model = case
    mass = Ensemble(start.time, {"surface_pressure": np.full((len(domain.grid), 1, 1), 120.0)})
    spans = [
        Forcing(mass, start.time - 2 * HOUR, start.time + 2 * HOUR),
        Forcing(mass, start.time + 1.5 * HOUR, start.time + 3 * HOUR),
    ]
    gained = [
        global_mean(domain, state["surface_pressure"] - start["surface_pressure"])[-1]
        for state in run(model, start, [0, 1, 2, 3, 4], spans)
    ]
    assert_allclose(gained, [0, 30, 100, 180, 180], atol=0.05)


def test_a_short_span_gives_each_member_nearly_the_forecast_from_its_analysis(case):
    domain, start, increment, _ = case
    model = PrimitiveModel(domain, forcing=False, threads=1)
    wave_free = model.filter_increment(start, increment)
    analysis = replace(start, fields={n: start[n] + wave_free[n] for n in start.fields})
    (forced,) = run(model, start, [1], Forcing(wave_free, start.time, start.time + HOUR))
    (direct,), (free,) = run(model, analysis, [1], []), run(model, start, [1], [])
    for name in start.fields:
        miss, effect = (rms(domain, state[name] - direct[name]) for state in (forced, free))
        assert (miss < 0.25 * effect).all(), name


def test_spreading_or_filtering_an_increment_damps_its_gravity_waves(case):
    domain, start, increment, model = case
    (start,) = run(model, start, [0], None)
    filtered, hours = model.filter_increment(start, increment), [6, 7, 8]
    free = run(model, start, hours, [])

    def added_noise(change, span):
        states = run(model, start, hours, Forcing(change, start.time, start.time + span * HOUR))
        pressures = [
            a["surface_pressure"] - b["surface_pressure"] for a, b in zip(states, free, strict=True)
        ]
        return noise(domain, [{"surface_pressure": pressure} for pressure in pressures])

    assert max(added_noise(increment, 6), added_noise(filtered, 1)) < added_noise(increment, 1) / 2


def test_the_filter_leaves_the_waves_of_the_background_alone(case):
    domain, start, _, model = case
    nothing = Ensemble(start.time, {"ozone": np.ones((len(domain.grid), 6, 19))})
    filtered = model.filter_increment(with_increments(domain, start), nothing)
    assert filtered["ozone"] is nothing["ozone"]
    assert not any(filtered[name].any() for name in start.fields)


def test_a_forcing_that_does_not_fit_is_refused(case):
    _, start, increment, model = case
    with pytest.raises(InputError, match="has 2 members; it needs 1 or 19"):
        run(model, start, [1], Forcing(increment.take([0, 1]), start.time, start.time + HOUR))
    with pytest.raises(InputError, match="must end after its start"):
        run(model, start, [1], Forcing(increment, start.time, start.time))
