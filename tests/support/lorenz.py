"""The standard Lorenz-96 twin experiment: 40 variables, all observed with unit error."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import REACH, Localization, Points
from opsda.letkf.network import LocalObservations
from opsda.models.lorenz96 import STEP, Lorenz96
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.seeds import generator

START = datetime(2000, 1, 1, tzinfo=UTC)
SPIN_UP = 200


@dataclass(frozen=True)
class Benchmark:
    name: str
    members: int
    inflation: float
    reach: float
    """Grid points at which the localization reaches zero."""
    published: float
    """The analysis RMSE among DAPPER's benchmarks."""


BENCHMARKS = (
    Benchmark("ETKF", members=24, inflation=1.026, reach=np.inf, published=0.18),
    Benchmark("LETKF", members=7, inflation=1.0816, reach=14.56, published=0.22),
)
PUBLISHED_3DVAR = 0.41


def nature(cycles: int, seed: int) -> tuple[Floats, Floats]:
    """The truth and its simulated observations, each (time, variable)."""
    model, random = Lorenz96(), generator(seed, START, "lorenz nature")
    start = Ensemble(START, {"x": model.forcing + random.normal(size=(model.size, 1, 1))})
    times = [START + (SPIN_UP + step) * STEP for step in range(SPIN_UP + cycles)]
    truth = np.array([state["x"].ravel() for state in model.forecast(start, times)])
    return truth, truth + random.normal(size=truth.shape)


def filter_error(benchmark: Benchmark, cycles: int, seed: int = 0) -> float:
    """The time mean of the analysis RMSE, after spin-up."""
    model, (truth, observed) = Lorenz96(), nature(cycles, seed)
    noise = generator(seed, START, "lorenz members").normal(size=(model.size, 1, benchmark.members))
    ensemble = Ensemble(START, {"x": truth[0, :, None, None] + 0.1 * noise})
    columns = Points(model.positions, np.zeros((model.size, 1)))
    stations = Points(model.positions, np.zeros(model.size))
    method = Method(Localization(benchmark.reach / REACH, radius=model.radius), threads=1)
    analyses = []
    for values in observed[1:]:
        (ensemble,) = model.forecast(ensemble, [ensemble.time + STEP])
        local_obs = LocalObservations(stations, ensemble["x"][:, 0], values, np.ones(model.size))
        analyse([Target(ensemble["x"])], columns, local_obs, benchmark.inflation, method)
        analyses.append(ensemble["x"].mean(-1).ravel())
    return _mean_error(np.array(analyses), truth[1:])


def variational_error(cycles: int, seed: int = 0) -> float:
    """The same for 3D-Var, whose background covariance is 2% of the climate's."""
    model, (truth, observed) = Lorenz96(), nature(cycles, seed)
    covariance = 0.02 * np.cov(truth.T)
    gain = covariance @ np.linalg.inv(covariance + np.eye(model.size))
    analyses = [truth[0]]
    for values in observed[1:]:
        (state,) = model.forecast(Ensemble(START, {"x": analyses[-1]}), [START + STEP])
        analyses.append(state["x"] + gain @ (values - state["x"]))
    return _mean_error(np.array(analyses), truth)


def _mean_error(analyses: Floats, truth: Floats) -> float:
    return float(np.sqrt(np.mean((analyses - truth)[SPIN_UP:] ** 2, axis=1)).mean())
