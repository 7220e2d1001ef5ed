"""FV3's cells, and its winds along their edges (the D grid)."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.grids.sphere import east_north, lon_lat, triangle_area, unit_vectors
from opsda.ingest.cf.record import Record
from opsda.ingest.members.winds import midpoints, normalized, onto_edges
from opsda.ingest.meshes import merged_points, mesh_of_rows
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError

_X, _Y, _Z = np.eye(3)
_FACES = [
    (_X, _Y, _Z),
    (_Y, -_X, _Z),
    (_Z, -_X, -_Y),
    (-_X, -_Z, -_Y),
    (-_Y, -_Z, _X),
    (-_Z, _Y, _X),
]
"""Each tile's centre, and the directions of its x and y."""
_WESTWARD = 10.0
"""Degrees by which the standard grid is turned, to keep a corner off Japan's mountains."""


def standard_corners(size: int) -> Floats:
    """Computes the corners, (tile, y, x, 3), of the gnomonic grid with even steps on its edges."""
    along = np.sqrt(2) * np.tan(np.arcsin(1 / np.sqrt(3)) * np.linspace(-1, 1, size + 1))[:, None]
    points = np.array([centre + along * x + along[:, None] * y for centre, x, y in _FACES])
    lon, lat = lon_lat(points)
    return unit_vectors(lon - _WESTWARD, lat)


def read_corners(files: Sequence[Record], rows: int, columns: int) -> Floats:
    """Reads the corners from each tile's grid_spec, or from its grid of twice the resolution."""
    tiles = []
    for file in sorted(files, key=lambda file: re.findall(r"tile(\d)", file.path.name)):
        if "grid_lon" in file:
            lon, lat = file.values("grid_lon"), file.values("grid_lat")
        elif "x" in file and file["x"].ndim == 2:
            lon, lat = file.values("x")[::2, ::2], file.values("y")[::2, ::2]
        else:
            raise InputError(f"{file.path}: is no grid of FV3: it has neither grid_lon nor x and y")
        halo, odd = divmod(len(lon) - rows - 1, 2)
        if odd or not 0 <= halo <= 6 or lon.shape[1:] != (columns + 1 + 2 * halo,):
            raise InputError(f"{file.path}: is not for tiles of {columns} × {rows} cells")
        tiles.append(unit_vectors(lon, lat)[halo : halo + rows + 1, halo : halo + columns + 1])
    return np.array(tiles)


