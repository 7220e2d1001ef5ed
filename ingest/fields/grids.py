"""The horizontal grids of field files. Each can be sampled at any points."""

import hashlib
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from opsda.grids.mesh import Mesh, Stencil
from opsda.grids.sphere import triangle_area, unit_vectors
from opsda.support.arrays import Floats, Ints, Mask

MAX_POINTS = 300_000_000
"""In one field. A global grid of one arc minute has 233 million."""
_EDGE = 1e-4  # degrees; single precision places a grid's edge no better


class Grid(ABC):
    """Points in a fixed order. Grids with the same points are equal, whatever their files."""

    @property
    @abstractmethod
    def lon(self) -> Floats:
        """(point,), degrees."""

    @property
    @abstractmethod
    def lat(self) -> Floats:
        """(point,), degrees."""

    @property
    @abstractmethod
    def area(self) -> Floats:
        """(point,), steradians."""

    @property
    @abstractmethod
    def is_global(self) -> bool:
        """Whether it covers the globe."""

    @abstractmethod
    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Stencil:
        """Finds the bilinear weights at these points."""

    def __len__(self) -> int:
        return len(self.lon)

    def _definition(self) -> tuple[Floats, ...]:
        return self.lon % 360, self.lat

    @cached_property
    def key(self) -> str:
        """Names these points, for instance in a cache of remapping weights."""
        digest = hashlib.sha256(type(self).__name__.encode())
        for part in self._definition():
            digest.update(np.rint(np.append(part, len(part)) * 1e4).astype(np.int64).tobytes())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


