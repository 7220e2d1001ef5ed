"""Reading IODA files: our own exactly as they were written, and those of other systems."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np

from opsda.ingest.grouping import Column, group_key
from opsda.ingest.netcdf import open_dataset
from opsda.ingest.observations.ioda import names
from opsda.ingest.observations.ioda.foreign import read_foreign
from opsda.ingest.observations.ioda.layout import IodaFile, Stored, check_size
from opsda.ingest.observations.ioda.members import Members
from opsda.ingest.observations.metadata import metadata_name
from opsda.ingest.observations.reading import Reading
from opsda.ingest.settings import ObservationSettings
from opsda.obs.observations import QC, Observations, Variable
from opsda.obs.quantities import join_channel
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError


def read_feedback(path: Path) -> tuple[Observations, dict[str, Floats]]:
    """Reads the rows and extra groups that `write_ioda` was given, in the same order."""
    with _opened(path) as file:
        if names.VERSION_ATTRIBUTE not in file.ncattrs():
            raise InputError("is not a feedback file written by opsda")
        return _read_own(file)


def read_ioda(path: Path, settings: ObservationSettings) -> Reading | None:
    """Reads an IODA file. None for other kinds of NetCDF file."""
    with _opened(path) as file:
        grouped = {"ObsValue", "MetaData"} & set(file.groups)
        if not grouped and not any(name.endswith("@ObsValue") for name in file.variables):
            return None
        check_size(file, path.stat().st_size)
        if _is_as_we_wrote_it(file):
            return Reading("IODA", _read_own(file)[0])
        return read_foreign(file, settings)


@contextmanager
def _opened(path: Path) -> Iterator[netCDF4.Dataset]:
    with open_dataset(path) as file:
        try:
            yield file
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            # netCDF4 raises each of these for a variable of the wrong shape or type, or none.
            raise InputError(f"{path}: is IODA, but incomplete or damaged ({error})") from None


def _is_as_we_wrote_it(file: netCDF4.Dataset) -> bool:
    if names.VERSION_ATTRIBUTE not in file.ncattrs() or names.ROW_GROUP not in file.groups:
        return False
    return set(file["ObsValue"].variables) == set(file[names.ROW_GROUP].variables)


def _read_own(file: netCDF4.Dataset) -> tuple[Observations, dict[str, Floats]]:
    if (version := file.getncattr(names.VERSION_ATTRIBUTE)) > names.VERSION:
        raise InputError(f"has feedback format {version}, from a newer opsda; upgrade to read it")
    file.set_auto_maskandscale(False)
    locations: dict[str, Ints] = {}
    numbers = []
    for name, stored in file[names.ROW_GROUP].variables.items():
        number = stored[:]
        locations[name] = np.flatnonzero(number >= 0)
        numbers.append(number[locations[name]])
    order = np.argsort(np.concatenate(numbers), kind="stable")

    def gather(title: str) -> Column:
        group = file[title].variables
        parts = [
            _values(group[name], at) if name in group else np.full(len(at), np.nan)
            for name, at in locations.items()
        ]
        return np.concatenate(parts)[order]

    columns = {column: gather(group) for column, group in names.GROUPS.items()}
    location = np.concatenate(list(locations.values()))[order]
    for column, name in names.METADATA.items():
        columns[column] = _values(file["MetaData"][name], location)
    for name, stored in file["MetaData"].variables.items():
        is_further = name not in (*names.METADATA.values(), names.CHANNEL)
        if is_further and stored.dimensions == ("Location",):
            title = getattr(stored, names.COLUMN_ATTRIBUTE, name)
            columns[metadata_name(title, columns)] = _values(stored, location)
    if not np.isin(columns["qc"], list(QC)).all():
        raise InputError("EffectiveQC holds a code that is not among its flag_values")
    which = np.repeat(np.arange(len(numbers)), [len(each) for each in numbers])[order]
    channel = np.full(len(location), -1)
    if names.CHANNEL in file["MetaData"].variables:
        channel = _values(file["MetaData"][names.CHANNEL], location).clip(-1)
    columns |= _variables(list(locations), which, channel)
    if members := Members(IodaFile(file)).titles:
        columns["hofx"] = np.column_stack([gather(title) for title in members])
    own = {"MetaData", names.ROW_GROUP, *names.GROUPS.values(), *members}
    extra = {
        title: gather(title)
        for title, group in file.groups.items()
        if title not in own and set(locations) <= set(group.variables)
    }
    return Observations.from_columns(**columns), extra


def _variables(stored: list[str], which: Ints, channel: Ints) -> dict[str, Column]:
    _, first, index = np.unique(group_key(which, channel), return_index=True, return_inverse=True)
    full = [join_channel(stored[which[row]], channel[row]) for row in first]
    return {
        "variable": np.array([names.STANDARD.get(name, Variable.OTHER) for name in full])[index],
        "name": np.array(["" if name in names.STANDARD else name for name in full], str)[index],
    }


def _values(variable: Stored, at: Ints) -> Column:
    """Reads no more than the stretch that holds these Locations."""
    start, end = (at.min(), at.max() + 1) if len(at) else (0, 0)
    values: Column = np.asarray(variable[start:end])
    if variable.dtype is str:
        return np.array(values.tolist(), str)[at - start]
    values = values[at - start]
    default = netCDF4.default_fillvals[values.dtype.str[1:]]
    missing = values == getattr(variable, "_FillValue", default)
    if variable.name == names.METADATA["time"]:
        return np.where(missing, np.datetime64("NaT", "s"), values.astype("datetime64[s]"))
    return np.where(missing, np.nan, values) if values.dtype.kind == "f" else values
