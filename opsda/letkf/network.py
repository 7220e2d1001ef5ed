"""The observations of one analysis, arranged for finding those near a column."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from opsda.letkf.localization import REACH, Localization, Points
from opsda.letkf.solver import kernel
from opsda.support.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class LocalObservations:
    """The observations as the local analyses take them: placed, with H of each member."""

    points: Points
    predicted: Floats
    """(observation, member)."""
    observed: Floats
    error: Floats
    """One standard deviation."""
    widths: Floats | None = None
    """(observation, 2): each one's horizontal and vertical σ, if not all have the method's."""

    def __getitem__(self, rows: Ints | Mask) -> "LocalObservations":
        points = Points(self.points.position[rows], self.points.height[rows])
        widths = None if self.widths is None else self.widths[rows]
        return LocalObservations(
            points, self.predicted[rows], self.observed[rows], self.error[rows], widths
        )


class Network:
    """The observations in order of height, so that any selection is too, with a tree to find them.

    Values of one position and one width share a site.
    """

    def __init__(self, local_obs: LocalObservations, localization: Localization) -> None:
        count, members = local_obs.predicted.shape
        widths = np.broadcast_to([localization.horizontal, localization.vertical], (count, 2))
        widths = widths if local_obs.widths is None else local_obs.widths
        order = np.lexsort((widths[:, 1], local_obs.points.height))
        mean = local_obs.predicted.mean(axis=1, dtype=np.float64)[order]
        self.localization = localization
        self.rows = np.zeros((count, kernel.padded_width(members)))
        np.subtract(local_obs.predicted[order], mean[:, None], out=self.rows[:, :members])
        self.rows[:, members] = local_obs.observed[order] - mean
        self.precision = local_obs.error[order].astype(np.float64) ** -2
        self.height = local_obs.points.height[order].astype(np.float64)
        half_reach = REACH * widths[order].astype(np.float64) / 2
        self.vertical = half_reach[:, 1].copy()
        sites, self.site = _distinct(
            np.column_stack([local_obs.points.position[order], half_reach[:, 0]])
        )
        self.positions, self.horizontal = sites[:, :3].copy(), sites[:, 3].copy()
        # A tree for each width, so that a dense, narrow network is not searched as a wide one.
        groups = [np.flatnonzero(self.horizontal == half) for half in np.unique(self.horizontal)]
        self._trees = [(KDTree(self.positions[own]), own) for own in groups]

    def near(self, positions: Floats) -> tuple[Ints, Ints]:
        """Finds sites and observations that include all within reach of any of these positions."""
        centre = positions.mean(axis=0)
        extent = np.linalg.norm(positions - centre, axis=1).max()
        is_near = np.zeros(len(self.positions), np.bool_)
        for tree, own in self._trees:
            # A chord is never longer than its arc.
            is_near[own[tree.query_ball_point(centre, extent + 2 * self.horizontal[own[0]])]] = True
        sites, rows = np.flatnonzero(is_near), np.flatnonzero(is_near[self.site])
        return sites.astype(np.int32), rows.astype(np.int32)


def _distinct(positions: Floats) -> tuple[Floats, Ints]:
    """np.unique by rows, which is many times slower."""
    order = np.lexsort(positions.T)
    is_new = np.append(True, (positions[order[1:]] != positions[order[:-1]]).any(axis=1))
    site = np.empty(len(order), np.int32)
    site[order] = np.cumsum(is_new) - 1
    return positions[order[is_new]], site


def tiles(positions: Floats, size: int) -> Iterator[Ints]:
    """Yields compact groups of at most `size` positions, by halving along the longest side."""
    pending = [np.arange(len(positions), dtype=np.int32)]
    while pending:
        group = pending.pop()
        if len(group) <= size:
            yield group
        else:
            along = positions[group, np.ptp(positions[group], axis=0).argmax()]
            pending += np.array_split(group[np.argsort(along)], 2)
