import numpy as np
import pytest
from scipy.integrate import solve_ivp

from opsda.models.lorenz96 import Lorenz96
from opsda.state.ensemble import Ensemble
from opsda.support.times import HOUR
from support import lorenz


def test_the_model_follows_its_equation_whatever_times_are_asked_for():
    def tendency(_, x):
        return [(x[(i + 1) % 40] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(40)]

    x = lorenz.nature(1, 0)[0][0]
    start = Ensemble(lorenz.START, {"x": x[:, None, None]})
    hourly = list(Lorenz96().forecast(start, [start.time + n * HOUR for n in range(1, 10)]))
    exact = solve_ivp(tendency, (0, 0.075), x, rtol=1e-10, atol=1e-10).y[:, -1]
    np.testing.assert_allclose(hourly[-1]["x"].ravel(), exact, atol=0.01)
    (direct,) = Lorenz96().forecast(start, [hourly[-1].time])
    np.testing.assert_array_equal(direct["x"], hourly[-1]["x"])


@pytest.mark.parametrize("case", lorenz.BENCHMARKS, ids=lambda case: case.name)
def test_the_filter_meets_the_published_error(case):
    assert lorenz.filter_error(case, 2000) == pytest.approx(case.published, abs=0.015)


def test_3dvar_meets_the_published_error():
    assert lorenz.variational_error(2000) == pytest.approx(lorenz.PUBLISHED_3DVAR, abs=0.02)
