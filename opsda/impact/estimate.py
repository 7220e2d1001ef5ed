"""The estimate itself: EFSO, the ensemble forecast's sensitivity to observations.

Like the filter, it sees points and no grid.

Jᵢ = dᵢ / (2(K−1) rᵢ) · Σⱼ ℓᵢⱼ Yᵃᵢ · zⱼ        zⱼ = Xᶠⱼ Cⱼ (e₀ + e₋₁)ⱼ
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from opsda.letkf.localization import REACH, Localization, Points
from opsda.letkf.network import LocalObservations, Network, tiles
from opsda.support import simd
from opsda.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from opsda.impact import _kernel as kernel
else:
    kernel = simd.load("opsda.impact._kernel")

TILE = 32
"""Columns. The order of the additions follows from it, so it must not depend on the threads."""
_TILES_PER_THREAD = 8
_WIDEST_VECTOR = 8


@dataclass(frozen=True, eq=False)
class Envelopes:
    """Localization weights, tabulated around each kind of observation."""

    factors: Floats
    """(kind, rise, north, east, variable), float32, with the observation in the middle."""
    kind: Ints
    """(observation,)."""
    reach: float
    """From the middle to the outermost cells, on an azimuthal equidistant map. Beyond, ℓ is 0."""
    rise_step: float
    """The observation's height less the point's, per rise. The outermost rises hold all beyond."""
    radius: float

    @property
    def cell_width(self) -> float:
        """The width of a cell, in metres."""
        return 2 * self.reach / (self.factors.shape[2] - 1)

    @cached_property
    def reached(self) -> Ints:
        """(kind, north, east): 1 if the cell that has this south-west corner holds any weight."""
        corners = np.asarray(self.factors.any((1, -1)))
        corners[:, :-1] |= corners[:, 1:]
        corners[..., :-1] |= corners[..., 1:]
        return corners.astype(np.uint8)


class Sources:
    """The observations of one analysis, ready to be summed against any part of the grid.

    `perturbations` is Yᵃ, (observation, member), and `error` one standard deviation.
    """

    def __init__(
        self,
        points: Points,
        perturbations: Floats,
        innovation: Floats,
        error: Floats,
        localization: Localization | Envelopes,
        widths: Floats | None = None,
    ) -> None:
        self.members = perturbations.shape[1]
        if isinstance(localization, Envelopes):
            points = placed(points)
        by_depth = [] if widths is None or isinstance(localization, Envelopes) else [widths[:, 1]]
        self.order = np.lexsort([*by_depth, points.height])  # as the network's
        self.envelopes = None
        if isinstance(localization, Envelopes):
            self.envelopes, widths = localization, None
            self.kind = localization.kind[self.order].astype(np.int32)
            if not 0 <= self.kind.min() <= self.kind.max() < len(localization.factors):
                raise ValueError("an observation is of a kind that has no envelope")
            localization = Localization(localization.reach / REACH, radius=localization.radius)
        self.network = Network(
            LocalObservations(points, perturbations, innovation, error, widths), localization
        )
        gain = innovation / (2 * (self.members - 1) * np.square(error, dtype=float))
        self.rows = _padded(gain[self.order, None] * self.network.rows[:, : self.members])


@dataclass(frozen=True, eq=False)
class Impacts:
    """One total, split in two ways. Negative is beneficial."""

    by_observation: Floats
    by_column: Floats


def sum_over_grid(
    sources: Sources, points: Points, sensitivity: Floats, threads: int | None = None
) -> Impacts:
    """`sensitivity` is z, (column, level, variable, member).

    Gaspari–Cohn treats all variables alike, so with it they may be summed beforehand.
    """
    if sources.envelopes is None and sensitivity.shape[2] > 1:
        sensitivity = sensitivity.sum(2, keepdims=True)
    variables = 1 if sources.envelopes is None else sources.envelopes.factors.shape[-1]
    expected = *points.height.shape, variables, sources.members
    if sensitivity.shape != expected or points.position.shape != (expected[0], 3):
        raise ValueError(f"the sensitivity has the shape {sensitivity.shape}, not {expected}")
    points = Points(*(np.ascontiguousarray(x, float) for x in (points.position, points.height)))
    threads = simd.thread_count(threads)
    totals, by_column = np.zeros(len(sources.order)), np.zeros(len(points.height))
    grid = kernel.GridSum(sources, points, _padded(sensitivity), by_column, threads)

    counted = np.flatnonzero(sensitivity.any((1, 2, 3))).astype(np.int32)
    groups = [counted[tile] for tile in tiles(points.position[counted], TILE) if len(tile)]
    step = _TILES_PER_THREAD * threads
    for first in range(0, len(groups), step):
        found = [(c, *sources.network.near(points.position[c])) for c in groups[first:][:step]]
        if batch := [tile for tile in found if len(tile[1])]:
            starts = np.cumsum([[0, 0, 0], *([*map(len, tile)] for tile in batch)], 0, np.int64)
            columns, sites, candidates = map(np.concatenate, zip(*batch, strict=True))
            np.add.at(totals, candidates, grid.add(columns, sites, candidates, starts))
    by_observation = np.empty_like(totals)
    by_observation[sources.order] = totals
    return Impacts(by_observation, by_column)


def placed(points: Points) -> Points:
    """With 500 hPa for the values that have no height, where a method cannot do without one."""
    return Points(points.position, np.nan_to_num(points.height, nan=np.log(500e2)))


def _padded(rows: Floats) -> Floats:
    """With zeros after the members, up to whole vectors."""
    *shape, members = rows.shape
    padded = np.zeros((*shape, -(-members // _WIDEST_VECTOR) * _WIDEST_VECTOR))
    padded[..., :members] = rows
    return padded
