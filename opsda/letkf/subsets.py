"""The columns that weights are solved on, and how the others take theirs (Yang et al. 2009)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from opsda.grids.mesh import Mesh
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError

FEWEST = 8
_RELAXATIONS = 4


@dataclass(frozen=True, eq=False)
class Subset:
    """The columns that weights are solved on, and how the others blend them."""

    corners: Ints
    """(column, 4), int32: the solved columns around each. A solved one is its own only corner."""
    shares: Floats
    """(column, 4), summing to one."""

    def __post_init__(self) -> None:
        if not 0 <= self.corners.min() <= self.corners.max() < len(self.corners):
            raise ValueError("a corner is not among the columns")

    @property
    def columns(self) -> Ints:
        """The solved columns."""
        return np.unique(self.corners)

    @property
    def coverage(self) -> float:
        """The share of the columns that are solved."""
        return len(self.columns) / len(self.corners)

    def interpolate(self, field: Floats) -> Floats:
        """(column, ...), read at the solved columns only."""
        shares = self.shares.reshape(*self.shares.shape, *[1] * (field.ndim - 1))
        result = shares[:, 0] * field[self.corners[:, 0]]
        for corner in 1, 2, 3:
            result += shares[:, corner] * field[self.corners[:, corner]]
        return result

    def among(self, columns: Ints) -> "Subset":
        """For a grid of only these columns, in rising order. They must include their corners."""
        return _subset(np.searchsorted(columns, self.corners[columns]), self.shares[columns])


def regular(shape: tuple[int, int], stride: int, periodic: tuple[bool, bool]) -> Subset:
    """About every `stride`th line of a grid whose columns are numbered row by row."""
    (rows, row_shares), (places, place_shares) = map(_along, shape, [stride] * 2, periodic)
    corners = shape[1] * rows[:, None, :, None] + places[None, :, None, :]
    shares = row_shares[:, None, :, None] * place_shares[None, :, None, :]
    return _subset(corners.reshape(-1, 4), shares.reshape(-1, 4))


def _along(size: int, stride: int, periodic: bool) -> tuple[Ints, Floats]:
    """The two chosen lines around each line, and their shares."""
    last, lines = size - 1 + periodic, np.arange(size)
    chosen = np.linspace(0, last, max(round(last / stride), 1) + 1).round().astype(int)
    after = np.searchsorted(chosen, lines, "right").clip(max=len(chosen) - 1)
    around = np.column_stack([chosen[after - 1], chosen[after]])
    share = (lines - around[:, 0]) / np.maximum(around[:, 1] - around[:, 0], 1)
    return around % size, np.column_stack([1 - share, share])


@lru_cache(maxsize=2)
def on_mesh(mesh: Mesh, coverage: float) -> Subset:
    """That share of the columns, evenly spread by area. A regional mesh's rim is solved too."""
    count = round(coverage * len(mesh))
    if count < FEWEST:
        raise InputError(
            f"analysis.weight_coverage = {coverage:g} leaves {count} of {len(mesh)} columns; "
            f"it takes {FEWEST} or more"
        )
    chosen = _evenly_spread(mesh, count)
    stencil = Mesh.from_points(mesh.lon[chosen], mesh.lat[chosen]).locate(mesh.lon, mesh.lat)
    corners, shares = chosen[stencil.nodes], stencil.weights.copy()
    solved = np.union1d(chosen, np.flatnonzero(~stencil.found))
    corners[solved], shares[solved] = solved[:, None], (1, 0, 0, 0)
    return _subset(corners, shares)


def _evenly_spread(mesh: Mesh, count: int) -> Ints:
    """Splits the mesh into parts of equal area, rounds them (Lloyd), and takes their centres."""
    vectors, area = mesh.vectors, mesh.area + 1e-6 * mesh.area.mean()
    owner, parts, pending = np.empty(len(mesh), int), 0, [(np.arange(len(mesh)), count)]
    while pending:
        group, quota = pending.pop()
        if quota == 1:
            owner[group], parts = parts, parts + 1
            continue
        places, half = vectors[group], quota // 2
        group = group[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
        summed = np.cumsum(area[group])
        cut = int(np.searchsorted(summed, summed[-1] * half / quota))
        cut = min(max(cut, half), len(group) - (quota - half))
        pending += [(group[:cut], half), (group[cut:], quota - half)]

    def centres() -> Floats:
        moments = np.column_stack([np.bincount(owner, area * x) for x in vectors.T])
        moments = moments[moments.any(axis=1)]
        return moments / np.linalg.norm(moments, axis=1, keepdims=True)

    for _ in range(_RELAXATIONS):
        owner = KDTree(centres()).query(vectors)[1]
    return np.unique(KDTree(vectors).query(centres())[1])


def _subset(corners: Ints, shares: Floats) -> Subset:
    """A corner without a share is replaced, so that it is not solved for nothing."""
    main = np.take_along_axis(corners, shares.argmax(axis=1)[:, None], 1)
    corners = np.where(shares > 0, corners, main)
    return Subset(np.ascontiguousarray(corners, np.int32), np.ascontiguousarray(shares, float))


def schedule(subset: Subset, batches: Sequence[Ints]) -> tuple[list[Ints], Ints]:
    """The corners to solve before each batch, and for each a slot that is free while it lives."""
    needs = [np.unique(subset.corners[batch]) for batch in batches]
    last_use, slots = np.full((2, len(subset.corners)), -1, np.int32)
    for number, needed in enumerate(needs):
        last_use[needed] = number
    free, new_corners = list(range(len(slots)))[::-1], []
    for number, needed in enumerate(needs):
        new_corners.append(needed[slots[needed] < 0])
        slots[new_corners[-1]] = [free.pop() for _ in new_corners[-1]]
        free += slots[needed[last_use[needed] == number]].tolist()
    return new_corners, slots
