"""The local solve against batched NumPy `eigh`, one thread each, with five variables.

python benchmarks/solver.py
"""

import os
from dataclasses import dataclass
from time import process_time

for _name in "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE":  # these can hold the baseline back
    os.environ.pop(_name, None)

import numpy as np  # noqa: E402

import opsda  # noqa: E402
from opsda.support.blas import one_blas_thread  # noqa: E402

GOALS = {(30, 20): 12, (30, 100): 8, (30, 400): 5, (64, 100): 10, (100, 400): 5}
VARIABLES = 5
_POLES = 10  # what these inputs need


@dataclass(frozen=True)
class Timing:
    members: int
    observations: int
    ours: float
    """Seconds per point."""
    numpy: float

    @property
    def operations_per_second(self):
        """Counts one triangle of SᵀS, the reduction, the reflections and the shifted solves."""
        k, p = self.members, self.observations
        reflections, solves = 4 * k**2 * (VARIABLES + 1), _POLES * k * (7 * VARIABLES + 5)
        return (p * (k + 1) * (k + 2) + 4 * k**3 / 3 + reflections + solves) / self.ours


def by_eigenvectors(background, predicted, observed, precision):
    members = background.shape[-1]
    mean, y_mean = background.mean(-1, keepdims=True), predicted.mean(-1, keepdims=True)
    y = predicted - y_mean
    weighted = (y * precision[..., None]).mT
    values, vectors = np.linalg.eigh(weighted @ y + (members - 1) * np.eye(members))
    weights = vectors.mT @ (weighted @ (observed[..., None] - y_mean)) / values[..., None]
    x = (background - mean) @ vectors
    return mean + x @ weights + (x * np.sqrt((members - 1) / values)[:, None]) @ vectors.mT


def measure(members, observations, repeats=15):
    random, n = np.random.default_rng(0), 8 * max(200_000 // (members**2 + 5 * observations), 8)
    inputs = (
        random.normal(size=(n, VARIABLES, members)),
        random.normal(size=(n, observations, members)),
        random.normal(size=(n, observations)),
        random.uniform(size=(n, observations)),
    )
    contenders = lambda: opsda.letkf.update(*inputs, threads=1), lambda: by_eigenvectors(*inputs)
    seconds = np.empty((repeats, 2))
    with one_blas_thread():
        np.testing.assert_allclose(*(run() for run in contenders), atol=1e-7)
        for repeat, which in np.ndindex(seconds.shape):
            began = process_time()
            contenders[which]()
            seconds[repeat, which] = process_time() - began
    return Timing(members, observations, *seconds.min(axis=0) / n)


if __name__ == "__main__":
    print("  K    p  opsda, µs  NumPy, µs  ratio  goal")
    for (k, p), goal in GOALS.items():
        t = measure(k, p)
        print(f"{k:3}{p:5}{1e6 * t.ours:11.1f}{1e6 * t.numpy:11.1f}{t.numpy / t.ours:7.1f}{goal:6}")
