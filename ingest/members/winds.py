"""Winds between a model's own directions and places, and east and north on its columns."""

import numpy as np

from opsda.grids.sphere import east_north, unit_vectors
from opsda.state.fields import EASTWARD_WIND, NORTHWARD_WIND
from opsda.support.arrays import Floats, Ints

EAST, NORTH = EASTWARD_WIND.name, NORTHWARD_WIND.name


def turned(x: Floats, y: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """Turns a wind along axes that lie at `angle`, anticlockwise from east, to east and north."""
    cos, sin = np.cos(angle).astype(x.dtype), np.sin(angle).astype(x.dtype)
    return x * cos - y * sin, y * cos + x * sin


def direction_along(lon: Floats, lat: Floats, axis: int) -> Floats:
    """Finds the angle of a grid's lines along one axis, in radians anticlockwise from east."""
    along = np.gradient(unit_vectors(lon, lat), axis=axis, edge_order=min(lon.shape[axis] - 1, 2))
    east, north = east_north(lon, lat)
    return np.arctan2(np.vecdot(along, north), np.vecdot(along, east))


def midpoints(values: Floats, axis: int) -> Floats:
    """Averages each two neighbours along an axis, which becomes one shorter."""
    moved = np.moveaxis(values, axis, 0)
    total = moved[1:] + moved[:-1]
    total *= 0.5
    return np.moveaxis(total, 0, axis)


def to_faces(values: Floats, axis: int) -> Floats:
    """Averages to the faces around the points of an axis. The outer two take the nearest value."""
    first, last = (np.take(values, [end], axis) for end in (0, -1))
    return np.concatenate([first, midpoints(values, axis), last], axis)


def normalized(vectors: Floats) -> Floats:
    """Scales vectors along the last axis to a length of one."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def onto_edges(
    east: Floats, north: Floats, lon: Floats, lat: Floats, cells: Ints, direction: Floats
) -> Floats:
    """Averages a wind on (column, level) over each edge's two `cells`, along its `direction`."""
    total = np.zeros((len(cells), east.shape[1]), east.dtype)
    for cell in cells.T:
        shares = np.stack([np.vecdot(axis[cell], direction) for axis in east_north(lon, lat)], -1)
        shares = (normalized(shares) / 2).astype(east.dtype)
        total += shares[:, :1] * east[cell] + shares[:, 1:] * north[cell]
    return total
