import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

from opsda.methods import var3d
from opsda.support.errors import OpsdaError


@given(st.integers(0, 2**32), st.integers(1, 30), st.integers(1, 30))
def test_it_finds_the_minimum_of_the_cost_function(seed, size, count):
    random = np.random.default_rng(seed)
    root, h = random.normal(size=(size, size + 3)), random.normal(size=(count, size))
    b, innovation, error = root @ root.T, random.normal(size=count), random.uniform(0.5, 2, count)
    hessian = np.linalg.inv(b) + h.T / error**2 @ h
    exact = np.linalg.solve(hessian, h.T @ (innovation / error**2))
    found = var3d.increment(aslinearoperator(b), aslinearoperator(h), innovation, error, 1e-10)
    np.testing.assert_allclose(found, exact, atol=1e-7)


def test_a_singular_covariance_moves_the_state_along_its_one_direction():
    b, h = aslinearoperator(np.outer([1.0, 2], [1, 2])), aslinearoperator(np.array([[1.0, 0]]))
    np.testing.assert_allclose(var3d.increment(b, h, np.array([4.0]), np.ones(1)), [2, 4])


def test_an_innovation_that_is_not_finite_is_refused():
    identity = aslinearoperator(np.eye(2))
    with pytest.raises(OpsdaError, match="not finite"):
        var3d.increment(identity, identity, np.array([1, np.nan]), np.ones(2))
