"""Stored ensembles and fields: CF and UGRID NetCDF, with CAM-SE's names and members last."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from opsda.cycle.store.stored_domain import ON_MESH, get_domain, put, put_domain
from opsda.ingest.netcdf import open_dataset
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support import netcdf
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError, refuse_newer

FORMAT = 1
NAMES = dict(zip(ATMOSPHERE, ("T", "U", "V", "Q", "PS"), strict=True))
_UNITS = ATMOSPHERE | {"pressure": "Pa"}
_STANDARD_NAMES = {name: name for name in ATMOSPHERE} | {
    "temperature": "air_temperature",
    "surface_pressure": "surface_air_pressure",
    "pressure": "air_pressure",
}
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
        """`part` has every field and member, on the next columns."""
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
        for name, field in part.fields.items():
            dimensions = ("ncol", *self._vertical(name, field.shape[1]), *member)
            variable = variables[name] = file.createVariable(
                self._free_name(name), field.dtype, dimensions, fill_value=False
            )
            if name in _UNITS:
                variable.setncatts({"standard_name": _STANDARD_NAMES[name], "units": _UNITS[name]})
            if name == "temperature":  # a spread is a difference, and a state is not
                variable.units_metadata = "temperature: unknown"
            variable.setncatts({"long_name": name.replace("_", " "), "opsda_field": name} | ON_MESH)
        return variables

    def _vertical(self, name: str, depth: int) -> tuple[str, ...]:
        if depth == len(self._file.dimensions["lev"]) and name != "surface_pressure":
            return ("lev",)
        if depth > 1 and f"layer{depth}" not in self._file.dimensions:
            self._file.createDimension(f"layer{depth}", depth)
        return (f"layer{depth}",) * (depth > 1)

    def _free_name(self, name: str) -> str:
        if name in NAMES:
            return NAMES[name]
        taken = {*self._file.variables, *self._file.dimensions, *NAMES.values(), "hofx"}
        stored = re.sub(r"[^A-Za-z0-9_]", "_", name)
        while stored in taken or not stored[:1].isalpha():
            stored = f"field_{stored}"
        return stored


@contextmanager
def state_writer(
    path: Path, domain: Domain, time: datetime, title: str, predicted: Floats | None = None
) -> Iterator[StateWriter]:
    """The file appears when the block ends, and only if every column was appended."""
    with _create(path, domain, time, title) as file:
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
    """A single state has no member axis. `predicted` is H of each member, by feedback row."""
    with state_writer(path, domain, ensemble.time, title, predicted) as writer:
        writer.append(ensemble)


def read_state(
    path: Path, members: slice = _ALL, columns: slice | Ints = _ALL
) -> tuple[Domain, Ensemble]:
    """The whole domain, and those members on those columns. The rest is never held at once."""
    with open_stored(path) as file:
        domain = get_domain(file)
        count = len(file.dimensions["member"]) if "member" in file.dimensions else 1
        rows = np.arange(len(domain.grid))[columns]
        fields = {
            variable.opsda_field: _read_part(variable, count, members, rows)
            for variable in file.variables.values()
            if "opsda_field" in variable.ncattrs()
        }
        if not fields:
            raise InputError(f"{path}: holds no state; is it the right file?")
        time = datetime.fromtimestamp(round(float(file["time"][...]) * 3600), UTC)
        return domain, Ensemble(time, fields)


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
    with open_stored(path) as file:
        return get_domain(file)


def read_variable(path: Path, name: str, rows: slice = _ALL) -> Floats:
    with open_stored(path) as file:
        if name not in file.variables:
            raise InputError(f"{path}: has no variable {name}; is it the right file?")
        return file[name][rows]


def write_inflation(
    path: Path, domain: Domain, time: datetime, used: Floats, following: Floats
) -> None:
    """The factors of this analysis and the next, each (column, level + 1): the surface is last."""
    with _create(path, domain, time, "Multiplicative inflation of the background variance") as file:
        file.createDimension("point", len(domain.levels) + 1)
        for name, values in ("used", used), ("next", following):
            text = f"{name} inflation, on each level and then at the surface"
            put(file, name, ("ncol", "point"), values, long_name=text, units="1", **ON_MESH)


@contextmanager
def open_stored(path: Path) -> Iterator[netCDF4.Dataset]:
    with open_dataset(path) as file:
        version = getattr(file, "opsda_format", None)
        if version is None:
            raise InputError(f"{path}: was not written by opsda")
        refuse_newer(path, version, FORMAT)
        file.set_auto_mask(False)
        yield file


@contextmanager
def _create(path: Path, domain: Domain, time: datetime, title: str) -> Iterator[netCDF4.Dataset]:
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
