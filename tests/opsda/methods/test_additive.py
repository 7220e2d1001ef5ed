from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsda.methods.additive import add_noise
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.verify.twin.errors import global_rms
from opsda.verify.twin.geography import earth
from opsda.verify.twin.weather import jets

DOMAIN = earth(2, 6)
STATE = jets(DOMAIN, datetime(2011, 7, 25, tzinfo=UTC))


def noisy(size, members=8, seed=0, start=None):
    ensemble = start.copy() if start else STATE.take([0] * members)
    add_noise(DOMAIN, ensemble, size, np.random.default_rng(seed))
    return ensemble


@settings(max_examples=8)
@given(st.floats(0.01, 5), st.integers(2, 12), st.integers(0, 99))
def test_the_mean_stays_and_no_humidity_is_negative(size, members, seed):
    ensemble = noisy(size, members, seed)
    for name in ATMOSPHERE:
        scale = np.abs(STATE[name]).max() + np.abs(ensemble[name]).max()
        np.testing.assert_allclose(ensemble.mean()[name], STATE[name], atol=3e-7 * scale, rtol=0)
    assert ensemble["specific_humidity"].min() >= 0


def test_size_one_is_about_one_kelvin_and_two_metres_a_second():
    spread = noisy(1, 30).spread()
    assert global_rms(DOMAIN, spread["temperature"]) == pytest.approx(1, rel=0.25)
    assert global_rms(DOMAIN, spread["eastward_wind"]) == pytest.approx(2, rel=0.25)


def test_variances_add():
    both = noisy(0.4, seed=1, start=noisy(0.3, 40)).spread()
    alone = noisy(0.5, 40, seed=2).spread()
    for name in "temperature", "northward_wind", "surface_pressure":
        ratio = global_rms(DOMAIN, both[name]) / global_rms(DOMAIN, alone[name])
        assert ratio == pytest.approx(1, abs=0.06)


def test_some_columns_get_the_bits_of_the_whole_grid():
    start, columns = noisy(1), np.arange(5, len(DOMAIN.grid), 3)
    part = Ensemble(start.time, {name: field[columns] for name, field in start.fields.items()})
    add_noise(DOMAIN, part, 4, np.random.default_rng(7), (columns, start.mean()))
    whole = noisy(4, seed=7, start=start)
    for name in ATMOSPHERE:
        np.testing.assert_array_equal(part[name], whole[name][columns])


def test_other_fields_are_left_alone():
    ozone = np.random.default_rng(0).normal(size=(len(DOMAIN.grid), 3, 8))
    start = Ensemble(STATE.time, STATE.take([0] * 8).fields | {"ozone": ozone})
    np.testing.assert_array_equal(noisy(1, start=start)["ozone"], ozone)
