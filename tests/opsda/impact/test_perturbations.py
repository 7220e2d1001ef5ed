import numpy as np
import pytest

from opsda.impact.perturbations import at_observations, gathered, unrelaxed
from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import Localization, Points
from opsda.letkf.network import LocalObservations
from support.plain_filter import gaspari_cohn, local_analysis

LOCALIZATION = Localization(0.3, 0.2)


@pytest.fixture(scope="module")
def local_obs():
    """Deep soundings, single reports, and more values at one point than share a solve."""
    random = np.random.default_rng(0)
    site = np.r_[random.integers(3, size=90), 3:20, [20] * 7]
    height = np.r_[random.integers(20, size=107) / 20, [0.5] * 7]
    predicted = random.normal(size=(len(site), 6))
    points = Points(random.uniform(size=(21, 3))[site], height)
    return LocalObservations(
        points, predicted, random.normal(size=len(site)), np.full(len(site), 0.8)
    )


def test_each_value_is_analysed_at_its_own_place(local_obs):
    points, count = local_obs.points, len(local_obs.observed)
    inflation = 1 + points.height
    method = Method(LOCALIZATION, rtps=0.7, threads=1)
    found = at_observations(local_obs, local_obs.predicted, points, inflation, method)
    for row in range(count):
        weight = gaspari_cohn(np.linalg.norm(points.position - points.position[row], axis=1), 0.3)
        weight *= gaspari_cohn(points.height - points.height[row], 0.2) / 0.8**2
        own = local_obs.predicted[[row]]
        (expected,) = local_analysis(
            own, local_obs.predicted, local_obs.observed, weight, inflation[row]
        )
        np.testing.assert_allclose(found[row], expected - expected.mean(), atol=1e-8)

    for rows in np.array_split(np.arange(count), 5):
        where = Points(points.position[rows], points.height[rows])
        part = at_observations(local_obs, local_obs.predicted[rows], where, inflation[rows], method)
        assert np.array_equal(part, found[rows])


def test_values_in_one_box_can_share_their_weights():
    random = np.random.default_rng(2)
    points = Points(random.uniform(0, [2, 2, 0], (1500, 3)), random.uniform(size=1500))
    waves = np.column_stack([points.position, points.height]) @ random.normal(0, 3, (4, 20))
    predicted = np.sin(waves + random.uniform(0, 6, 20))
    local_obs = LocalObservations(points, predicted, np.zeros(1500), np.ones(1500))
    where, method = gathered(points, LOCALIZATION), Method(LOCALIZATION, threads=1)
    exact, shared = (
        at_observations(local_obs, predicted, at, np.ones(1500), method) for at in (points, where)
    )
    assert len(np.unique(where.position, axis=0)) == 49
    assert np.linalg.norm(shared - exact) < 0.2 * np.linalg.norm(exact)


@pytest.mark.parametrize(("rtps", "rtpp"), [(0.9, 0), (0, 0.6), (0.5, 0.5)])
def test_relaxation_is_undone(local_obs, rtps, rtpp):
    random = np.random.default_rng(1)
    points = Points(random.uniform(0, 3, (200, 3)), random.uniform(size=(200, 3)))
    background = random.normal(280, 1, (200, 3, 6))
    background[:20] = 280
    plain, relaxed = background.copy(), background.copy()
    analyse([Target(plain)], points, local_obs, 1.2, Method(LOCALIZATION, threads=1))
    analyse([Target(relaxed)], points, local_obs, 1.2, Method(LOCALIZATION, rtps, rtpp, threads=1))
    assert np.abs(relaxed - plain).max() > 0.1
    np.testing.assert_allclose(unrelaxed(relaxed, background, rtps, rtpp), plain, atol=1e-9)
