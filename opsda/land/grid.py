"""A regional grid in any map projection, with soil layers and a mask."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS, Transformer

from opsda.grids.sphere import unit_vectors
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class LandGrid:
    """A field on it is (cell, layer, member), for the cells of land, row by row."""

    crs: CRS
    x: Floats
    """The cells' centres, in the unit of `crs`, rising or falling."""
    y: Floats
    depths: Floats
    """Metres, of the top of each layer and the bottom of the last."""
    is_land: Mask
    """(y, x)."""

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def places(self) -> Ints:
        """(cell, 2): row and column."""
        return np.argwhere(self.is_land)

    @property
    def thickness(self) -> Floats:
        """The thickness of each layer, in metres."""
        return np.diff(self.depths)

    @cached_property
    def lon_lat(self) -> tuple[Floats, Floats]:
        """The longitude and the latitude of each land cell."""
        return self._to_degrees(self.x[self.places[:, 1]], self.y[self.places[:, 0]])

    @cached_property
    def vectors(self) -> Floats:
        """Each land cell's place on the unit sphere."""
        return unit_vectors(*self.lon_lat)

    @cached_property
    def area(self) -> Floats:
        """m², on the ground and not on the map."""
        corners = unit_vectors(*self._to_degrees(*np.meshgrid(_edges(self.x), _edges(self.y))))
        diagonals = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
        return EARTH_RADIUS**2 / 2 * np.linalg.norm(np.cross(*diagonals), axis=-1)[self.is_land]

    def locate(self, lon: Floats, lat: Floats) -> Ints:
        """The cell that holds each point, or -1 off the grid and off the land."""
        x, y = Transformer.from_crs(self.crs.geodetic_crs, self.crs, always_xy=True).transform(
            lon, lat
        )
        if self.crs.is_geographic:
            west = _edges(self.x).min()
            x = (np.asarray(x) - west) % 360 + west
        numbers = np.full(np.add(self.is_land.shape, 1), -1)
        numbers[:-1, :-1][self.is_land] = np.arange(len(self))
        return numbers[_interval(_edges(self.y), y), _interval(_edges(self.x), x)]

    def layer_at(self, depth: Floats) -> Ints:
        """The layer that holds each depth, the upper one at a boundary, or -1 below the last."""
        layer = np.maximum(np.searchsorted(self.depths, depth - 1e-6) - 1, 0)
        return np.where(depth <= self.depths[-1] + 1e-6, layer, -1)

    def to_map(self, field: Floats) -> Floats:
        """(cell, ...) -> (y, x, ...), with NaN off the land."""
        full = np.full((*self.is_land.shape, *field.shape[1:]), np.nan, field.dtype)
        full[self.is_land] = field
        return full

    def _to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return Transformer.from_crs(self.crs, self.crs.geodetic_crs, always_xy=True).transform(x, y)


@dataclass(frozen=True, eq=False)
class Soil:
    """A land grid, with the bounds of the water that it can hold."""

    grid: LandGrid
    lower: Floats
    """(cell, layer): the least water that it can hold, in m³/m³."""
    upper: Floats
    """Its porosity."""


def _edges(centres: Floats) -> Floats:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _interval(edges: Floats, values: Floats) -> Ints:
    """Outside the edges it is -1 or one past the last, which index the same spare place."""
    return np.digitize(values, edges) - 1
