from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.methods.inflation import forget
from opsda.methods.repair import draw_weights, rebuild
from opsda.obs.probabilistic import rank_and_crps
from opsda.state.ensemble import Ensemble

TIME = datetime(2000, 1, 1, tzinfo=UTC)


@given(st.integers(2, 20), st.integers(0, 99))
def test_mean_and_spread_are_the_sample_ones(members, seed):
    field = np.random.default_rng(seed).normal(280, 3, (5, 2, members))
    ensemble = Ensemble(TIME, {"temperature": field})
    np.testing.assert_allclose(ensemble.mean()["temperature"][..., 0], field.mean(-1))
    np.testing.assert_allclose(ensemble.spread()["temperature"][..., 0], field.std(-1, ddof=1))


def test_rebuilt_members_have_the_mean_and_covariance_of_the_others():
    random, sound = np.random.default_rng(0), np.arange(5000) < 6
    field = np.where(sound, random.normal(280, 3, (3, 1, 5000)), np.nan)
    ensemble = Ensemble(TIME, {"temperature": field})
    np.testing.assert_array_equal(ensemble.plausible_members(), sound)
    rebuild(ensemble, sound, draw_weights(sound, random))
    old, new = field[:, 0, sound], field[:, 0, ~sound]
    np.testing.assert_allclose(new.mean(1), old.mean(1), atol=0.2)
    np.testing.assert_allclose(np.cov(new), np.cov(old), atol=0.1 * old.var(1).max())


def test_a_perfect_gaussian_ensemble_has_flat_ranks_and_the_known_crps():
    random = np.random.default_rng(0)
    predicted, observed = random.normal(0, 3, (40_000, 4)), random.normal(0, 5, 40_000)
    rank, crps = rank_and_crps(predicted, observed, np.full(40_000, 4.0), random)
    np.testing.assert_allclose(np.bincount(rank.astype(int)) / 40_000, 0.2, atol=0.01)
    assert crps.mean() == pytest.approx(5 / np.sqrt(np.pi), rel=0.02)


def test_inflation_falls_back_only_where_nothing_is_observed():
    sums = np.array([[0, 0, 0], [0, 0, 0], [0, 0.5, 3]])
    np.testing.assert_allclose(forget(np.full(3, 2.0), sums[2], 1.0), [1.9, 1.95, 2])
