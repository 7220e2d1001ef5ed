"""Writing observations, and any feedback on them, in IODA's layout."""

import re
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import netCDF4
import numpy as np

from opsda.ingest.grouping import Column, distinct, group_key, occurrence, places
from opsda.ingest.observations import metadata
from opsda.ingest.observations.ioda import names
from opsda.obs.observations import QC, Observations, Variable
from opsda.obs.quantities import split_channel
from opsda.support import netcdf
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError

_FILL = {"f8": -3.3687953e38, "i4": -2147483643, "i8": -9223372036854775801}  # JEDI's
_UNITS = {"m/s": "m s-1", "kg/kg": "kg kg-1"}
_IN_OBSERVED_UNITS = ("ObsValue", "ObsError", "ombg", "oman", "hofx", "BackgroundSpread")
_FLAGS = {
    "flag_values": np.array(list(QC), np.int32),
    "flag_meanings": " ".join(reason.label for reason in QC),
}
_DESCRIPTIONS: dict[str, dict[str, Any]] = {
    "time": {"units": "seconds since 1970-01-01T00:00:00Z"},
    "lat": {"units": "degrees_north"},
    "lon": {"units": "degrees_east"},
    "pressure": {"units": "Pa"},
    "height": {"units": "m", "long_name": "height above sea level"},
    "restricted": {"long_name": "1 where the provider forbids passing the report on"},
    "revision": {"long_name": "0 for the first issue of a report, higher for each correction"},
}
_CHUNK = 1 << 16


def write_ioda(
    path: Path,
    observations: Observations,
    groups: Mapping[str, Floats] = MappingProxyType({}),
    attributes: Mapping[str, str | int] = MappingProxyType({}),
) -> None:
    """Writes observations, with any `groups` of further numbers for each row, such as ombg."""
    o = observations
    titles, variable, channel = _variables(o)
    location, first_row = _locations(o, variable, channel)
    columns: dict[str, Column] = {group: getattr(o, name) for name, group in names.GROUPS.items()}
    columns |= {group: np.asarray(column, np.float64) for group, column in groups.items()}
    columns[names.ROW_GROUP] = np.arange(len(o))
    rows_of = {name: np.flatnonzero(variable == index) for index, name in enumerate(titles)}
    # Every file has the conventional variables, so that a script can count on them.
    rows_of = {
        n: rows for n, rows in rows_of.items() if len(rows) or names.STANDARD[n] < Variable.OTHER
    }
    has_hofx = o.has_hofx
    with_hofx = {name: rows for name, rows in rows_of.items() if has_hofx[rows].any()}
    if with_hofx:
        columns |= {f"{names.MEMBER_GROUP}{n}": each for n, each in enumerate(o.hofx.T, 1)}
    with netcdf.create(path, "Observations, in IODA's layout") as file:
        file.setncatts({"_ioda_layout": "ObsGroup", "_ioda_layout_version": np.int32(0)})
        file.setncatts({names.VERSION_ATTRIBUTE: np.int32(names.VERSION), **attributes})
        file.createDimension("Location", len(first_row))
        file.createVariable("Location", "i4", ("Location",), "zlib")[:] = np.arange(len(first_row))
        file["Location"].long_name = "the number of each place and time"
        _write_metadata(file.createGroup("MetaData"), o[first_row])
        if (numbers := channel[first_row]).max(initial=-1) >= 0:
            at = np.flatnonzero(numbers >= 0)
            _store(file["MetaData"], names.CHANNEL, numbers[at], at, {})
        for title, column in columns.items():
            group = file.createGroup(title)
            present = with_hofx if title.startswith(names.MEMBER_GROUP) else rows_of
            for name, rows in present.items():
                _store(group, name, column[rows], location[rows], _describe(title, name))


def _variables(o: Observations) -> tuple[list[str], Ints, Ints]:
    """The names to store under, and each row's index into them and its channel.

    All channels share a name, since the library takes minutes over thousands of variables.
    """
    labels, index = o.variables()
    parts = [(name, -1) for name in names.NAMES.values()]
    parts += map(split_channel, labels[len(parts) :])
    if len(set(parts)) < len(parts):
        raise InputError("a quantity of your own has JEDI's name for a standard one; rename it")
    titles = list(dict.fromkeys(name for name, _ in parts))
    variable, channel = np.array([(titles.index(name), number) for name, number in parts]).T
    return titles, variable[index], channel[index]


def _locations(o: Observations, variable: Ints, channel: Ints) -> tuple[Ints, Ints]:
    """Each row's Location, and each Location's first row.

    A variable that occurs again at one place, as a duplicate does, opens another Location.
    """
    place = places(o, o.height, o.restricted, o.revision, channel, *o.metadata.values())
    repeat = occurrence(group_key(place, variable))
    _, first, index = np.unique(group_key(place, repeat), return_index=True, return_inverse=True)
    first_row, location = distinct(first[index])
    return location, first_row


def _describe(group: str, name: str) -> dict[str, Any]:
    if group.startswith(_IN_OBSERVED_UNITS) and name in names.STANDARD:
        unit = names.STANDARD[name].unit
        return {"units": _UNITS.get(unit, unit)}
    return _FLAGS if group == names.GROUPS["qc"] else {}


def _write_metadata(group: netCDF4.Dataset, o: Observations) -> None:
    for column, name in names.METADATA.items():
        _store_whole(group, name, getattr(o, column), _DESCRIPTIONS.get(column, {}))
    for column, values in sorted(o.metadata.items()):
        name = re.sub(r"\W", "_", column, flags=re.ASCII)[:128]
        while name in (*group.variables, names.CHANNEL, "Location", ""):
            name += "_"
        described = {"units": metadata.UNITS[column]} if column in metadata.UNITS else {}
        if name != column:
            described[names.COLUMN_ATTRIBUTE] = column
        _store_whole(group, name, values, described)


def _store_whole(
    group: netCDF4.Dataset, name: str, values: Column, described: dict[str, Any]
) -> None:
    """Stores numbers or text that each Location has."""
    if values.dtype.kind != "U":
        _store(group, name, values, np.arange(len(values)), described)
        return
    variable = group.createVariable(name, str, ("Location",))
    variable.setncatts(described)
    if len(values):
        texts, index = distinct(values)
        variable[:] = np.array(texts.tolist(), object)[index]


def _store(
    group: netCDF4.Dataset, name: str, values: Column, at: Ints, described: dict[str, Any]
) -> None:
    kind = {"f": "f8", "M": "i8"}.get(values.dtype.kind, "i4")
    size = len((group.parent or group).dimensions["Location"])
    variable = group.createVariable(
        name,
        kind,
        ("Location",),
        compression="zlib",
        complevel=1,
        shuffle=kind != "f8",  # observed values repeat whole, which shuffling would hide
        chunksizes=(min(max(size, 1), _CHUNK),),
        fill_value=_FILL[kind],
    )
    variable.setncatts(described)
    if len(values):
        # Only the stretch that is used: chunks that are never written take no room.
        start, end = at.min(), at.max() + 1
        stored = np.full(end - start, _FILL[kind], kind)
        stored[at - start] = np.where(np.isnan(values), _FILL[kind], values.astype(kind))
        variable.set_auto_maskandscale(False)
        variable[start:end] = stored
