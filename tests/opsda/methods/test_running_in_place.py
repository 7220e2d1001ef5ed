import numpy as np
import pytest

from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import Localization, Points
from opsda.letkf.network import LocalObservations
from opsda.methods.running_in_place import run_in_place


def test_on_a_linear_model_the_smoother_is_the_kalman_smoother():
    random, size, members = np.random.default_rng(3), 5, 12
    model, operator = random.normal(size=(size, size)), random.normal(size=(3, size))
    start, observed, error = random.normal(size=(size, members)), random.normal(size=3), [1, 2, 0.5]
    # Rauch, Tung and Striebel's equations, from the ensemble's own mean and covariance.
    mean, covariance = start.mean(1), np.cov(start)
    forecast = model @ covariance @ model.T
    gain = np.linalg.solve(
        operator @ forecast @ operator.T + np.diag(np.square(error)), operator @ forecast
    ).T
    back = covariance @ model.T @ np.linalg.inv(forecast)
    expected_mean = mean + back @ gain @ (observed - operator @ model @ mean)
    expected_covariance = covariance - back @ gain @ operator @ forecast @ back.T

    end = model @ start
    local_obs = LocalObservations(
        Points(np.zeros((3, 3)), np.zeros(3)), operator @ end, observed, np.array(error)
    )
    targets = [Target(end[:, None]), Target(start[:, None])]
    points = Points(np.zeros((size, 3)), np.zeros((size, 1)))
    analyse(targets, points, local_obs, 1.0, Method(Localization(np.inf)))
    np.testing.assert_allclose(start.mean(1), expected_mean, atol=1e-9)
    np.testing.assert_allclose(np.cov(start), expected_covariance, atol=1e-9)
    np.testing.assert_allclose(model @ start, end, atol=1e-9)


@pytest.mark.parametrize(
    ("misfits", "limit", "threshold", "expected"),
    [
        ([10, 5, 4, 3.9, 1], 9, 0.05, [0, 1, 2]),
        ([10, 5, 4, 3.9, 1], 2, 0.05, [0, 1]),
        ([10], 1, 0.05, [0]),
        ([10, np.inf], 9, 0.05, [0]),
        ([10, 11, 12], 3, -np.inf, [0, 1, 2]),
    ],
)
def test_it_goes_on_while_the_fit_improves(misfits, limit, threshold, expected):
    analysed = []
    result = run_in_place(
        0,
        analyse=analysed.append,
        forecast_again=lambda trial: trial + 1,
        misfit=misfits.__getitem__,
        max_iterations=limit,
        threshold=threshold,
    )
    assert analysed == expected
    assert result == (expected[-1], len(expected))
