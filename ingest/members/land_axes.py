"""Which dimension of a land variable is which, and what its coordinates mean."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import netCDF4
import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError
from opsda.support.times import iso

_NAMES = {
    "X": ("x", "lon", "longitude", "rlon", "west_east", "projection_x_coordinate"),
    "Y": ("y", "lat", "latitude", "rlat", "south_north", "projection_y_coordinate"),
    "T": ("time", "valid_time"),
}
_METRES = {
    "m": 1,
    "meter": 1,
    "metre": 1,
    "meters": 1,
    "metres": 1,
    "km": 1e3,
    "cm": 0.01,
    "mm": 1e-3,
}


@dataclass(frozen=True, eq=False)
class Axes:
    path: Path
    file: netCDF4.Dataset
    x: str
    y: str
    layer: str | None
    time: str | None
    record: int = -1

    @property
    def times(self) -> list[datetime]:
        try:
            axis = self.file[self.time or "time"]
            dates = netCDF4.num2date(
                np.ravel(axis[:]), axis.units, getattr(axis, "calendar", "standard")
            )
            return [
                datetime(d.year, d.month, d.day, d.hour, d.minute, tzinfo=UTC)
                for d in np.asarray(dates)
            ]
        except (LookupError, AttributeError, ValueError):
            return []

    def at(self, time: datetime | None) -> Self:
        """A file of one time is taken to be for the time that is asked for."""
        if not time or not self.time or len(self.file.dimensions[self.time]) == 1:
            return self
        if time not in self.times:
            raise InputError(f"{self.path}: has several times, and none of them is {iso(time)}")
        return replace(self, record=self.times.index(time))

    def read(self, variable: Any) -> Floats:
        """(y, x, layer), top layer first. One without layers has a single one."""
        stored = np.ma.asarray(variable[self._index(variable)])
        return self._view(
            variable, np.ma.filled(stored.astype(np.result_type(stored, np.float32)), np.nan)
        )

    def write(self, variable: Any, cells: Mask, values: Floats) -> None:
        if variable.dtype.kind != "f":
            raise InputError(f"{self.path}: {variable.name} is packed; unpack it with ncpdq -U")
        variable.set_auto_mask(False)
        stored = np.array(variable[self._index(variable)])
        self._view(variable, stored)[cells] = values
        variable[self._index(variable)] = stored

    def _index(self, variable: Any) -> tuple[int | slice, ...]:
        if (
            not {self.x, self.y}
            <= set(variable.dimensions)
            <= {self.x, self.y, self.layer, self.time}
        ):
            raise InputError(f"{self.path}: {variable.name} is not on ({self.y}, {self.x})")
        return tuple(self.record if d == self.time else slice(None) for d in variable.dimensions)

    def _view(self, variable: Any, stored: Floats) -> Floats:
        own = [name for name in variable.dimensions if name != self.time]
        view = stored.transpose([own.index(d) for d in (self.y, self.x, self.layer) if d in own])
        if view.ndim == 2:
            return view[..., None]
        return view[..., ::-1] if np.diff(_layer_centres(self)).sum() < 0 else view


def find_axes(path: Path, file: netCDF4.Dataset, name: str) -> Axes:
    found: dict[str, str] = {}
    for dimension in file[name].dimensions:
        coordinate = file.variables.get(dimension)
        words = dimension.lower(), getattr(coordinate, "standard_name", "")
        named = (axis for axis, names in _NAMES.items() if set(words) & set(names))
        found[next(named, getattr(coordinate, "axis", "Z"))] = dimension
    if len(found) < len(file[name].dimensions) or not {"X", "Y"} <= set(found):
        raise InputError(
            f"{path}: {name} has the dimensions ({', '.join(file[name].dimensions)}); it needs x "
            "and y, or lon and lat, and may have layers and a time"
        )
    return Axes(path, file, found["X"], found["Y"], found.get("Z"), found.get("T"))


def map_axes(
    axes: Axes, name: str, given: str | None, assumed: CRS | None = None
) -> tuple[CRS, Floats, Floats]:
    """The projection, and the cells' centres in its own unit."""
    crs, centres = assumed or _projection(axes, name, given), []
    for dimension in axes.x, axes.y:
        values = _coordinate(axes, dimension)
        if len(values) < 2 or not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
            raise InputError(f"{axes.path}: {dimension} needs two values or more, in order")
        unit = getattr(axes.file[dimension], "units", "")
        if not crs.is_geographic and unit in _METRES:
            values *= _METRES[unit] / crs.axis_info[0].unit_conversion_factor
        centres.append(values)
    return crs, centres[0], centres[1]


def _projection(axes: Axes, name: str, given: str | None) -> CRS:
    mapping = axes.file.variables.get(getattr(axes.file[name], "grid_mapping", "crs"))
    try:
        if given:
            return CRS.from_user_input(given)
        if mapping is not None:
            return CRS.from_cf(mapping.__dict__)
    except (CRSError, KeyError) as error:
        source = "land.crs" if given else f"{axes.path}: the grid mapping"
        raise InputError(f"{source} is no projection that PROJ knows ({error})") from None
    if axes.x.lower().startswith("lon") or "east" in getattr(
        axes.file.variables.get(axes.x), "units", ""
    ):
        return CRS.from_epsg(4326)
    raise InputError(f'{axes.path}: {name} has no grid_mapping; set land.crs, as in "EPSG:32652"')


def layer_depths(axes: Axes) -> Floats:
    """The layers' boundaries: the coordinate's bounds, or else those that its centres imply."""
    if axes.layer is None:
        return np.array([0, 0.1])
    centres, coordinate = _layer_centres(axes), axes.file[axes.layer]
    scale = _METRES.get(getattr(coordinate, "units", ""))
    if scale is None:
        raise InputError(f"{axes.path}: {axes.layer} must be the layers' depths, in m, cm or mm")
    if (bounds := getattr(coordinate, "bounds", None)) in axes.file.variables:
        depths = np.unique(np.abs(np.asarray(axes.file[bounds][:], float)).round(6))
    else:
        centres, depths = np.sort(centres), np.zeros(len(centres) + 1)
        for layer, centre in enumerate(centres):
            depths[layer + 1] = 2 * centre - depths[layer]
        if (np.diff(depths) <= 0).any():  # they are nodes, not centres
            depths[1:-1] = (centres[1:] + centres[:-1]) / 2
            depths[-1] = 2 * centres[-1] - depths[-2]
    if len(depths) != len(centres) + 1 or (np.diff(depths) <= 0).any():
        raise InputError(f"{axes.path}: the layers of {axes.layer} overlap, or leave gaps")
    return scale * depths


def _layer_centres(axes: Axes) -> Floats:
    return np.abs(_coordinate(axes, axes.layer or ""))


def _coordinate(axes: Axes, dimension: str) -> Floats:
    if dimension not in axes.file.variables or axes.file[dimension].ndim != 1:
        raise InputError(f"{axes.path}: the dimension {dimension} has no coordinate variable")
    return np.ma.asarray(axes.file[dimension][:], float).filled(np.nan)
