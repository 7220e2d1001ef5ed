from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from opsda.grids.sphere import unit_vectors
from opsda.impact.estimate import Envelopes, Sources, sum_over_grid
from opsda.impact.norm import Norm, error_change, sensitivity
from opsda.impact.perturbations import at_observations
from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import Localization, Points
from opsda.letkf.network import LocalObservations
from opsda.methods.update import grid_points
from opsda.state.ensemble import Ensemble
from support.atmosphere import TYPICAL, flat_domain, noisy_ensemble
from support.plain_filter import gaspari_cohn, great_circle

RADIUS = 6.371e6


class Scene:
    """Scattered columns, and observations of which several share each site."""

    def __init__(self, seed, members=7, variables=1, columns=150, count=60):
        random = np.random.default_rng(seed)
        self.lon, self.lat = random.uniform(0, 360, columns), random.uniform(-90, 90, columns)
        site = random.integers(20, size=count)
        self.obs_lon = random.uniform(0, 360, 20)[site]
        self.obs_lat = np.append(random.uniform(-90, 90, 19), 90)[site]
        self.heights, self.obs_heights = (
            random.uniform(0, 2, (columns, 4)),
            random.uniform(0, 2, count),
        )
        self.y = random.normal(size=(count, members))
        self.y -= self.y.mean(1, keepdims=True)
        self.d, self.error = random.normal(size=count), random.uniform(0.5, 2, count)
        self.z = random.normal(size=(columns, 4, variables, members))
        self.z[random.random(self.z.shape[:3]) < 0.3] = 0
        self.z[:10] = 0
        self.distance = great_circle(
            self.obs_lon[:, None], self.obs_lat[:, None], self.lon, self.lat
        )

    def compiled(self, localization, threads=1):
        observed = Points(RADIUS * unit_vectors(self.obs_lon, self.obs_lat), self.obs_heights)
        sources = Sources(observed, self.y, self.d, self.error, localization)
        points = Points(RADIUS * unit_vectors(self.lon, self.lat), self.heights)
        return sum_over_grid(sources, points, self.z, threads)

    def check(self, found, weights):
        """`weights` is (observation, column, level, variable)."""
        gain = self.d / (2 * (self.y.shape[1] - 1) * self.error**2)
        terms = np.einsum("i,ik,clvk,iclv->icl", gain, self.y, self.z, weights)
        np.testing.assert_allclose(found.by_observation, terms.sum((1, 2)), 1e-10, 1e-11)
        np.testing.assert_allclose(found.by_column, terms.sum((0, 2)), 1e-10, 1e-11)


@given(
    seed=st.integers(0, 1000),
    members=st.integers(2, 35),
    horizontal=st.sampled_from([1e3, 5e5, 2e6, 9e6, np.inf]),
    vertical=st.sampled_from([0.05, 0.4, np.inf]),
)
def test_the_kernel_equals_brute_force(seed, members, horizontal, vertical):
    scene = Scene(seed, members, variables=2)
    scene.obs_heights[:5] = np.nan  # these reach every level
    apart = np.nan_to_num(scene.obs_heights[:, None, None] - scene.heights)
    weights = gaspari_cohn(scene.distance, horizontal)[..., None] * gaspari_cohn(apart, vertical)
    scene.check(scene.compiled(Localization(horizontal, vertical, RADIUS)), weights[..., None])


@pytest.mark.parametrize("reach", [3e6, np.pi * RADIUS])
def test_the_kernel_equals_brute_force_with_a_table(reach):
    scene, random = Scene(1, variables=3), np.random.default_rng(2)
    factors = random.uniform(size=(2, 5, 9, 9, 3)).astype(np.float32)
    factors[random.random(factors.shape) < 0.5] = 0
    kind = random.integers(2, size=len(scene.d))
    lat, other = np.radians(scene.obs_lat)[:, None], np.radians(scene.lat)
    turn = np.radians(scene.lon - scene.obs_lon[:, None])
    bearing = np.arctan2(
        np.sin(turn) * np.cos(other),
        np.cos(lat) * np.sin(other) - np.sin(lat) * np.cos(other) * np.cos(turn),
    )
    place = np.stack([np.cos(bearing), np.sin(bearing)], -1) * scene.distance[..., None]
    rise = np.rint((scene.obs_heights[:, None, None] - scene.heights) / 0.4).clip(-2, 2).astype(int)
    cells, weights = np.linspace(-reach, reach, 9), np.zeros((*rise.shape, 3))
    for row, own in enumerate(kind):
        table = np.moveaxis(factors[own].astype(float), 0, 2)
        inside = np.flatnonzero(scene.distance[row] < reach)
        at = RegularGridInterpolator([cells, cells], table)(place[row, inside])
        weights[row, inside] = np.take_along_axis(at, rise[row, inside, :, None] + 2, 1)
    scene.check(scene.compiled(Envelopes(factors, kind, reach, 0.4, RADIUS)), weights)


