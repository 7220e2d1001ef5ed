"""Grids that are regular on a map: Lambert, polar stereographic, Mercator, rotated pole."""

from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from opsda.grids.mesh import Stencil
from opsda.grids.sphere import east_north, unit_vectors
from opsda.ingest.fields.grids import Grid, between, flat_positions
from opsda.support.arrays import Floats


class Projection:
    """Between degrees and the map's own coordinates."""

    def __init__(self, definition: str | dict[str, Any]) -> None:
        """Takes a PROJ string, or the attributes of a CF grid mapping."""
        try:
            if isinstance(definition, dict):
                # Naming the meridian spares pyproj a slow search for "Greenwich".
                crs = pyproj.CRS.from_cf({"longitude_of_prime_meridian": 0.0} | definition)
            else:
                crs = pyproj.CRS(definition)
            self.is_rotated_pole = crs.is_geographic
            earth = crs.source_crs if self.is_rotated_pole else crs.geodetic_crs
            self._transformer = pyproj.Transformer.from_crs(earth, crs, always_xy=True)
        except (pyproj.exceptions.ProjError, KeyError) as error:
            raise ValueError(f"an unknown map projection ({error})") from None

    def to_map(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        """Projects degrees onto the map."""
        return self._transformer.transform(lon, lat)

    def to_degrees(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Finds the longitude and latitude of places on the map."""
        return self._transformer.transform(x, y, direction="INVERSE")


class ProjectedGrid(Grid):
    """Values reshape to `shape`, (y, x), both rising."""

    def __init__(self, projection: Projection, x: Floats, y: Floats) -> None:
        if min(len(x), len(y)) < 2 or not all((np.diff(axis) > 0).all() for axis in (x, y)):
            raise ValueError("map coordinates that do not span an area")
        self.projection, self.x, self.y = projection, x, y
        self.shape = len(y), len(x)

    def __str__(self) -> str:
        return f"a {self.shape[1]} × {self.shape[0]} projected grid"

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    def _degrees(self, dx: float = 0, dy: float = 0) -> tuple[Floats, Floats]:
        """Every point, moved by these shares of a grid step."""
        x, y = np.meshgrid(self.x + dx * np.gradient(self.x), self.y + dy * np.gradient(self.y))
        return self.projection.to_degrees(x.ravel(), y.ravel())

    @cached_property
    def _centres(self) -> tuple[Floats, Floats]:
        return self._degrees()

    @property
    def lon(self) -> Floats:
        """(point,), degrees."""
        return self._centres[0] % 360

    @property
    def lat(self) -> Floats:
        """(point,), degrees."""
        return self._centres[1]

    @property
    def is_global(self) -> bool:
        """Whether it covers the globe."""
        return False

    def _across(self, dx: float, dy: float) -> Floats:
        return unit_vectors(*self._degrees(dx, dy)) - unit_vectors(*self._degrees(-dx, -dy))

    @cached_property
    def area(self) -> Floats:
        """(point,), steradians."""
        return np.linalg.norm(np.cross(self._across(0.5, 0), self._across(0, 0.5)), axis=-1)

    @cached_property
    def x_direction(self) -> Floats:
        """(point,), the angle of the map's x axis, in radians anticlockwise from east."""
        along = self._across(0.01, 0)
        east, north = east_north(self.lon, self.lat)
        return np.arctan2(np.vecdot(along, north), np.vecdot(along, east))

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Stencil:
        """Finds the bilinear weights at these points."""
        lons, lats, found = flat_positions(lon, lat)
        x, y = np.nan_to_num(self.projection.to_map(lons, lats), nan=1e30, posinf=1e30, neginf=1e30)
        margin = 1e-3 * (self.x[1] - self.x[0])
        if self.projection.is_rotated_pole:
            x = (x - self.x[0] + margin) % 360 + self.x[0] - margin
        i, right, inside_x = between(self.x, x, margin)
        j, up, inside_y = between(self.y, y, margin)
        found &= inside_x & inside_y
        width = self.shape[1]
        nodes = (j * width + i)[:, None] + [0, 1, width + 1, width]
        weights = [(1 - right) * (1 - up), right * (1 - up), right * up, (1 - right) * up]
        return Stencil(nodes.astype(np.int32), np.stack(weights, axis=-1) * found[:, None], found)
