"""Stored ensembles and fields: CF and UGRID NetCDF, with CAM-SE's names and members last."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from opsda.cycle.store.stored_domain import ON_MESH, get_domain, put, put_domain
from opsda.ingest.netcdf import open_dataset
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, described
from opsda.state.fields import FIELDS, REQUIRED, Field, Role
from opsda.support import netcdf
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError, refuse_newer

FORMAT = 1
NAMES = {record.name: record.stored_name for record in REQUIRED}
"""The variables of the fields that every state has."""
_RECORD = "opsda_record"
"""The attribute that holds the record of a model's own field, as JSON."""
_BLOCK_BYTES = 8 << 20
_ALL = slice(None)


class StateWriter:
    """Takes a state in successive ranges of columns. The file does not depend on the ranges."""

    def __init__(self, file: netCDF4.Dataset) -> None:
        self._file = file
        self._variables: dict[str, Any] = {}
        self.columns = 0
        """How many have been written."""

    def append(self, part: Ensemble) -> None:
        """Writes every field and member of the next columns."""
        count = len(next(iter(part.fields.values())))
        if not count:
            return
        self._variables = self._variables or self._define(part)
        for name, variable in self._variables.items():
            rows = slice(self.columns, self.columns + count)
            variable[rows] = part[name].reshape(count, *variable.shape[1:])
        self.columns += count

    def _define(self, part: Ensemble) -> dict[str, Any]:
        file, variables = self._file, {}
        member = ("member",) * (part.members > 1)
        if member:
            file.createDimension("member", part.members)
            numbers = np.arange(1, part.members + 1, dtype=np.int32)
            put(file, "member", member, numbers, standard_name="realization", units="1")
        for record, field in described(part):
            name, dimensions = record.name, ("ncol", *self._vertical(record, field), *member)
            variable = variables[name] = file.createVariable(
                self._free_name(record), field.dtype, dimensions, fill_value=False
            )
            meaning = {"standard_name": record.standard_name, "units": record.unit}
            variable.setncatts({key: text for key, text in meaning.items() if text})
            if record.unit == "K":  # a spread is a difference, and a state is not
                variable.units_metadata = "temperature: unknown"
            variable.setncatts({"long_name": name.replace("_", " "), "opsda_field": name} | ON_MESH)
            if name in part.records:
                variable.setncattr(_RECORD, json.dumps(asdict(part.records[name])))
        return variables

    def _vertical(self, record: Field, field: Floats) -> tuple[str, ...]:
        depth = field.shape[1]
        if depth == len(self._file.dimensions["lev"]) and not record.at_surface:
            return ("lev",)
        if depth == 1:
            return ()
        if f"layer{depth}" not in self._file.dimensions:
            self._file.createDimension(f"layer{depth}", depth)
        return (f"layer{depth}",)

    def _free_name(self, record: Field) -> str:
        if record.stored_name:
            return record.stored_name
        reserved = (known.stored_name for known in FIELDS.values())
        taken = {*self._file.variables, *self._file.dimensions, *reserved, "hofx"}
        stored = re.sub(r"[^A-Za-z0-9_]", "_", record.name)
        while stored in taken or not stored[:1].isalpha():
            stored = f"field_{stored}"
        return stored


@contextmanager
def state_writer(
    path: Path, domain: Domain, time: datetime, title: str, predicted: Floats | None = None
) -> Iterator[StateWriter]:
    """Opens a state's file. It appears when the block ends, if every column was appended."""
    with create_stored(path, domain, time, title) as file:
        writer = StateWriter(file)
        yield writer
        if writer.columns != len(domain.grid):
            raise ValueError(f"{path}: got {writer.columns} of {len(domain.grid)} columns")
        if "PS" in file.variables:
            for name, kind in ("lev", "m"), ("ilev", "i"):
                if name in file.variables:
                    file[name].standard_name = "atmosphere_hybrid_sigma_pressure_coordinate"
                    file[name].computed_standard_name = "air_pressure"
                    file[name].formula_terms = f"ap: hya{kind}_pa b: hyb{kind} ps: PS"
        if predicted is not None:
            file.createDimension("observation", len(predicted))
            put(file, "hofx", ("observation", "member"), predicted, long_name="H of each member")


