"""One time of an open NetCDF file: its variables in any order of dimensions, and their changes."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from opsda.ingest.cf.times import is_dated, times_of
from opsda.ingest.cf.variables import Dataset, Variable, attribute, is_numeric, numbers
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError
from opsda.support.times import iso

_DATES_AS_TEXT = "Times", "xtime"  # WRF's and MPAS's
_FILLED = 1e30
"""Beyond this, a value is the fill of a variable that was never written."""


@dataclass(frozen=True, eq=False)
class Change:
    """One record of a variable, as it is stored and as it is to be."""

    name: str
    index: Any
    before: Floats
    after: Floats
    part: str = ""
    """The file's name, in a member that is a folder."""

    @property
    def is_empty(self) -> bool:
        """Whether it leaves every value as it is."""
        return self.after is self.before


@dataclass(frozen=True, eq=False)
class Record:
    """The variables of a file at one of its times. Dimensions of length one do not count."""

    path: Path
    file: Dataset
    time: datetime | None
    """The record to use, if there are several."""
    time_name: str | None = None
    """The time's dimension or variable, if it cannot be recognised."""

    def __contains__(self, name: str) -> bool:
        return name in self.file.variables

    def __getitem__(self, name: str) -> Variable:
        if name not in self:
            raise InputError(f"{self.path}: has no variable {name}")
        if not is_numeric(variable := self.file.variables[name]):
            raise InputError(f"{self.path}: {name} does not hold numbers")
        return variable

    def spatial(self, variable: Variable) -> tuple[str, ...]:
        """Lists a variable's dimensions, without time and those of length one."""
        sizes = zip(variable.dimensions, variable.shape, strict=True)
        return tuple(name for name, size in sizes if size != 1 and name != self.time_dimension)

    def size(self, dimensions: Sequence[str]) -> int:
        """Counts the points along these dimensions together."""
        return math.prod(len(self.file.dimensions[name]) for name in dimensions)

    def values(self, name: str, order: Sequence[str] | None = None, finite: bool = True) -> Floats:
        """Reads a variable unpacked, in double precision, with NaN where it is missing."""
        index, axes = self._place(name, order)
        values = numbers(self[name], index).transpose(axes)
        if finite:
            self._require(name, order, np.isfinite(values))
        return values

    def stored(self, name: str, order: Sequence[str] | None = None, finite: bool = True) -> Floats:
        """Reads a variable that can hold an analysis, as it is stored. Do not write into it."""
        index, axes = self._place(name, order)
        if name not in self._held:
            self.require_unpacked(name).set_auto_maskandscale(False)
            values = np.asarray(self[name][index])
            self._held[name] = values.astype(values.dtype.newbyteorder("="), copy=False)
        values = self._held[name].transpose(axes)
        if finite and not -_FILLED < values.min(initial=0) <= values.max(initial=0) < _FILLED:
            self._require(name, order, np.abs(values) < _FILLED)
        return values

    def require_unpacked(self, name: str) -> Variable:
        """Gives the variable, or refuses one that would round an analysis away."""
        variable = self[name]
        if variable.dtype.kind != "f" or {"scale_factor", "add_offset"} & set(variable.ncattrs()):
            raise InputError(
                f"{self.path}: {name} is packed or stored as whole numbers, so it cannot "
                "hold an analysis; unpack it with ncpdq -U"
            )
        return variable

    def replaced(self, name: str, order: Sequence[str] | None, new: Floats, where: Mask) -> Change:
        """Makes the change that stores `new` at some points. The others keep their bits."""
        index, axes = self._place(name, order)
        shape = self.stored(name, order, finite=False).shape
        before = after = self._held[name]
        if where.any():
            after = before.copy()
            np.copyto(after.transpose(axes), new.reshape(shape), where=where.reshape(shape))
        return Change(name, index, before, after)

    def added(
        self, name: str, order: Sequence[str] | None, increment: Floats, lower: float = -np.inf
    ) -> Change:
        """Makes the change that adds an increment, which takes no value under `lower`."""
        index, axes = self._place(name, order)
        old = self.stored(name, order, finite=False)
        before = after = self._held[name]
        if (moved := increment.reshape(old.shape) != 0).any():
            after = before.copy()
            new = after.transpose(axes)
            np.add(new, increment.reshape(old.shape), out=new, where=True if moved.all() else moved)
            if lower > -np.inf:
                new[moved & (new < lower)] = lower
        return Change(name, index, before, after)

    @cached_property
    def _held(self) -> dict[str, Floats]:
        return {}

    def _require(self, name: str, order: Sequence[str] | None, sound: Mask) -> None:
        if not sound.all():
            at = zip(order or self.spatial(self[name]), np.argwhere(~sound)[0], strict=True)
            place = ", ".join(f"{dimension} {number}" for dimension, number in at)
            where = f" at {place}" if place else ""
            raise InputError(f"{self.path}: {name} is NaN, infinite or missing{where}")

    def _place(self, name: str, order: Sequence[str] | None) -> tuple[Any, list[int]]:
        variable = self[name]
        spatial = self.spatial(variable)
        wanted = spatial if order is None else order
        if sorted(spatial) != sorted(wanted):
            raise InputError(
                f"{self.path}: {name} has the dimensions ({', '.join(variable.dimensions)}), "
                f"not ({', '.join(wanted)}) with an optional time"
            )
        index = tuple(
            slice(None) if axis in spatial else self._number() if axis == self.time_dimension else 0
            for axis in variable.dimensions
        )
        return index or ..., [spatial.index(axis) for axis in wanted]

    @cached_property
    def time_dimension(self) -> str | None:
        """The dimension along which the records lie."""
        variables = self.file.variables
        if self.time_name:
            named = variables.get(self.time_name)
            return named.dimensions[0] if named is not None and named.ndim else self.time_name
        for name in self.file.dimensions:
            is_axis = name in variables and (
                is_dated(variables[name]) or attribute(variables[name], "axis") == "T"
            )
            if is_axis or name.lower() in ("time", "valid_time"):
                return name
        return None

    @cached_property
    def times(self) -> list[datetime]:
        """Of each record, to the minute, by the file's own calendar. Empty if it does not say."""
        along = self.time_dimension
        others = [
            name
            for name, variable in self.file.variables.items()
            if variable.dimensions == (along,) and name.lower() in ("xtime", "valid_time")
        ]
        for name in self.time_name, along or "time", *_DATES_AS_TEXT, *others:
            with suppress(KeyError, ValueError, OverflowError):
                exact = times_of(self.file.variables[name or ""])
                return [(time + timedelta(seconds=30)).replace(second=0) for time in exact]
        return []

    def _number(self) -> int:
        count = self.size([str(self.time_dimension)])
        if count == 1:
            return 0
        if self.time in self.times:
            return self.times.index(self.time)
        if not self.times:
            raise InputError(f"{self.path}: has {count} times, and no dates for them")
        wanted = f"none of them is {iso(self.time)}" if self.time else "cycle.start must name one"
        span = f"from {iso(min(self.times))} to {iso(max(self.times))}"
        raise InputError(f"{self.path}: has {count} times, and {wanted}; they run {span}")