def test_threads_change_no_bit():
    scene, localization = Scene(3, columns=1500), Localization(2e6, 0.4, RADIUS)
    one = scene.compiled(localization)
    for threads in 2, 5:
        many = scene.compiled(localization, threads)
        assert np.array_equal(one.by_observation, many.by_observation)
        assert np.array_equal(one.by_column, many.by_column)


def test_a_target_with_no_point_gives_no_impact():
    scene = Scene(4)
    scene.z[:] = 0
    assert not scene.compiled(Localization(2e6, 0.4, RADIUS)).by_observation.any()


def test_other_members_than_the_observations_have_are_refused():
    scene = Scene(4)
    scene.z = scene.z[..., :-1]
    with pytest.raises(ValueError, match="shape"):
        scene.compiled(Localization(2e6, 0.4, RADIUS))


@pytest.mark.parametrize("norm", [Norm(), Norm(True, (10, 80, 300, 60), (300e2, 700e2))])
@pytest.mark.parametrize("inflation", [1.0, 1.4])
def test_in_a_linear_model_without_localization_the_impacts_sum_to_the_actual_change(
    norm, inflation
):
    domain, random = flat_domain(2), np.random.default_rng(5)
    background = noisy_ensemble(domain, 9, dtype=np.float64)
    truth = noisy_ensemble(domain, 1, seed=1, dtype=np.float64)
    mixing = np.eye(len(domain.grid)) + random.normal(0, 0.05, [len(domain.grid)] * 2)

    def model(state):
        anomalies = {name: state[name] - TYPICAL[name][0] for name in TYPICAL}
        anomalies["eastward_wind"] = (
            anomalies["eastward_wind"] + 2 * anomalies["temperature"][:, ::-1]
        )
        fields = {n: TYPICAL[n][0] + np.tensordot(mixing, x, 1) for n, x in anomalies.items()}
        return Ensemble(state.time, fields)

    # Half are observed one step later, as within a window.
    column, level = random.integers(len(domain.grid), size=40), random.integers(5, size=40)
    predicted = background["temperature"][column, level]
    predicted[::2] = model(background)["eastward_wind"][column, level][::2]
    points, error = grid_points(domain, background), random.uniform(0.5, 2, 40)
    observed = Points(points.position[column], points.height[column, level])
    innovation = random.normal(size=40)
    local_obs = LocalObservations(observed, predicted, predicted.mean(1) + innovation, error)
    method, analysis = Method(Localization(np.inf, np.inf, RADIUS), threads=1), background.copy()
    targets = [Target(f, 5 * (name == "surface_pressure")) for name, f in analysis.fields.items()]
    analyse(targets, points, local_obs, inflation, replace(method, solver="lapack"))

    forecast, weights = model(model(analysis)), norm.weights(domain, truth)
    change = error_change(weights, forecast.mean(), model(model(background)).mean(), truth)
    y = at_observations(
        local_obs, predicted, observed, np.full(40, inflation), replace(method, solver="lapack")
    )
    sources = Sources(observed, y, innovation, error, method.localization)
    found = sum_over_grid(sources, points, sensitivity(forecast, change.gradient, False), 1)
    actual = change.after - change.before
    assert found.by_observation.sum() == pytest.approx(actual.sum(), rel=1e-11)
    np.testing.assert_allclose(found.by_column, actual, atol=1e-11 * np.abs(actual).max())