class RowGrid(Grid):
    """Points along circles of latitude, from south to north and from west to east."""

    latitudes: Floats
    """(row,)."""
    counts: Ints
    """(row,), the points in each."""
    is_periodic: bool

    @abstractmethod
    def _along(self, rows: Ints, lon: Floats) -> tuple[Ints, Ints, Floats, Mask]:
        """The points west and east in these rows, the share of the eastern, and if both exist."""

    def __len__(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def lat(self) -> Floats:
        """(point,), degrees."""
        return np.repeat(self.latitudes, self.counts)

    @cached_property
    def _reaches_pole(self) -> tuple[bool, bool]:
        reach = 1.05 * np.diff(self.latitudes)[[0, -1]]
        south, north = self.is_periodic & (90 + self.latitudes[[0, -1]] * [1, -1] <= reach)
        return bool(south), bool(north)

    @property
    def is_global(self) -> bool:
        """Whether it covers the globe."""
        return all(self._reaches_pole)

    @cached_property
    def latitude_edges(self) -> Floats:
        """(row + 1,)."""
        edges = np.clip(_edges(self.latitudes), -90, 90)
        edges[[0, -1]] = np.where(self._reaches_pole, [-90, 90], edges[[0, -1]])
        return edges

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Stencil:
        """Finds the bilinear weights at these points."""
        lons, lats, valid = flat_positions(lon, lat)
        # Beyond the last row, a meridian runs over the pole to that row's far side.
        axis, rows = self.latitudes, np.arange(len(self.latitudes))
        turn = np.zeros(len(rows))
        if self._reaches_pole[0] and axis[0] > -90:
            axis, rows, turn = np.r_[-180 - axis[0], axis], np.r_[0, rows], np.r_[180, turn]
        if self._reaches_pole[1] and axis[-1] < 90:
            axis, rows, turn = np.r_[axis, 180 - axis[-1]], np.r_[rows, rows[-1]], np.r_[turn, 180]
        south, share, inside = between(axis, lats, _EDGE)
        found, nodes, weights = valid & inside, [], []
        for side, weight in ((south, 1 - share), (south + 1, share)):
            west, east, eastern, inside = self._along(rows[side], lons + turn[side])
            nodes += [west, east]
            weights += [weight * (1 - eastern), weight * eastern]
            found &= inside
        stacked = np.stack(weights, axis=-1) * found[:, None]
        return Stencil(np.stack(nodes, axis=-1).astype(np.int32), stacked, found)


class LatLonGrid(RowGrid):
    """Regular or Gaussian. Values reshape to `shape`, (latitude, longitude), both rising."""

    def __init__(self, latitudes: Floats, longitudes: Floats) -> None:
        self.latitudes, self.longitudes = latitudes, longitudes
        self.shape = len(latitudes), len(longitudes)
        self.counts = np.full(len(latitudes), len(longitudes))
        gap = longitudes[0] + 360 - longitudes[-1]
        self.is_periodic = bool(gap < 1.5 * np.diff(longitudes).max())

    @staticmethod
    def arrange(latitudes: Floats, longitudes: Floats) -> tuple["LatLonGrid", Ints, Ints]:
        """Makes the grid for axes in any order, and says which stored rows and columns it has."""
        lats, rows = np.unique(np.clip(latitudes, -90, 90), return_index=True)
        lons, columns = np.unique(np.round(longitudes % 360, 6) % 360, return_index=True)
        if len(lats) < 2 or len(lons) < 2:
            raise ValueError("a single row or column of points")
        gaps = np.diff(lons, prepend=lons[-1] - 360)
        if gaps.max() >= 1.5 * np.sort(gaps)[-2]:
            first = gaps.argmax()
            lons, columns = np.r_[lons[first:], lons[:first] + 360], np.roll(columns, -first)
        return LatLonGrid(lats, lons), rows, columns

    def __str__(self) -> str:
        return f"a {self.shape[1]} × {self.shape[0]} latitude–longitude grid"

    def _definition(self) -> tuple[Floats, ...]:
        return self.longitudes, self.latitudes

    @cached_property
    def lon(self) -> Floats:
        """(point,), degrees."""
        return np.tile(self.longitudes % 360, self.shape[0])

    @cached_property
    def longitude_edges(self) -> Floats:
        """(column + 1,), rising."""
        lons = self.longitudes
        if self.is_periodic:
            return _edges(np.r_[lons[-1] - 360, lons, lons[0] + 360])[1:-1]
        return _edges(lons)

    @cached_property
    def area(self) -> Floats:
        """(point,), steradians."""
        heights = np.diff(np.sin(np.radians(self.latitude_edges)))
        return np.outer(heights, np.radians(np.diff(self.longitude_edges))).ravel()

    def _along(self, rows: Ints, lon: Floats) -> tuple[Ints, Ints, Floats, Mask]:
        start, count = self.longitudes[0], self.shape[1]
        axis = np.r_[self.longitudes, start + 360] if self.is_periodic else self.longitudes
        west, share, inside = between(axis, (lon - start + _EDGE) % 360 + start - _EDGE, 2 * _EDGE)
        return rows * count + west, rows * count + (west + 1) % count, share, inside


class ReducedGrid(RowGrid):
    """Whole circles of latitude, each with its own number of points, the first at longitude 0."""

    is_periodic = True

    def __init__(self, latitudes: Floats, counts: Ints) -> None:
        self.latitudes, self.counts = latitudes, counts
        self._starts = np.cumsum(counts) - counts

    def __str__(self) -> str:
        return f"a reduced Gaussian grid of {len(self):,} points"

    def _definition(self) -> tuple[Floats, ...]:
        return self.latitudes, self.counts.astype(np.float64)

    @cached_property
    def lon(self) -> Floats:
        """(point,), degrees."""
        return np.concatenate([np.arange(count) * 360 / count for count in self.counts])

    @cached_property
    def area(self) -> Floats:
        """(point,), steradians."""
        bands = 2 * np.pi * np.diff(np.sin(np.radians(self.latitude_edges)))
        return np.repeat(bands / self.counts, self.counts)

    def _along(self, rows: Ints, lon: Floats) -> tuple[Ints, Ints, Floats, Mask]:
        start, count = self._starts[rows], self.counts[rows]
        share, whole = np.modf(lon % 360 / 360 * count)
        west = whole.astype(np.int64)
        return start + west % count, start + (west + 1) % count, share, np.ones(len(lon), bool)


class PointGrid(Grid):
    """Any other points, in the file's order: CAM-SE, GEOS, curvilinear.

    `corners` is (lon, lat), each (point, corner), where the file gives the cells' outlines.
    """

    def __init__(
        self, lon: Floats, lat: Floats, corners: tuple[Floats, Floats] | None = None
    ) -> None:
        self._lon, self._lat, self.corners = lon, lat, corners

    def __str__(self) -> str:
        return f"an unstructured grid of {len(self):,} points"

    @property
    def lon(self) -> Floats:
        """(point,), degrees."""
        return self._lon

    @property
    def lat(self) -> Floats:
        """(point,), degrees."""
        return self._lat

    @cached_property
    def mesh(self) -> Mesh:
        """The cells between the points."""
        return Mesh.from_points(self.lon, self.lat)

    @cached_property
    def area(self) -> Floats:
        """(point,), steradians."""
        if self.corners is None:
            return self.mesh.area
        outline = unit_vectors(*self.corners)
        return np.abs(triangle_area(outline[:, :1], outline[:, 1:-1], outline[:, 2:]).sum(axis=1))

    @property
    def is_global(self) -> bool:
        """Whether it covers the globe."""
        return bool(self.mesh.area.sum() > 0.999 * 4 * np.pi)

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Stencil:
        """Finds the bilinear weights at these points."""
        return self.mesh.locate(lon, lat)


def reorder(values: Floats, rows: Ints, columns: Ints) -> Floats:
    """Picks these rows and columns of a rectangle, and flattens them."""
    if not np.array_equal(columns, np.arange(values.shape[1])):
        values = values.take(columns, axis=1)
    return values.take(rows, axis=0).ravel()


def flat_positions(lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats, Mask]:
    """Flattens positions, puts zeros for what is no position, and says which are."""
    lons, lats = (np.asarray(x, np.float64).ravel() for x in np.broadcast_arrays(lon, lat))
    valid = np.isfinite(lons) & (np.abs(lats) <= 90 + _EDGE)
    return np.where(valid, lons, 0), np.where(valid, lats, 0), valid


def between(axis: Floats, x: Floats, margin: float) -> tuple[Ints, Floats, Mask]:
    """Finds the interval of a rising axis that holds each x, how far along, and if any does."""
    index = np.clip(np.searchsorted(axis, x, "right") - 1, 0, len(axis) - 2)
    share = np.clip((x - axis[index]) / (axis[index + 1] - axis[index]), 0, 1)
    return index, share, (x >= axis[0] - margin) & (x <= axis[-1] + margin)


def _edges(centres: Floats) -> Floats:
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
