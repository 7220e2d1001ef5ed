"""The LETKF in local patches: a box of cells and layers, a Gaussian weight, the centre kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from opsda.grids.sphere import arc
from opsda.land.grid import LandGrid, Soil
from opsda.letkf.local import update
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints, Mask

_BLOCK = 1 << 21  # predicted values held at once


@dataclass(frozen=True)
class Patch:
    """The box whose observations a cell takes, and the width of their weight."""

    cells: int
    """It spans 2·cells + 1 each way."""
    layers: int | None
    """The same in depth. None is all layers."""
    sigma: float
    """Metres: an observation at the distance r has the weight exp(−r²/2σ²)."""


@dataclass(frozen=True, eq=False)
class Readings:
    """Soil moisture, each value standing for one layer of one cell."""

    cell: Ints
    layer: Ints
    vectors: Floats
    """(observation, 3): where on the unit sphere each was measured."""
    predicted: Floats
    observed: Floats
    error: Floats


@dataclass(frozen=True)
class Clipping:
    """Water that the bounds put into the mean analysis and took out, as mm over all the land."""

    added_mm: float
    removed_mm: float
    values: int
    """How many members' values were beyond a bound."""


def analyse_patches(
    soil: Soil,
    moisture: Floats,
    readings: Readings,
    patch: Patch,
    inflation: float | Floats,
    solver: Literal["auto", "lapack"] = "auto",
    threads: int | None = None,
) -> tuple[Mask, Clipping]:
    """Updates `moisture` in place. Returns which (cell, layer) were reached, and the clipping.

    `inflation` is one factor, or one for each (cell, layer).
    """
    grid, members = soil.grid, moisture.shape[-1]
    reached = np.zeros(moisture.shape[:2], np.bool_)
    factors = np.broadcast_to(inflation, reached.shape)
    for layers, rows in _by_depth(factors, readings.layer, patch.layers):
        for cells, near, weight in _neighbours(grid, readings, rows, patch, members):
            at = np.ix_(cells, layers)
            precision = weight / readings.error[near] ** 2
            given = readings.predicted[near], readings.observed[near], precision
            moisture[at] = update(moisture[at], *given, factors[cells, layers[0]], solver, threads)
            reached[at] = precision.any(axis=1, keepdims=True)
    return reached, _clip(soil, moisture, reached)


def patch_innovations(grid: LandGrid, readings: Readings, patch: Patch) -> Floats:
    """Gives the sums that adaptive inflation needs, as (3, cell, layer).

    They are those of the squared innovations and of the background's variance, each over the
    error variance, and of the weights.
    """
    sums = np.zeros((3, len(grid), len(grid.thickness)))
    squared = ((readings.observed - readings.predicted.mean(axis=1)) / readings.error) ** 2
    variance = readings.predicted.var(axis=1, ddof=1) / readings.error**2
    terms = np.stack([squared, variance, np.ones_like(squared)])
    for layers, rows in _by_depth(np.ones(sums.shape[1:]), readings.layer, patch.layers):
        for cells, near, weight in _neighbours(grid, readings, rows, patch, len(terms)):
            sums[:, cells[:, None], layers] = (weight * terms[:, near]).sum(-1, keepdims=True)
    return sums


def _by_depth(factors: Floats, observed: Ints, reach: int | None) -> Iterator[tuple[Ints, Ints]]:
    """Layers with the same observations in their patches and the same factors share one solve."""
    count = factors.shape[1]
    sees = np.abs(np.arange(count)[:, None] - observed) <= (count if reach is None else reach)
    groups: dict[bytes, list[int]] = {}
    for layer in np.flatnonzero(sees.any(axis=1)):
        groups.setdefault(sees[layer].tobytes() + factors[:, layer].tobytes(), []).append(
            int(layer)
        )
    for layers in groups.values():
        yield np.array(layers), np.flatnonzero(sees[layers[0]])


def _neighbours(
    grid: LandGrid, readings: Readings, rows: Ints, patch: Patch, members: int
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Cells with equally many observations in their patch, those observations, and the weights."""
    tree = KDTree(grid.places[readings.cell[rows]])
    reach = patch.cells + 0.5
    counts = tree.query_ball_point(grid.places, reach, p=np.inf, return_length=True)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for cells in np.array_split(
            alike, min(len(alike) * count * members // _BLOCK + 1, len(alike))
        ):
            found = tree.query_ball_point(grid.places[cells], reach, p=np.inf, return_sorted=True)
            near = rows[np.array(found.tolist())]
            distance = EARTH_RADIUS * arc(grid.vectors[cells, None], readings.vectors[near])
            yield cells, near, np.exp(-((distance / patch.sigma) ** 2) / 2)


def _clip(soil: Soil, moisture: Floats, reached: Mask) -> Clipping:
    raw = moisture[reached]
    bounded = raw.clip(soil.lower[reached, None], soil.upper[reached, None])
    moisture[reached] = bounded
    change, area = moisture[reached].astype(float) - raw, soil.grid.area
    millimetres = (1000 * np.outer(area / area.sum(), soil.grid.thickness))[reached]
    added, removed = (float(millimetres @ part.clip(0).mean(axis=1)) for part in (change, -change))
    return Clipping(added, removed, int(np.count_nonzero(change)))
