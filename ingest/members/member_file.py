"""One open file of the user's model, seen through [files]: by our names, in SI, columns first."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from opsda.ingest.cf.variables import Dataset, Variable, attribute, is_numeric, numbers
from opsda.ingest.fields.field import SURFACE, UnusableError
from opsda.ingest.fields.quantities import identify
from opsda.ingest.members.settings import FileSettings
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import iso

# Ours: CAM-SE's name, CF's standard names, and CMIP's name.
_PRESETS = {
    "temperature": ("T", "air_temperature", "ta"),
    "eastward_wind": ("U", "eastward_wind", "ua"),
    "northward_wind": ("V", "northward_wind", "va"),
    "specific_humidity": ("Q", "specific_humidity", "hus"),
    "surface_pressure": ("PS", "surface_air_pressure", "ps"),
    "surface_geopotential": ("PHIS", "surface_geopotential surface_altitude", "orog"),
}


def analysed_names(settings: FileSettings) -> list[str]:
    extra = [*settings.extra, *settings.extra_positive]
    names = [*ATMOSPHERE, *["pressure"] * bool(settings.pressure), *extra]
    for name in extra:
        if names.count(name) > 1 or name in ("pressure", "surface_geopotential"):
            raise InputError(f"files.extra has {name}, which is analysed or used already")
    return names


@dataclass(frozen=True, eq=False)
class MemberFile:
    path: Path
    file: Dataset
    settings: FileSettings
    time: datetime | None
    """The record to use, if there are several."""

    def find(self, name: str) -> Variable | None:
        if name not in (*_PRESETS, "pressure"):
            return self.file.variables.get(name)
        if given := getattr(self.settings, name):
            return self.file.variables.get(given)
        cam, standard, cmip = _PRESETS[name]
        if self.settings.preset == "cam-se":
            return self.file.variables.get(cam)
        named = self.file.get_variables_by_attributes(standard_name=lambda n: n in standard.split())
        # The most dimensions win, since 2 m temperature has the same standard name.
        return max(named, key=lambda v: (v.size, v.name == cmip), default=None) or (
            self.file.variables.get(cmip)
        )

    def variable(self, name: str) -> Variable:
        variable = self.find(name)
        if variable is None:
            raise InputError(f"{self.path}: {self.lacks(name)}")
        if not is_numeric(variable):
            raise InputError(f"{self.path}: {variable.name} does not hold numbers")
        return variable

    def lacks(self, name: str) -> str:
        if name not in (*_PRESETS, "pressure"):
            return f"has no variable {name}, which files.extra names"
        if given := getattr(self.settings, name):
            return f"has no variable {given}, which files.{name} names"
        cam, standard, cmip = _PRESETS[name]
        if self.settings.preset == "cam-se":
            return f'has no variable {cam}; give its name as files.{name}, or files.preset = "cf"'
        return f"has no {standard.split()[0]} or {cmip}; give its name as files.{name}"

    def spatial(self, variable: Variable) -> tuple[str, ...]:
        """Its dimensions, without time and those of length one."""
        sizes = zip(variable.dimensions, variable.shape, strict=True)
        return tuple(name for name, size in sizes if size != 1 and name != self.time_dimension)

    @cached_property
    def horizontal(self) -> tuple[str, ...]:
        """The dimensions that number the columns, the last one fastest."""
        return self.spatial(self.variable("surface_pressure"))

    @cached_property
    def vertical(self) -> tuple[str, ...]:
        others = tuple(
            d for d in self.spatial(self.variable("temperature")) if d not in self.horizontal
        )
        return others[:1]

    def size(self, dimensions: Sequence[str]) -> int:
        return int(np.prod([len(self.file.dimensions[name]) for name in dimensions]))

    def read(self, name: str, finite: bool = True) -> Floats:
        """(column, level), in the file's order of levels and its precision."""
        variable = self.variable(name)
        if variable.dtype.kind != "f" or {"scale_factor", "add_offset"} & set(variable.ncattrs()):
            raise InputError(
                f"{self.path}: {variable.name} is packed or stored as whole numbers, so it cannot "
                "hold an analysis; unpack it with ncpdq -U"
            )
        dimensions = self._dimensions(name, variable)
        factor, offset = self.units(name, variable)
        values = self.values(variable, dimensions, finite) * factor + offset
        shape = self.size(self.horizontal), self.size(dimensions[len(self.horizontal) :])
        return values.astype(variable.dtype.newbyteorder("=")).reshape(shape)

    def write(self, name: str, values: Floats) -> None:
        """Stores the values that differ from what `read` gives, so the others keep their bits."""
        variable = self.variable(name)
        changed = values != self.read(name, finite=False)
        if not changed.any():
            return
        dimensions = self._dimensions(name, variable)
        factor, offset = self.units(name, variable)
        index, axes = self._place(variable, dimensions)
        variable.set_auto_maskandscale(False)
        stored = np.array(variable[index])
        view = stored.transpose(axes)
        view[changed.reshape(view.shape)] = (values[changed].astype(float) - offset) / factor
        variable[index] = stored

    def values(self, variable: Variable, dimensions: Sequence[str], finite: bool = True) -> Floats:
        """As stored, with its axes in that order, and NaN where missing."""
        index, axes = self._place(variable, dimensions)
        values = numbers(variable, index).transpose(axes)
        if finite and not np.isfinite(values).all():
            at = zip(dimensions, np.argwhere(~np.isfinite(values))[0], strict=True)
            place = ", ".join(f"{dimension} {number}" for dimension, number in at)
            where = f" at {place}" * bool(place)
            raise InputError(f"{self.path}: {variable.name} is NaN, infinite or missing{where}")
        return values

    def units(self, name: str, variable: Variable) -> tuple[float, float]:
        """The factor and offset that give SI. An unknown unit is taken as SI."""
        units = attribute(variable, "units")
        is_height = variable.name == "orog" or "altitude" in attribute(variable, "standard_name")
        if name == "surface_geopotential" and is_height:
            units = units or "m"
        if name in (*_PRESETS, "pressure"):
            with suppress(UnusableError):
                quantity = identify(name, units, SURFACE, "")
                return quantity.factor, quantity.offset
        return 1.0, 0.0

    def _dimensions(self, name: str, variable: Variable) -> tuple[str, ...]:
        is_extra = name not in (*_PRESETS, "pressure")
        is_flat = is_extra and not set(self.vertical) & set(variable.dimensions)
        return self.horizontal + self.vertical * (not is_flat and name != "surface_pressure")

    def _place(self, variable: Variable, wanted: Sequence[str]) -> tuple[Any, list[int]]:
        spatial = self.spatial(variable)
        if sorted(spatial) != sorted(wanted):
            found = ", ".join(variable.dimensions)
            raise InputError(
                f"{self.path}: {variable.name} has the dimensions ({found}), "
                f"not ({', '.join(wanted)}) with an optional time"
            )
        index = tuple(
            slice(None) if name in spatial else self._record() if name == self.time_dimension else 0
            for name in variable.dimensions
        )
        return index or ..., [spatial.index(name) for name in wanted]

    @cached_property
    def time_dimension(self) -> str | None:
        if self.settings.time:
            return self.settings.time
        for name in self.file.dimensions:
            units = attribute(self.file[name], "units") if name in self.file.variables else ""
            if name.lower() == "time" or " since " in units:
                return name
        return None

    @cached_property
    def times(self) -> list[datetime]:
        """Of each record, to the minute, by the file's own calendar. Empty if it does not say."""
        axis = self.file.variables.get(self.time_dimension or "time")
        with suppress(AttributeError, ValueError, TypeError, OverflowError):
            if axis is not None and np.isfinite(values := numbers(axis).ravel()).all():
                calendar = attribute(axis, "calendar") or "standard"
                dates: Any = netCDF4.num2date(values, axis.units, calendar)
                rounded = (date + timedelta(seconds=30) for date in dates)
                return [
                    datetime(d.year, d.month, d.day, d.hour, d.minute, tzinfo=UTC) for d in rounded
                ]
        return []

    def _record(self) -> int:
        count = self.size([str(self.time_dimension)])
        if count == 1:
            return 0
        if self.time in self.times:
            return self.times.index(self.time)
        wanted = f"none of them is {iso(self.time)}" if self.time else "cycle.start must name one"
        raise InputError(f"{self.path}: has {count} times, and {wanted}")
