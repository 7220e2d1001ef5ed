"""Localization centres carried by the forecast wind.

Positions and winds are 3-D vectors, so that a centre crosses a pole like any other place.
"""

from collections.abc import Iterable
from itertools import pairwise
from math import ceil

import numpy as np

from opsda.grids.sphere import east_north, lon_lat
from opsda.impact.estimate import placed
from opsda.letkf.localization import Points
from opsda.methods.update import grid_points
from opsda.physics import EARTH_RADIUS
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats

_LONGEST_STEP = 3 * 3600


def carried(domain: Domain, points: Points, means: Iterable[Ensemble], share: float) -> Points:
    """Where `share` of the wind takes these points, each along its own pressure level.

    `means` are the mean forecast at the start, at the end, and at any times between.
    """
    rows = np.column_stack([points.position, placed(points).height])
    is_new = np.append(True, np.diff(rows, axis=0).any(1))  # a report's variables travel together
    place, height = rows[is_new, :3] / EARTH_RADIUS, rows[is_new, 3]
    for first, last in pairwise(_Wind(domain, mean) for mean in means):
        seconds = (last.time - first.time).total_seconds()
        steps = ceil(seconds / _LONGEST_STEP)
        for step in range(steps):
            stride = share * seconds / steps / EARTH_RADIUS
            early = _between(first, last, step / steps, place, height)
            middle = _on_sphere(place + stride / 2 * early)
            wind = _between(first, last, (step + 0.5) / steps, middle, height)
            place = _on_sphere(place + stride * wind)
    return Points(EARTH_RADIUS * place[np.cumsum(is_new) - 1], points.height)


class _Wind:
    def __init__(self, domain: Domain, mean: Ensemble) -> None:
        self.time, self.grid = mean.time, domain.grid
        east, north = east_north(domain.grid.lon, domain.grid.lat)
        self.vectors = (
            mean["eastward_wind"] * east[:, None] + mean["northward_wind"] * north[:, None]
        )
        self.heights = grid_points(domain, mean).height[:, :-1]


def _between(first: _Wind, last: _Wind, share: float, place: Floats, height: Floats) -> Floats:
    """Linear in ln p between levels, and constant beyond them. Calm outside a regional mesh."""
    stencil = first.grid.locate(*lon_lat(place))
    heights = np.nan_to_num(
        stencil.interpolate(first.heights + share * (last.heights - first.heights))
    )
    below = (heights < height[:, None]).sum(1, keepdims=True).clip(max=heights.shape[1] - 1)
    above = (below - 1).clip(0)
    top, bottom = (np.take_along_axis(heights, level, 1) for level in (above, below))
    down = ((height[:, None] - top) / np.maximum(bottom - top, 1e-12)).clip(0, 1)
    vectors = first.vectors + share * (last.vectors - first.vectors)
    upper, lower = (
        np.einsum("in,inx->ix", stencil.weights, vectors[stencil.nodes, level])
        for level in (above, below)
    )
    return upper + down * (lower - upper)


def _on_sphere(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
