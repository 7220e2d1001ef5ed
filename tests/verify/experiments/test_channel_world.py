"""The observations, covariance and 3D-Var that the two channel experiments share."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.methods import var3d
from opsda.models.qg.grid import DX, DZ, LAYERS, NX, NY, SHAPE, SPEED, TEMPERATURE, Y, to_states
from opsda.verify.experiments.channel import variational
from opsda.verify.experiments.channel.covariance import Covariance
from opsda.verify.experiments.channel.filtering import POSITIONS, perturbed
from opsda.verify.experiments.channel.nature import TRUE_MODEL, Nature, random_weather, rms
from opsda.verify.experiments.channel.sondes import Sondes


@pytest.fixture(scope="module")
def nature():
    return Nature.simulate(0, 20, 128)


@pytest.fixture(scope="module")
def covariance(nature):
    return Covariance.fit(np.diff(nature.truth, axis=0)).scaled(0.01)


def test_sondes_measure_the_winds_and_temperature_of_a_known_wave():
    along, across = 2 * np.pi * 2 / (NX * DX), np.pi / (Y[-1] - Y[0])
    total, x = np.hypot(along, across), DX * np.arange(NX)
    state = np.zeros((1, *SHAPE))
    state[0, 0] = np.cos(along * x) * np.cos(across * Y)[:, None]
    columns = np.array([NX, 10 * NX + 63, 20 * NX + 21, 31 * NX + 7])
    x, y = x[columns % NX], Y[columns // NX]
    below_top = total * (1 - np.array([0, *(DZ * (np.arange(LAYERS) + 0.5)), 1]))[:, None]
    psi, theta = -np.cosh(below_top) / total / np.sinh(total), np.sinh(below_top) / np.sinh(total)
    exact = [
        SPEED * psi * across * np.cos(along * x) * np.sin(across * y),
        -SPEED * psi * along * np.sin(along * x) * np.cos(across * y),
        TEMPERATURE * theta * np.cos(along * x) * np.cos(across * y),
    ]
    for found, values in zip(Sondes(columns).measure(state).reshape(3, 7, 4), exact, strict=True):
        np.testing.assert_allclose(found, values, atol=0.015 * abs(values).max())


@given(st.integers(0, 2**32))
def test_stations_keep_apart_and_off_the_walls(seed):
    columns = Sondes.scattered(128, np.random.default_rng(seed)).columns
    distances = np.linalg.norm(POSITIONS[columns, None] - POSITIONS[columns], axis=2)
    assert len(columns) == 128
    assert distances[np.triu_indices(128, 1)].min() > 2.3
    assert NX <= columns.min() <= columns.max() < NX * (NY - 1)


def test_observations_have_the_papers_errors_and_keep_them_beside_a_void(nature):
    region = np.zeros((NY, NX), bool)
    region[:, :20] = True
    world = nature.with_void(region)
    assert len(world.sondes.columns) == np.sum(nature.sondes.columns % NX >= 20)
    errors = world.observed.T - world.sondes.measure(world.truth - TRUE_MODEL.planet)
    np.testing.assert_allclose(errors.reshape(3, -1).std(axis=1), [0.8, 0.5, 0.8], rtol=0.03)


def test_3dvar_equals_a_direct_solve(nature, covariance):
    """With H as a matrix, checked against the measurements, and B from its square root."""
    sondes, root = Sondes(nature.sondes.columns[40:42]), covariance.root()
    h = sondes.operator
    rows = np.stack([h.rmatvec(unit) for unit in np.eye(h.shape[0])])
    probes = np.random.default_rng(0).normal(size=(5, *SHAPE))
    np.testing.assert_allclose(rows @ probes.reshape(5, -1).T, sondes.measure(probes), atol=1e-3)

    # B = D S S D with S symmetric, and `colour` is D S.
    half = root.colour(root.profile * rows.reshape(-1, *SHAPE)) / root.profile
    spread = root.colour(half).reshape(len(rows), -1).T
    innovation = np.random.default_rng(1).normal(size=len(rows))
    exact = spread @ np.linalg.solve(rows @ spread + np.diag(sondes.error**2), innovation)
    found = var3d.increment(covariance.operator, h, innovation, sondes.error, 1e-6)
    np.testing.assert_allclose(found, exact, atol=1e-4 * abs(exact).max())


def test_the_covariance_recovers_the_variance_and_tilt_of_its_samples():
    random = np.random.default_rng(0)
    size = np.linspace(1, 3, NY)[:, None]
    errors = size * random.normal(size=(60, *SHAPE))
    errors[:, 1] = np.roll(errors[:, 0], 1, axis=-1)
    unit = np.zeros(SHAPE)
    unit[0, 20, 5] = 1
    column = (Covariance.fit(errors).operator @ unit.ravel()).reshape(SHAPE) / size[20] ** 2
    assert column[0, 20, 5] == pytest.approx(1, abs=0.05)
    assert column[1, 20, 6] == pytest.approx(1, abs=0.05)
    column[0, 20, 5] = column[1, 20, 6] = 0
    assert abs(column).max() < 0.05


def test_3dvar_finds_the_truth_from_a_random_state(nature, covariance):
    guess = random_weather(0, "first guess")
    *_, (_, analysis) = variational.cycle(TRUE_MODEL, covariance, nature, guess)
    assert rms(nature.error(analysis)) < 0.3 * rms(nature.error(guess))

    members = perturbed(analysis, np.random.default_rng(0).normal(size=(4, *SHAPE)))
    np.testing.assert_allclose(to_states(members.mean()), to_states(analysis), atol=1e-6)
