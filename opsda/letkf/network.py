"""The observations of one analysis, arranged for finding those near a column."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from opsda.letkf.localization import Localization, Points
from opsda.letkf.solver import kernel
from opsda.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class LocalObservations:
    """All that the filter needs to know of the observations."""

    points: Points
    predicted: Floats
    """(observation, member)."""
    observed: Floats
    error: Floats
    """One standard deviation."""


class Network:
    """Sorted by height once, so that any selection is too. Values at one position share a site."""

    def __init__(self, local_obs: LocalObservations, localization: Localization) -> None:
        order = np.argsort(local_obs.points.height, kind="stable")
        members = local_obs.predicted.shape[1]
        mean = local_obs.predicted.mean(axis=1, dtype=np.float64)[order]
        self.localization = localization
        self.rows = np.zeros((len(order), kernel.padded_width(members)))
        np.subtract(local_obs.predicted[order], mean[:, None], out=self.rows[:, :members])
        self.rows[:, members] = local_obs.observed[order] - mean
        self.precision = local_obs.error[order].astype(np.float64) ** -2
        self.height = local_obs.points.height[order].astype(np.float64)
        self.positions, self.site = _distinct(local_obs.points.position[order].astype(np.float64))
        self._tree = KDTree(self.positions)

    def near(self, positions: Floats) -> tuple[Ints, Ints]:
        """Sites and observations that include all within reach of any of these positions."""
        centre = positions.mean(axis=0)
        extent = np.linalg.norm(positions - centre, axis=1).max()
        # A chord is never longer than its arc.
        sites = self._tree.query_ball_point(centre, extent + self.localization.horizontal_reach)
        is_near = np.zeros(len(self.positions), np.bool_)
        is_near[sites] = True
        return np.array(sites, np.int32), np.flatnonzero(is_near[self.site]).astype(np.int32)


def _distinct(positions: Floats) -> tuple[Floats, Ints]:
    """np.unique by rows, which is many times slower."""
    order = np.lexsort(positions.T)
    is_new = np.append(True, np.diff(positions[order], axis=0).any(axis=1))
    site = np.empty(len(order), np.int32)
    site[order] = np.cumsum(is_new) - 1
    return positions[order[is_new]], site


def tiles(positions: Floats, size: int) -> Iterator[Ints]:
    """Compact groups of at most `size` positions, by halving along the longest side."""
    pending = [np.arange(len(positions), dtype=np.int32)]
    while pending:
        group = pending.pop()
        if len(group) <= size:
            yield group
        else:
            along = positions[group, np.ptp(positions[group], axis=0).argmax()]
            pending += np.array_split(group[np.argsort(along)], 2)
