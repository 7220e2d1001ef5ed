"""Moving fields between grids, and averaging them over regions and bands of latitude."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Self

import numpy as np
from scipy import sparse

from opsda.grids.mesh import Mesh
from opsda.grids.remap import LEAST_COVER, conservative_weights
from opsda.grids.remap_cells import Cells
from opsda.ingest.fields.grids import Grid, LatLonGrid
from opsda.ingest.grouping import group_key
from opsda.operators.resampling import Resampling
from opsda.support.arrays import Floats, Mask
from opsda.verify.scores.variables import EAST, NORTH

AnyGrid = Mesh | Grid
Layers = dict[str, Floats]
"""(point,) by name, all on one level."""
Boxes = Mapping[str, Sequence[float]]
_ON_THE_EDGE = 1e-6


@lru_cache(maxsize=16)
def cells(grid: AnyGrid) -> Cells:
    """Describes a grid's cells, for remapping."""
    edges = (grid.longitude_edges, grid.latitude_edges) if isinstance(grid, LatLonGrid) else None
    return Cells(grid.lon, grid.lat, grid.area, grid.locate, edges)


def coarsest(*grids: AnyGrid) -> AnyGrid:
    """Picks the grid to compare on, so that no field is blamed for detail that it cannot hold."""
    return max(grids, key=lambda grid: round(cells(grid).spacing, 6))


def in_box(lon: Floats, lat: Floats, box: Sequence[float]) -> Mask:
    """Finds the points in a box. Its edges belong to it, as in the WMO's standard regions."""
    south, north, west, east = box
    width = (east - west) % 360 or 360
    along = (lon - west + _ON_THE_EDGE) % 360 <= width + 2 * _ON_THE_EDGE
    return along & (lat >= south - _ON_THE_EDGE) & (lat <= north + _ON_THE_EDGE)


def score_weights(grid: AnyGrid) -> Floats:
    """Gives each point's area. On a rectangle it goes as cos(latitude), as the WMO asks."""
    if not isinstance(grid, LatLonGrid):
        return grid.area
    rows = np.cos(np.radians(grid.latitudes)) * np.gradient(np.radians(grid.latitudes))
    return np.outer(rows, np.radians(np.diff(grid.longitude_edges))).ravel()


def band_edges(grid: AnyGrid) -> Floats:
    """Bands of latitude for zonal means, wide enough that none is empty."""
    wanted = max(1.5 * cells(grid).spacing, float(np.ptp(grid.lat)) / 40)
    width = next((w for w in (0.25, 0.5, 1, 2, 5, 10, 15) if w >= wanted), 30)
    south, north = np.floor(grid.lat.min() / width), np.ceil(grid.lat.max() / width)
    return np.arange(south, max(north, south + 1) + 1) * width


class Averager:
    """Takes weighted means over regions and bands of latitude.

    Points that share their regions and their band are summed together first, as a patch.
    """

    def __init__(
        self, lon: Floats, lat: Floats, weights: Floats, edges: Floats, boxes: Boxes
    ) -> None:
        self.regions = list(boxes)
        band = np.clip(np.searchsorted(edges, lat, "right") - 1, 0, len(edges) - 2)
        inside = [in_box(lon, lat, box) for box in boxes.values()]
        _, first, patch = np.unique(group_key(band, *inside), True, True)
        self._weights = sparse.csr_array((weights, (patch, np.arange(len(lon)))))
        self._area = self._weights @ np.ones(len(lon))
        bands = band[first] == np.arange(len(edges) - 1)[:, None]
        self._members = np.vstack([np.array(inside)[:, first], bands]).astype(float)

    @classmethod
    def of_points(cls, lon: Floats, lat: Floats, boxes: Boxes) -> Self:
        """Makes one in which all points weigh the same."""
        return cls(lon, lat, np.ones(len(lon)), np.array([-90.0, 90.0]), boxes)

    def count(self, points: Mask) -> dict[str, int]:
        """Counts these points in each region, if all weigh the same."""
        totals = self._members @ (self._weights @ points.astype(float))
        return dict(zip(self.regions, map(round, totals), strict=False))

    def __call__(self, terms: Sequence[Floats]) -> tuple[Floats, Floats]:
        """(region, term) and (band, term): the mean of each term, where it is not NaN."""
        sums, areas = np.empty((2, len(terms), len(self._area)))
        for index, values in enumerate(terms):
            if (missing := np.isnan(values)).any():
                sums[index] = self._weights @ np.where(missing, 0.0, values)
                areas[index] = self._weights @ (~missing).astype(float)
            else:
                sums[index], areas[index] = self._weights @ values, self._area
        area = self._members @ areas.T
        means = self._members @ sums.T / np.where(area > 0, area, np.nan)
        return means[: len(self.regions)], means[len(self.regions) :]


@dataclass(eq=False)
class Places:
    """The regions to score, with the weights that were worked out for each grid so far."""

    boxes: Boxes
    cache: Path | None = None
    """A folder for remapping weights."""
    _averagers: dict[str, Averager] = field(default_factory=dict)
    _remappings: dict[tuple[str, str], Resampling | None] = field(default_factory=dict)
    _bilinear: dict[tuple[str, str], Resampling] = field(default_factory=dict)

    def averager(self, grid: AnyGrid) -> Averager:
        """Gives the means over the regions of a grid."""
        if (key := cells(grid).key) not in self._averagers:
            self._averagers[key] = Averager(
                grid.lon, grid.lat, score_weights(grid), band_edges(grid), self.boxes
            )
        return self._averagers[key]

    def remap(self, layers: Layers, source: AnyGrid, target: AnyGrid) -> Layers:
        """Remaps conservatively, with winds as vectors. A cell needs values on nearly all of it."""
        remapping = self._remapping(source, target)
        if remapping is None:
            return layers
        moved, has_wind = {}, EAST in layers and NORTH in layers
        if has_wind:
            moved[EAST], moved[NORTH] = remapping.wind(
                layers[EAST], layers[NORTH], skip_missing=True
            )
        for name, values in layers.items():
            if name not in moved:
                moved[name] = remapping.scalar(values, skip_missing=True)
            if not (present := np.isfinite(values)).all():
                moved[name][remapping.weights @ present.astype(float) < LEAST_COVER] = np.nan
        return moved

    def bilinear(self, source: AnyGrid, target: AnyGrid) -> Resampling:
        """Gives the interpolation from one grid to another."""
        if (key := (cells(source).key, cells(target).key)) not in self._bilinear:
            self._bilinear[key] = Resampling.bilinear(source, target.lon, target.lat)
        return self._bilinear[key]

    def _remapping(self, source: AnyGrid, target: AnyGrid) -> Resampling | None:
        pair = cells(source), cells(target)
        if (key := (pair[0].key, pair[1].key)) not in self._remappings:
            self._remappings[key] = (
                None
                if same_points(source, target)
                else Resampling(
                    source, target.lon, target.lat, conservative_weights(*pair, self.cache)
                )
            )
        return self._remappings[key]


def same_points(first: AnyGrid, second: AnyGrid) -> bool:
    """Tells whether two grids have the same points, to the precision that files give."""
    return len(first) == len(second) and bool(
        np.abs(first.lat - second.lat).max() < 1e-3
        and np.abs((first.lon - second.lon + 180) % 360 - 180).max() < 1e-3
    )
