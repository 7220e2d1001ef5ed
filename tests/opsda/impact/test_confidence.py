from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from opsda.grids.sphere import unit_vectors
from opsda.impact.confidence import Table
from opsda.impact.training import confidence_factor, train
from opsda.impact.tuning import horizontal_width, vertical_width
from opsda.letkf.localization import Localization, Points
from opsda.obs.observations import Variable
from opsda.state.ensemble import Ensemble
from support.atmosphere import TIME
from support.plain_filter import gaspari_cohn

RADIUS = 6.371e6


@given(seed=st.integers(0, 1000), groups=st.integers(2, 8))
def test_alpha_minimizes_the_papers_equation_4(seed, groups):
    beta = np.random.default_rng(seed).normal(0.5, 1, groups)
    best = minimize_scalar(lambda a: sum((a * i - j) ** 2 for i, j in permutations(beta, 2))).x
    q = beta.std(ddof=1) / abs(beta.mean())
    assert confidence_factor(beta) == pytest.approx(best, abs=1e-6)
    assert confidence_factor(beta) == pytest.approx(
        (groups - q**2) / ((groups - 1) * q**2 + groups)
    )


@pytest.mark.parametrize("groups", [2, 4, 16])
def test_alpha_of_noise_averages_to_zero(groups):
    beta = np.random.default_rng(0).normal(size=(groups, 40_000))
    assert abs(confidence_factor(beta).mean()) < 0.01


def test_training_puts_each_regression_in_its_cell():
    random, table = np.random.default_rng(1), Table.empty(16 * RADIUS * np.radians(2))
    y, groups = random.normal(size=(1, 12)), random.permutation(12).reshape(3, 4)
    # From an observation on the equator: 10° east, 6° south, and out of reach.
    position = RADIUS * unit_vectors([40, 30, 70], [0, -6, 0])
    points = Points(position, np.tile(np.log([250e2, 500e2, 1000e2]), (3, 1)))
    wind, pressure = y + random.normal(size=(3, 2, 12)), 1e5 + y + random.normal(size=(3, 1, 12))
    wind[1, 1] = 7  # no spread, so no regression
    forecast = Ensemble(TIME, {"northward_wind": wind, "surface_pressure": pressure})
    observed = Points(RADIUS * unit_vectors([30], [1e-9]), np.log([500e2]))
    train(table, observed, np.array([Variable.EASTWARD_WIND]), y, points, forecast, groups)

    def alpha(x):
        beta = np.array([np.polyfit(y[0, group], x[group], 1)[0] for group in groups])
        return (beta.sum() ** 2 / (beta**2).sum() - 1) / 2

    expected = {
        (6, 16, 21, 2): alpha(wind[0, 0]),
        (4, 16, 21, 2): alpha(wind[0, 1]),
        (2, 16, 21, 4): alpha(pressure[0, 0]),
        (6, 13, 16, 2): alpha(wind[1, 0]),
        (2, 13, 16, 4): alpha(pressure[1, 0]),
    }
    assert table.counts.sum() == len(expected)
    for cell, value in expected.items():
        assert table.sums[6, Variable.EASTWARD_WIND, *cell] == pytest.approx(value, abs=1e-5)


@pytest.fixture(scope="module")
def tapered():
    """Temperature in two bands, whose α is 0.8 times a Gaspari–Cohn function."""
    table = Table.empty(6e6)
    vertical = gaspari_cohn(0.3 * np.arange(-4, 5), 0.35)[:, None, None]
    for band, sigma in (2, 700e3), (9, 1200e3):
        table.counts[band, Variable.TEMPERATURE, ..., 0] = 1000
        alpha = 0.8 * vertical * gaspari_cohn(table.distances, sigma)
        table.sums[band, Variable.TEMPERATURE, ..., 0] = 1000 * alpha
    return table


def test_tuning_recovers_the_widths(tapered):
    assert horizontal_width(tapered, [2]) == pytest.approx(700e3, rel=0.01)
    assert horizontal_width(tapered, [9]) == pytest.approx(1200e3, rel=0.01)
    assert 700e3 < horizontal_width(tapered) < 1200e3
    assert vertical_width(tapered) == pytest.approx(0.35, rel=0.01)
    assert horizontal_width(tapered, [5]) is None


def test_what_the_table_has_not_seen_is_borrowed(tapered):
    lat, variable = np.array([-50, -89, 90, 50]), np.array([0, 0, 0, Variable.SPECIFIC_HUMIDITY])
    found = tapered.envelopes(lat, variable, Localization(500e3, 0.2))
    for row, (height, sigma) in enumerate([(0.8, 700e3), (0.8, 700e3), (0.8, 1200e3), (1, 500e3)]):
        expected = height * gaspari_cohn(tapered.distances, sigma)
        np.testing.assert_allclose(found.factors[found.kind[row], 4, ..., 0], expected, atol=0.03)
