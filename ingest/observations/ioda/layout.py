"""One view of the variables of an IODA file, in each of its layouts.

Version 1 is flat (`air_temperature@ObsValue`), version 2 has groups (`ObsValue/air_temperature`),
and version 3 renames the variables (`ObsValue/airTemperature`).
"""

import math
from collections.abc import Iterable
from typing import Any

import netCDF4
import numpy as np

from opsda.ingest.cf.times import decode
from opsda.ingest.cf.units import Conversion, conversion, factor
from opsda.ingest.content import MAX_VALUES
from opsda.ingest.grouping import Column, per_text
from opsda.ingest.observations.doubtful import is_missing_mark
from opsda.obs.quantities import join_channel
from opsda.support.arrays import Floats, Texts, Times
from opsda.support.errors import InputError
from opsda.support.times import parse_time, to_datetime64

Stored = Any  # a netCDF4.Variable
_HUGE = 1e30  # stands for "missing" in files that do not declare it
_CHANNEL = ("Channel", "nchans")


class IodaFile:
    """Gives columns with one row for each Location, or for each level of each Location."""

    def __init__(self, file: netCDF4.Dataset) -> None:
        self.file = file
        self.groups: dict[str, dict[str, Stored]] = {
            title: dict(group.variables) for title, group in file.groups.items()
        }
        for full_name, variable in file.variables.items():
            name, _, title = full_name.partition("@")
            self.groups.setdefault(title, {})[name] = variable
        self.locations = len(self.require("latitude"))
        self.levels = 1

    def fit_levels(self, names: Iterable[str]) -> None:
        """Gives each Location as many rows as these variables of ObsValue have values there."""
        largest = max(math.prod(self.groups["ObsValue"][name].shape) for name in names)
        self.levels = max(1, largest // max(self.locations, 1))

    def count(self, variable: Stored) -> int:
        """How many values a variable has."""
        return int(np.ma.count(variable[:]))

    def find(self, groups: str, names: str) -> Stored | None:
        """The first of `names` in the first of `groups` that has any. Both are lists of words."""
        for group in groups.split():
            for name in names.split():
                if name in self.groups.get(group, {}):
                    return self.groups[group][name]
        return None

    def require(self, names: str) -> Stored:
        """The first of `names` in MetaData, which must have one."""
        if (variable := self.find("MetaData", names)) is None:
            raise InputError(f"is IODA, but has no MetaData/{names.split()[0]}")
        return variable

    def __len__(self) -> int:
        return self.locations * self.levels

    def numbers(
        self, variable: Stored | None, si: str = "", quantity: str = "", difference: bool = False
    ) -> Floats:
        """Reads a column in the unit `si`, with NaN where it is missing.

        The usual marks for that `quantity` are missing too. A `difference` has no offset.
        """
        if variable is None:
            return np.full(len(self), np.nan)
        with np.errstate(invalid="ignore"):
            values = np.ma.filled(np.ma.asarray(variable[:]).astype(np.float64), np.nan)
        values[(np.abs(values) > _HUGE) & np.isfinite(values)] = np.nan
        found: Conversion | None = Conversion()
        if si and (unit := stated_unit(variable)) and (si, unit) != ("N", "1"):
            found = conversion(unit, si)
        if found is None:
            raise InputError(f"{variable.name} is in {unit!r}, which is not a unit like {si}")
        stored, values = values, values * found.factor + (0 if difference else found.offset)
        if quantity:
            values[is_missing_mark(quantity, stored, values)] = np.nan
        if _per_channel(variable) and values.shape == (self.levels,):
            return np.tile(values, self.locations)
        return self._spread(values, np.nan)

    def fits(self, variable: Stored) -> bool:
        """Whether a variable has a number or a text for each Location, level or channel."""
        kind = "U" if variable.dtype is str else getattr(variable.datatype, "kind", "V")
        shape = variable.shape[:-1] if kind == "S" else variable.shape
        if _per_channel(variable):
            return kind in "iuf" and shape == (self.levels,)
        return kind in "iufSU" and shape in ((self.locations,), (self.locations, self.levels))

    def channels(self) -> Stored | None:
        """The variable that holds the channels' numbers."""
        found = self.find("MetaData VarMetaData", "sensorChannelNumber sensor_channel")
        roots = [self.file.variables[name] for name in _CHANNEL if name in self.file.variables]
        return roots[0] if roots else found

    def names(self, name: str) -> Texts:
        """For each row, the name of this variable of ObsValue, with any channel's number."""
        numbers = np.full(len(self), np.nan)
        if set(self.groups["ObsValue"][name].dimensions) & set(_CHANNEL):
            numbers = self.numbers(self.channels())
            if len({n for n in numbers[: self.levels].tolist() if n >= 0}) < self.levels:
                numbers = np.tile(np.arange(1.0, self.levels + 1), self.locations)
        elif (stored := self.channels()) is not None and not _per_channel(stored):
            numbers = self.numbers(stored)
        channels, index = np.unique(np.nan_to_num(numbers, nan=-1), return_inverse=True)
        return np.array([join_channel(name, int(each)) for each in channels], str)[index]

    def texts(self, variable: Stored | None) -> Texts:
        """Reads a column of strings, characters or whole numbers as text."""
        if variable is None:
            return np.full(len(self), "")
        variable.set_auto_chartostring(False)
        values = variable[:]
        if values.dtype.kind == "S":
            joined = np.ascontiguousarray(np.ma.filled(values, b"")).view(f"S{values.shape[-1]}")
            values = np.strings.decode(joined[..., 0], "utf-8", "replace")
        elif values.dtype.kind in "iuf":
            values = np.array(["" if v is None else f"{v:.0f}" for v in values.ravel().tolist()])
        return self._spread(np.strings.strip(np.array(values.tolist(), str)), "")

    def times(self) -> Times:
        """Reads the time of each row, from text or from a count since a date."""
        variable = self.require("dateTime datetime time")
        if is_text(variable):
            return per_text(self.texts(variable), _time_or_nat, "datetime64[s]")
        unit, _, epoch = stated_unit(variable).partition(" since ")
        if not epoch and variable.name.startswith("time") and "date_time" in self.file.ncattrs():
            unit, epoch = "hours", str(self.file.getncattr("date_time"))
        step = factor(unit, "s")
        if not epoch or step is None:
            raise InputError(
                f"{variable.name} needs units such as 'seconds since 1970-01-01T00:00:00Z'"
            )
        seconds = np.rint(step * self.numbers(variable))
        seconds[~(np.abs(seconds) < 1e11)] = np.nan
        start = parse_time(epoch) if epoch.isdigit() else decode([0], f"seconds since {epoch}")[0]
        return to_datetime64(start) + seconds.astype("timedelta64[s]")

    def _spread(self, values: Column, missing: object) -> Column:
        if values.size == 1:
            return np.full(len(self), values.ravel()[0])
        if values.shape[:1] != (self.locations,) or values.size not in (self.locations, len(self)):
            return np.full(len(self), missing)
        return values.ravel() if values.size == len(self) else np.repeat(values, self.levels)


def is_text(variable: Stored) -> bool:
    """Whether a variable holds strings or characters."""
    return bool(variable.dtype is str or variable.dtype.kind == "S")


def _per_channel(variable: Stored) -> bool:
    return len(variable.dimensions) == 1 and variable.dimensions[0] in _CHANNEL


def check_size(file: netCDF4.Dataset, size: int) -> None:
    """Refuses more values than the limit, or than a file of that many bytes can hold."""
    limit = min(MAX_VALUES, max(1_000_000, 100 * size))
    for group in file, *file.groups.values():
        for name, variable in group.variables.items():
            characters = variable.shape[-1] if variable.dtype == "S1" and variable.ndim > 1 else 1
            if (count := math.prod(variable.shape) // min(max(characters, 1), 256)) > limit:
                raise InputError(
                    f"the dimensions of {name} span {count:,} values, past the limit of "
                    f"{limit:,} for an IODA file of {size:,} bytes; split it, if it is sound"
                )


def stated_unit(variable: Stored | None) -> str:
    """A variable's unit, or empty if it has none."""
    unit = str(getattr(variable, "units", "")).strip()
    return "" if unit.lower() in ("unknown", "none", "unitless") else unit


def _time_or_nat(text: str) -> np.datetime64:
    try:
        return to_datetime64(parse_time(text))
    except InputError:
        return np.datetime64("NaT")