def write_state(
    path: Path, domain: Domain, ensemble: Ensemble, title: str, predicted: Floats | None = None
) -> None:
    """Writes an ensemble, or one state. `predicted` is H of each member, by used feedback row."""
    with state_writer(path, domain, ensemble.time, title, predicted) as writer:
        writer.append(ensemble)


def read_state(
    path: Path, members: slice = _ALL, columns: slice | Ints = _ALL
) -> tuple[Domain, Ensemble]:
    """Reads the whole domain, and those members on those columns, a block at a time."""
    with open_stored(path) as file:
        domain = get_domain(file)
        count = len(file.dimensions["member"]) if "member" in file.dimensions else 1
        rows = np.arange(len(domain.grid))[columns]
        stored = file.get_variables_by_attributes(opsda_field=lambda name: name is not None)
        if not stored:
            raise InputError(f"{path}: holds no state; is it the right file?")
        fields = {v.opsda_field: _read_part(v, count, members, rows) for v in stored}
        records = {v.opsda_field: _record(v) for v in stored if _RECORD in v.ncattrs()}
        return domain, Ensemble(stored_time(file), fields, records)


def stored_time(file: netCDF4.Dataset) -> datetime:
    """Reads the time of a stored file."""
    return datetime.fromtimestamp(round(float(file["time"][...]) * 3600), UTC)


def _record(variable: Any) -> Field:
    given = json.loads(variable.getncattr(_RECORD))
    pairs = {key: tuple(value) for key, value in given.items() if isinstance(value, list)}
    return Field(**given | pairs | {"role": Role(given["role"])})


def _read_part(variable: Any, count: int, members: slice, rows: Ints) -> Floats:
    depth = variable.size // (len(variable) * count)
    part = np.empty((len(rows), depth, len(range(count)[members])), variable.dtype)
    # Whole rows, a block at a time: the library is slow to pick members out of each row.
    step = max(_BLOCK_BYTES // (depth * count * part.itemsize), 1)
    for number in np.unique(rows // step) if part.size else ():
        places = np.flatnonzero(rows // step == number)
        low, high = rows[places].min(), rows[places].max() + 1
        block = variable[low:high].reshape(-1, depth, count)
        part[places] = block[rows[places] - low, :, members]
    return part


def read_domain(path: Path) -> Domain:
    """Reads the mesh, levels and orography of a stored file."""
    with open_stored(path) as file:
        return get_domain(file)


def read_variable(path: Path, name: str, rows: slice = _ALL) -> Floats:
    """Reads one variable of a stored file, or some of its rows."""
    with open_stored(path) as file:
        if name not in file.variables:
            raise InputError(f"{path}: has no variable {name}; is it the right file?")
        return file[name][rows]


@contextmanager
def open_stored(path: Path) -> Iterator[netCDF4.Dataset]:
    """Opens a file that opsda wrote, in a format that this release knows."""
    with open_dataset(path) as file:
        version = getattr(file, "opsda_format", None)
        if version is None:
            raise InputError(f"{path}: was not written by opsda")
        refuse_newer(path, version, FORMAT)
        file.set_auto_mask(False)
        yield file


@contextmanager
def create_stored(
    path: Path, domain: Domain, time: datetime, title: str
) -> Iterator[netCDF4.Dataset]:
    """Starts a stored file with its format's version, its time and its domain."""
    with netcdf.create(path, title, "CF-1.11 UGRID-1.0") as file:
        file.opsda_format = np.int32(FORMAT)
        put(
            file,
            "time",
            (),
            np.array(time.timestamp() / 3600),
            standard_name="time",
            units="hours since 1970-01-01 00:00:00",
            units_metadata="leap_seconds: none",
            calendar="proleptic_gregorian",
        )
        put_domain(file, domain)
        yield file
