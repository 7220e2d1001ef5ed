from dataclasses import replace

import numpy as np
import pytest

from opsda.letkf.analysis import Target, analyse
from opsda.methods.inflation import adapt
from support.filter_case import GRID, METHOD, Case
from support.plain_filter import gaspari_cohn, great_circle, local_analysis


@pytest.mark.parametrize("solver", ["auto", "lapack"])
def test_equals_brute_force(solver):
    case = Case()
    fields = case.run(replace(METHOD, solver=solver))
    local_obs, y = case.local_obs, case.local_obs.predicted.astype(float)
    untouched = 0
    for column, level in np.ndindex(case.points.height.shape):
        distance = great_circle(GRID.lon[column], GRID.lat[column], case.lon, case.lat, 1)
        rise = np.nan_to_num(local_obs.points.height - case.points.height[column, level])
        weight = gaspari_cohn(distance, 0.15) * gaspari_cohn(rise, 0.2)
        precision = weight / local_obs.error**2
        before, after = (
            np.array([f[column, level] for f in fs[:2]] if level < 3 else fs[2][column])
            for fs in (case.background, fields)
        )
        rho = case.inflation[column, level]
        expected = local_analysis(before, y, local_obs.observed, precision, rho)
        np.testing.assert_allclose(after, expected, atol=3e-7)
        sums = precision @ (local_obs.observed - y.mean(1)) ** 2, precision @ y.var(1, ddof=1)
        np.testing.assert_allclose(
            case.solution.sums[:, column, level], [*sums, weight.sum()], atol=1e-10
        )
        increment = (before - before.mean(1, keepdims=True)) @ case.solution.mean_weights[
            4 * column + level
        ]
        np.testing.assert_allclose(increment, (expected - before).mean(1), atol=1e-6)
        if not weight.any():
            np.testing.assert_array_equal(after, before)
            untouched += 1
    assert 100 < untouched < 700


@pytest.mark.parametrize("solver", ["auto", "lapack"])
def test_threads_do_not_change_a_bit(solver):
    case = Case()
    one, *others = (case.run(replace(METHOD, solver=solver, threads=n)) for n in (1, 2, 5))
    for other in others:
        for a, b in zip(one, other, strict=True):
            np.testing.assert_array_equal(a, b)


def test_relaxation_follows_its_formulas_and_keeps_the_mean():
    case = Case()
    plain, rtps, rtpp = (
        case.run(replace(METHOD, **change))[0] for change in ({}, {"rtps": 0.6}, {"rtpp": 0.3})
    )
    mean, background = plain.mean(-1, keepdims=True), case.background[0]
    before, after = (x.std(-1, keepdims=True) for x in (background, plain))
    expected = mean + (plain - mean) * (1 + 0.6 * (before - after) / after)
    np.testing.assert_allclose(rtps, expected, atol=1e-12)
    prior = background - background.mean(-1, keepdims=True)
    np.testing.assert_allclose(rtpp, mean + 0.7 * (plain - mean) + 0.3 * prior, atol=1e-12)


def test_the_floor_acts_only_where_observations_do():
    case = Case()
    plain, floored = case.run()[0], case.run(floor=0)[0]
    reached = case.solution.sums[2, :, :3, None] > 0
    np.testing.assert_array_equal(floored, np.where(reached, plain.clip(0), plain))


def test_a_field_of_another_shape_never_reaches_the_kernel():
    case = Case()
    with pytest.raises(ValueError, match="shape"):
        analyse([Target(case.background[0], 2)], case.points, case.local_obs, 1.0, METHOD)


def test_localization_weights_outside_the_kernel_are_the_same():
    case = Case()
    case.run()
    column = case.solution.sums[2, :, 1].argmax()
    at = GRID.vectors[column], case.points.height[column, 1]
    total = METHOD.localization.weights(*at, case.local_obs.points).sum()
    assert total == pytest.approx(case.solution.sums[2, column, 1])


def test_adaptive_inflation_by_hand_and_at_its_limits():
    sums = np.array([[4.0, 4, 0, 1e9, 0], [1, 0, 0, 1, 1], [1, 1, 0, 1, 1]])
    following = adapt(np.array([1, 1.2, 1.2, 1, 1]), sums, 0.04, (1, 3))
    np.testing.assert_allclose(following, [1.00039992, 1.2, 1.2, 3, 1], atol=1e-8, rtol=0)
    np.testing.assert_array_equal(adapt(np.full(5, 1.1), sums, 0, (1, 3)), 1.1)
