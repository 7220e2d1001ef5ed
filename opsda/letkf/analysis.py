"""The analysis of a whole ensemble. The filter sees columns of points, and no grid."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

from opsda.letkf.localization import Localization, Points
from opsda.letkf.network import LocalObservations, Network, tiles
from opsda.letkf.solver import kernel, workspace
from opsda.letkf.subsets import Subset, schedule
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import OpsdaError
from opsda.support.simd import thread_count

COLUMNS_PER_THREAD = 64
"""In one tile: enough to hide the search for candidates, few enough to keep the tile small."""


@dataclass(frozen=True, eq=False)
class Target:
    """A field to update in place."""

    values: Floats
    """(column, level, member), or (column, level, row, member); float32 or float64."""
    first_level: int = 0
    """Which of a column's points its first level is at."""
    floor: float = -np.inf
    """Analysed values are raised to this."""

    @property
    def rows(self) -> int:
        """How many values of each member it has at one point."""
        return self.values.shape[2] if self.values.ndim == 4 else 1


@dataclass(frozen=True)
class Method:
    """How the local analyses are made."""

    localization: Localization
    rtps: float = 0
    rtpp: float = 0
    solver: str = "auto"
    threads: int | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """By-products of an analysis. All are zero at a point that no observation reached."""

    sums: Floats
    """(3, column, level): Σ ℓd²/r, Σ ℓ·var(Y)/r and Σ ℓ, which adaptive inflation needs."""
    mean_weights: Floats
    """(probe, member): w̄."""


def analyse(
    targets: Sequence[Target],
    points: Points,
    local_obs: LocalObservations,
    inflation: Floats | float,
    method: Method,
    progress: Callable[[float], None] = lambda share: None,
    *,
    subset: Subset | None = None,
    probes: tuple[Ints, Ints] | None = None,
) -> Solution:
    """Turns the background in `targets` into the analysis. `inflation` is (column, level).

    A target from the start of the window takes the same weights: that is the no-cost smoother.
    With a `subset`, weights are solved for on its columns and interpolated to the others.
    `probes` are the columns and levels of the points whose mean weights are wanted.
    """
    shape, members = points.height.shape, local_obs.predicted.shape[1]
    for target in targets:
        _check(target, shape, members)
    if subset and len(subset.corners) != shape[0]:
        raise ValueError(f"the subset is of {len(subset.corners)} columns, not {shape[0]}")
    wanted = np.ravel_multi_index(probes, shape) if probes else np.zeros(0, int)
    distinct, by_probe = np.unique(wanted, return_inverse=True)
    numbers = np.full(shape, -1, np.int32)
    numbers.flat[distinct] = np.arange(len(distinct))
    job = _Job(
        targets,
        Points(*(np.ascontiguousarray(x, float) for x in (points.position, points.height))),
        np.ascontiguousarray(np.broadcast_to(inflation, shape), float),
        method,
        numbers,
        np.zeros((3, *shape)),
        np.zeros((len(distinct), members), np.float32),
    )
    if len(local_obs.observed):
        network, done = Network(local_obs, method.localization), 0
        for columns in job.interpolated(network, subset) if subset else job.full(network):
            done += len(columns)
            progress(done / shape[0])
    return Solution(job.sums, job.mean_weights[by_probe])


@dataclass(frozen=True, eq=False)
class _Job:
    """The two arrangements of select, solve and apply. Each yields the columns that are done."""

    targets: Sequence[Target]
    points: Points
    inflation: Floats
    method: Method
    probes: Ints
    sums: Floats
    mean_weights: Floats

    def full(self, network: Network) -> Iterator[Ints]:
        with self._workspace() as space:
            grid = kernel.GridFilter(
                space,
                self.points,
                network,
                self.inflation,
                self.sums,
                self.targets,
                self.probes,
                self.mean_weights,
            )
            size = COLUMNS_PER_THREAD * thread_count(self.method.threads)
            for columns in tiles(self.points.position, size):
                self._solve(grid, network, columns)
                yield columns

    def interpolated(self, network: Network, subset: Subset) -> Iterator[Ints]:
        """A corner's weights are held only from the first tile that needs them to the last."""
        members, method = self.mean_weights.shape[1], self.method
        size = round(COLUMNS_PER_THREAD * thread_count(method.threads) / subset.coverage / 2)
        batches = list(tiles(self.points.position, size))
        new_corners, slots = schedule(subset, batches)
        with (
            workspace(members, members, method.solver, method.threads) as solving,
            self._workspace() as applying,
        ):
            transforms = kernel.Transforms(
                solving, self.points, network, self.inflation, self.sums, slots, slots.max() + 1
            )
            interpolator = kernel.Interpolator(
                applying, transforms, subset, self.targets, self.probes, self.mean_weights
            )
            for columns, corners in zip(batches, new_corners, strict=True):
                if len(corners):
                    self._solve(transforms, network, corners)
                interpolator.apply(columns)
                yield columns
        for part in self.sums:
            part[:] = subset.interpolate(part)

    def _workspace(self) -> AbstractContextManager["kernel.Workspace"]:
        method, rows = self.method, sum(target.rows for target in self.targets)
        members = self.mean_weights.shape[1]
        return workspace(members, rows, method.solver, method.threads, method.rtps, method.rtpp)

    def _solve(self, solver: "kernel.ColumnSolver", network: Network, columns: Ints) -> None:
        sites, candidates = network.near(self.points.position[columns])
        if len(sites) and not solver.solve(columns, sites, candidates):
            raise OpsdaError("the analysis overflowed: an observation's error is far too small")


def _check(target: Target, shape: tuple[int, ...], members: int) -> None:
    """The kernel writes through raw pointers, so nothing may reach it unchecked."""
    values = target.values
    if not (
        values.ndim in (3, 4)
        and (len(values), values.shape[-1]) == (shape[0], members)
        and 0 <= target.first_level <= shape[1] - values.shape[1]
        and values.dtype in (np.float32, np.float64)
        and values.flags.writeable
    ):
        raise ValueError(
            f"a {values.dtype} field of shape {values.shape} is not a writable float field "
            f"of {members} members on {shape} points"
        )
