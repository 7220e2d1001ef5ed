"""Any set of columns on the sphere, and interpolation between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opsda.grids import _search, connectivity
from opsda.grids.sphere import unit_vectors
from opsda.support.arrays import Floats, Ints, Mask
from opsda.support.errors import InputError

_STARTS = 12


@dataclass(frozen=True, eq=False)
class Stencil:
    """The four columns around each of n points, with bilinear weights that sum to one."""

    nodes: Ints
    """(n, 4)."""
    weights: Floats
    """(n, 4), never negative, and all zero for a point that was not found."""
    found: Mask
    """(n,). False outside a regional mesh, and for a position that is not on the sphere."""

    def interpolate(self, field: ArrayLike) -> Floats:
        """Interpolates (column, ...) to (n, ...), with NaN where the point was not found."""
        values = np.asanyarray(field)
        values = np.ma.filled(values.astype(np.result_type(values, np.float32), copy=False), np.nan)
        if values.ndim == 0 or len(values) <= self.nodes.max(initial=-1):
            raise InputError(f"the field's shape is {values.shape}; columns must be its first axis")
        rows = np.ascontiguousarray(values).reshape(len(values), -1)
        blended = np.empty((len(self.nodes), rows.shape[1]), rows.dtype)
        _search.blend(rows, self.nodes, self.weights, blended)
        blended[~self.found] = np.nan
        return blended.reshape(len(blended), *values.shape[1:])


class Mesh:
    """Columns joined into cells. Make one with `from_points`.

    Attributes:
        lon, lat: (column,), degrees.
        area: (column,), steradians.
        cells: (n, 4), the columns around each cell, anticlockwise. A triangle repeats its last.
    """

    def __init__(self, lon: Floats, lat: Floats, cells: Ints, area: Floats) -> None:
        self.lon, self.lat, self.area = lon, lat, area
        self.cells = np.ascontiguousarray(cells, np.int32)
        self.vectors = unit_vectors(lon, lat)

    @staticmethod
    def from_points(lon: ArrayLike, lat: ArrayLike) -> "Mesh":
        """Makes a mesh of any model's columns, in degrees, by triangulation."""
        lons, lats = checked_positions(lon, lat)
        return Mesh(lons, lats, *connectivity.tessellate(unit_vectors(lons, lats)))

    def __len__(self) -> int:
        return len(self.lon)

    def is_at(self, lon: Floats, lat: Floats) -> bool:
        """Says whether these are its columns in its order, to about 100 m."""
        return len(lon) == len(self) and np.allclose(unit_vectors(lon, lat), self.vectors, 0, 2e-5)

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Stencil:
        """Finds the cell that encloses each point. Longitudes may follow any convention."""
        lons, lats = _positions(lon, lat)
        valid = _on_sphere(lons, lats)
        points = unit_vectors(np.where(valid, lons, 0), np.where(valid, lats, 0))
        first = np.where(valid, self._first_cells(points), -1).astype(np.int32)
        nodes, weights, found = self._walk(points, first)
        # A walk may leave the mesh by a bay in its border, where one from another cell does not.
        lost = np.flatnonzero(valid & ~found)
        if len(lost) and len(self.cells) > 1:
            others = self._cell_tree.query(points[lost], min(_STARTS, len(self.cells)))[1]
            for first in others.T[1:].astype(np.int32, order="C"):
                left = ~found[lost]
                rows = lost[left]
                nodes[rows], weights[rows], found[rows] = self._walk(points[rows], first[left])
        return Stencil(nodes, weights, found)

    def _walk(self, points: Floats, first: Ints) -> tuple[Ints, Floats, Mask]:
        return _search.locate(points, first, self.vectors, self.cells, self._neighbours)

    def _first_cells(self, points: Floats) -> Ints:
        """Where the search for each point starts."""
        return self._cell_tree.query(points)[1]

    @cached_property
    def _neighbours(self) -> Ints:
        return connectivity.neighbours(self.cells)

    @cached_property
    def _cell_tree(self) -> Any:
        from scipy.spatial import KDTree

        centres = self.vectors[self.cells].sum(axis=1)
        return KDTree(centres / np.linalg.norm(centres, axis=1, keepdims=True))


def checked_positions(lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
    """Flattens positions, and refuses any that is not on the sphere."""
    lons, lats = _positions(lon, lat)
    bad = np.flatnonzero(~_on_sphere(lons, lats))
    if len(bad):
        raise InputError(
            f"column {bad[0]} is at longitude {lons[bad[0]]}, latitude {lats[bad[0]]}, "
            "which is not a position in degrees"
        )
    return lons, lats


def _positions(lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
    lons, lats = (np.ma.filled(np.ma.asarray(x, np.float64), np.nan) for x in (lon, lat))
    if lons.shape != lats.shape and 1 not in (lons.size, lats.size):
        raise InputError(f"lon has shape {lons.shape} and lat {lats.shape}; they must be the same")
    lons, lats = np.broadcast_arrays(lons, lats)
    return lons.flatten(), lats.flatten()


def _on_sphere(lon: Floats, lat: Floats) -> Mask:
    # The margin admits a pole that was converted from radians in single precision.
    return np.isfinite(lon) & (np.abs(lat) <= 90 + 1e-5)