class DGrid:
    """u lies along the cells' lower and upper edges, and v along their left and right ones."""

    def __init__(self, corners: Floats) -> None:
        self.corners = corners
        self._centres = normalized(midpoints(midpoints(corners, 1), 2))
        self.lon, self.lat = (angle.ravel() for angle in lon_lat(self._centres))

    def mesh(self) -> Mesh:
        """Joins the cells' centres, also across the tiles' edges."""
        if len(self.corners) == 1:
            return mesh_of_rows(*lon_lat(self._centres[0]))
        a, b, c, d = (self.corners[:, y, x] for y, x in _AROUND)
        area = np.abs(triangle_area(a, b, c) + triangle_area(a, c, d)).ravel()
        # Around each corner lie four centres, or three at a corner of the cube.
        vertex = np.stack([self._vertices[:, y, x].ravel() for y, x in _AROUND], axis=1).ravel()
        centres, cell = self._centres.reshape(-1, 3), np.arange(len(vertex)) // 4
        position = np.empty((vertex.max() + 1, 3))
        position[self._vertices.ravel()] = self.corners.reshape(-1, 3)
        east, north = east_north(*lon_lat(position))
        angle = np.arctan2(*(np.vecdot(centres[cell], axis[vertex]) for axis in (north, east)))
        order, counts = np.lexsort((angle, vertex)), np.bincount(vertex)
        if len(counts) != len(centres) + 2 or counts.max() > 4:
            raise InputError("files.grid: the six tiles do not meet at their edges")
        place = np.minimum(np.arange(4), counts[:, None] - 1) + (counts.cumsum() - counts)[:, None]
        return Mesh(self.lon, self.lat, cell[order][place], area)

    def to_centres(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        """Converts winds on (level, tile, y, x) to east and north at the centres, as FV3 does.

        The interpolation is of fourth order, but of second in a tile's outermost cells.
        """
        parts = []
        for wind, axis in (u, 2), (v, 3):
            moved = np.moveaxis(wind, axis, -1)
            length = np.moveaxis(self._lengths[axis - 2], axis - 1, -1).astype(wind.dtype)
            part = midpoints(moved * length, -1) / midpoints(length, -1)
            inner = moved[..., 1:-1, :]
            near, far = inner[..., 1:-2] + inner[..., 2:-1], inner[..., :-3] + inner[..., 3:]
            part[..., 1:-1, 1:-1] = (9 * near - far) / 16
            parts.append(np.moveaxis(part, -1, axis))
        east, north = (x * parts[0] + y * parts[1] for x, y in self._inverse.astype(u.dtype))
        return east, north

    def to_edges(self, east: Floats, north: Floats) -> tuple[Floats, Floats]:
        """Carries winds on (column, level) to u and v. Tiles that share an edge get the same."""
        cells, direction, edge, sign = self._edges
        along = onto_edges(east, north, self.lon, self.lat, cells, direction)
        stored = (along[edge] * sign[:, None]).T
        tiles, rows, columns = self._centres.shape[:3]
        u, v = np.split(stored, [tiles * (rows + 1) * columns], axis=1)
        return u.reshape(-1, tiles, rows + 1, columns), v.reshape(-1, tiles, rows, columns + 1)

    @cached_property
    def _vertices(self) -> Ints:
        return merged_points(self.corners.reshape(-1, 3)).reshape(self.corners.shape[:3])

    @cached_property
    def _lengths(self) -> list[Floats]:
        """Of the edges of u and of v."""
        return [np.linalg.norm(np.diff(self.corners, axis=axis), axis=-1) for axis in (2, 1)]

    @cached_property
    def _inverse(self) -> Floats:
        """(2, 2, tile, y, x): from the winds along x and y, which are not at right angles."""
        compass = np.stack(east_north(*lon_lat(self._centres)), axis=-2)
        axes = [np.diff(midpoints(self.corners, 3 - axis), axis=axis) for axis in (2, 1)]
        along = np.stack([normalized(np.vecdot(compass, a[..., None, :])) for a in axes], axis=-2)
        return np.moveaxis(np.linalg.inv(along), (-2, -1), (0, 1))

    @cached_property
    def _edges(self) -> tuple[Ints, Floats, Ints, Ints]:
        """Each distinct edge's two cells and direction; then each stored edge's number and sign."""

        def both(of_u: Any, of_v: Any) -> Any:
            return np.concatenate([part.reshape(-1, *part.shape[3:]) for part in (of_u, of_v)])

        vertex = self._vertices.astype(np.int64)
        start, end = both(vertex[:, :, :-1], vertex[:, :-1]), both(vertex[:, :, 1:], vertex[:, 1:])
        sign = np.where(start < end, 1, -1).astype(np.int8)
        key = np.minimum(start, end) * vertex.size + np.maximum(start, end)
        _, first, edge = np.unique(key, return_index=True, return_inverse=True)
        direction = normalized(both(np.diff(self.corners, axis=2), np.diff(self.corners, axis=1)))
        cell = np.arange(len(self.lon)).reshape(self._centres.shape[:3])
        rim = np.pad(cell, ((0, 0), (1, 1), (1, 1)), "edge")
        cells = np.array([np.full(len(first), len(self.lon)), np.zeros(len(first), int)])
        np.minimum.at(cells[0], edge, both(rim[:, :-1, 1:-1], rim[:, 1:-1, :-1]))
        np.maximum.at(cells[1], edge, both(rim[:, 1:, 1:-1], rim[:, 1:-1, 1:]))
        return cells.T, (direction * sign[:, None])[first], edge, sign


_LOW, _HIGH = slice(None, -1), slice(1, None)
_AROUND = (_LOW, _LOW), (_LOW, _HIGH), (_HIGH, _HIGH), (_HIGH, _LOW)
