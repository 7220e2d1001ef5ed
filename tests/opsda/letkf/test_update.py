import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opsda
from opsda.letkf import local, solver
from opsda.methods.inflation import adapt
from opsda.support import simd
from opsda.support._processor import instruction_sets
from support.plain_filter import local_analysis

SOLVERS = ["auto", "lapack"]


def problem(n, observations, members, seed=0, variables=3):
    random = np.random.default_rng(seed)
    return (
        10 + random.normal(size=(n, variables, members)),
        5 + random.normal(size=(n, observations, members)),
        5 + random.normal(size=(n, observations)),
        random.random((n, observations)) * 10.0 ** random.uniform(-3, 3, (n, 1)),
        random.uniform(0.8, 2, n),
    )


def plain(*arrays):
    return np.array([local_analysis(*point) for point in zip(*arrays, strict=True)])


@pytest.mark.parametrize("name", SOLVERS)
def test_matches_miyoshis_fortran(data, name):
    with netCDF4.Dataset(data / "letkf-reference.nc") as file:
        assert file.groups
        for group in file.groups.values():
            case = {key: np.asarray(value[:]) for key, value in group.variables.items()}
            y, rho = case["predicted"], case["inflation"]
            precision = case["localization"] / case["error_variance"]
            analysis = opsda.letkf.update(
                case["background"], y, case["observed"], precision, rho, solver=name
            )
            np.testing.assert_allclose(analysis, case["analysis"], atol=1e-8, rtol=0)
            terms = precision * (case["observed"] - y.mean(-1)) ** 2, precision * y.var(-1, ddof=1)
            sums = np.sum([*terms, case["localization"]], axis=-1)
            following = adapt(rho, sums, 0.04, (0, np.inf))
            np.testing.assert_allclose(following, case["next_inflation"], rtol=1e-12)


@given(st.integers(1, 20), st.integers(0, 120), st.integers(2, 41), st.integers(0, 99))
def test_both_solvers_match_the_plain_equations(n, observations, members, seed):
    arrays = problem(n, observations, members, seed)
    for name in SOLVERS:
        analysis = opsda.letkf.update(*arrays, solver=name)
        np.testing.assert_allclose(analysis, plain(*arrays), atol=2e-8, rtol=0)


@pytest.mark.parametrize("build", instruction_sets())
def test_every_vector_width(build, monkeypatch):
    monkeypatch.setenv("OPSDA_SIMD", build)
    kernel = simd.load("opsda.letkf._kernel")
    monkeypatch.setattr(solver, "kernel", kernel)
    monkeypatch.setattr(local, "kernel", kernel)
    arrays = problem(13, 70, 30)
    np.testing.assert_allclose(opsda.letkf.update(*arrays), plain(*arrays), atol=2e-8, rtol=0)


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("variance", [1e4, 1, 1e-4, 1e-6, 1e-8, 1e-14, 1e-24])
def test_one_observation_gives_the_kalman_update_however_precise(name, variance):
    x, y, observed, _, _ = problem(1, 1, 20)
    analysis = opsda.letkf.update(x, y, observed, [[1 / variance]], 1.3, name)[0]
    covariance = 1.3 * np.cov(x[0], y[0])
    gain = covariance[:-1, -1] / (covariance[-1, -1] + variance)
    increment = gain * (observed - y.mean()).item()
    np.testing.assert_allclose(analysis.mean(1), x[0].mean(1) + increment, atol=1e-8, rtol=0)
    expected = covariance[:-1, :-1] - np.outer(gain, covariance[-1, :-1])
    np.testing.assert_allclose(np.cov(analysis), expected, atol=1e-8)


def test_a_point_does_not_depend_on_its_neighbours_or_the_threads():
    arrays = problem(150, 25, 12)
    arrays[3][::7] *= 1e7  # these go to LAPACK, in between the queued ones
    together = opsda.letkf.update(*arrays, threads=1)
    np.testing.assert_array_equal(opsda.letkf.update(*arrays, threads=3), together)
    for i in range(0, 150, 5):
        alone = opsda.letkf.update(*(array[i : i + 1] for array in arrays))
        np.testing.assert_array_equal(alone[0], together[i])


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_weightless_observations_are_left_out_whatever_they_hold(name, dtype):
    x, y, observed, precision, rho = problem(4, 6, 9)
    x = x.astype(dtype)
    precision[1], precision[:, 2], y[:, 2], observed[1] = 0, 0, np.nan, np.inf
    before = x.copy()
    analysis = opsda.letkf.update(x, y, observed, precision, rho, name)
    np.testing.assert_array_equal(x, before)
    np.testing.assert_array_equal(analysis[1], x[1], strict=True)
    rest = (np.delete(array, 2, axis=1) for array in (y, observed, precision))
    np.testing.assert_allclose(analysis, plain(x.astype(float), *rest, rho), rtol=2e-7)


def test_members_that_agree_at_the_observations_learn_nothing():
    x, y, observed, precision, _ = problem(3, 4, 8)
    analysis = opsda.letkf.update(x, np.ones_like(y), observed, precision)
    np.testing.assert_allclose(analysis, x, atol=1e-9, rtol=0)


def test_empty_and_strided_input():
    assert opsda.letkf.update(*problem(0, 3, 5)).shape == (0, 3, 5)
    arrays = problem(5, 4, 6)
    strided = opsda.letkf.update(*map(np.asfortranarray, arrays))
    np.testing.assert_array_equal(strided, opsda.letkf.update(*arrays))


@pytest.mark.parametrize(
    ("index", "value", "message"),
    [
        (0, np.nan, r"background\[2, 0, 0\]"),
        (1, np.inf, r"predicted\[2, 0, 0\]"),
        (2, np.nan, r"observed\[2, 0\]"),
        (3, -1, r"precision\[2, 0\]"),
        (4, 0, r"inflation\[2\]"),
    ],
)
def test_bad_values_and_shapes_are_named(index, value, message):
    arrays = list(problem(4, 3, 5))
    arrays[index][2] = value
    with pytest.raises(ValueError, match=message):
        opsda.letkf.update(*arrays)
    arrays[index] = arrays[index][:2]
    with pytest.raises(ValueError, match="has shape"):
        opsda.letkf.update(*arrays)


def test_bad_options_are_refused():
    with pytest.raises(ValueError, match="solver"):
        opsda.letkf.update(*problem(1, 1, 3), solver="fast")
    with pytest.raises(ValueError, match="members"):
        opsda.letkf.update(*problem(1, 1, 1))


def test_each_rung_of_poles_gives_the_inverse_root():
    for rung, table in enumerate(solver.poles()):
        x = np.geomspace(1, 2 ** (rung + 1), 500)
        approximation = (table[:, 1] / (x[:, None] + table[:, 0])).sum(axis=1)
        assert np.abs(approximation * np.sqrt(x) - 1).max() < 3e-10
