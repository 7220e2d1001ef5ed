"""Geometry on the unit sphere."""

import numpy as np
from numpy.typing import ArrayLike

from opsda.support.arrays import Floats


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Turns degrees into (..., 3), with z through the north pole and x through longitude 0."""
    lam, phi = np.broadcast_arrays(
        np.radians(np.asarray(lon, np.float64) % 360), np.radians(np.asarray(lat, np.float64))
    )
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def lon_lat(vectors: Floats) -> tuple[Floats, Floats]:
    """Turns vectors (..., 3) into degrees, with longitude in [0, 360)."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    lon = np.degrees(np.arctan2(y, x)) % 360
    return np.where(lon > 360 - 1e-11, 0.0, lon), np.degrees(np.arctan2(z, np.hypot(x, y)))


def east_north(lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
    """Gives the local unit vectors, each (..., 3). At a pole they follow the given longitude."""
    up = unit_vectors(lon, lat)
    east = unit_vectors(np.asarray(lon, np.float64) + 90, np.zeros(up.shape[:-1]))
    return east, np.cross(up, east)


def arc(first: Floats, second: Floats) -> Floats:
    """Measures the angle between unit vectors, in radians."""
    return 2 * np.arcsin(np.minimum(np.linalg.norm(first - second, axis=-1) / 2, 1))


def triangle_area(a: Floats, b: Floats, c: Floats) -> Floats:
    """Measures steradians, positive if anticlockwise (Van Oosterom and Strackee 1983)."""
    volume = np.vecdot(a, np.cross(b - a, c - a))
    return 2 * np.arctan2(volume, 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a))
