"""Gridded fields in NetCDF files that follow the CF conventions, or come close."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from opsda.ingest.cf import names
from opsda.ingest.cf.axes import Axes
from opsda.ingest.cf.grids import NetcdfGrid, NetcdfGrids, is_position
from opsda.ingest.cf.record import Record
from opsda.ingest.cf.variables import Dataset, Variable, is_numeric, numbers
from opsda.ingest.fields.field import SURFACE, DamagedError, Field, FieldFile, Level, UnusableError
from opsda.ingest.fields.quantities import UNITS, Quantity, identify
from opsda.ingest.netcdf import checked_dataset
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

MAX_FIELDS = 2_000_000
"""In one variable. A year of hourly analyses on 137 levels has 1.2 million."""
_MOST_CACHED = 256 << 20
_MESHES = {"grid_corner_lat": "a SCRIP", "cellsOnVertex": "an MPAS"}


@contextmanager
def open_netcdf(path: Path, source: Path) -> Iterator[FieldFile]:
    """Describes a file's fields. `source` holds the uncompressed bytes of `path`."""
    with checked_dataset(path, source) as dataset:
        if _is_model_state(dataset):
            from opsda.ingest.fields.models import model_fields

            yield model_fields(path, Record(path, dataset, None))
            return
        file, layouts = FieldFile(path, "NetCDF"), NetcdfGrids(dataset)
        for variable in filter(_could_be_field, dataset.variables.values()):
            try:
                with _reading(path, variable):
                    file.fields.extend(list(_fields(file, dataset, variable, layouts)))
            except UnusableError as reason:
                file.skipped[f"{variable.name} {reason}"] += 1
        for name, kind in _MESHES.items():
            if name in dataset.variables and not any(f.name in UNITS for f in file.fields):
                raise InputError(f"{path}: is {kind} mesh description, with no weather fields")
        yield file


def _is_model_state(dataset: Dataset) -> bool:
    """Whether it is a whole state of WRF or MPAS, whose variables need their adapter."""
    wrf, mpas = {"U", "V", "P", "PB", "PH", "PHB", "QVAPOR"}, {"theta", "rho", "qv", "u", "zgrid"}
    names = {name.removesuffix("_2") for name in dataset.variables}
    return (wrf <= names and "west_east_stag" in dataset.dimensions) or mpas <= names


@contextmanager
def _reading(path: Path, variable: Variable) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (OSError, RuntimeError) as error:
        raise DamagedError(path, f"the variable {variable.name} is damaged ({error})") from None


def _could_be_field(variable: Variable) -> bool:
    is_coordinate = any(is_position(variable, axis) for axis in ("latitude", "longitude"))
    return is_numeric(variable) and variable.size > 0 and not is_coordinate


def _fields(
    file: FieldFile, dataset: Dataset, variable: Variable, layouts: NetcdfGrids
) -> Iterator[Field]:
    layout = layouts.of(variable)
    if layout is None:
        return
    name, usual_units, named_level = names.recognise(variable)
    others = [name for name in variable.dimensions if name not in layout.dimensions]
    axes = Axes(dataset, variable, others)
    file.assumptions.update(axes.assumptions)
    # ERA5 files that mix final and recent data hold each time under one of two versions.
    others = [name for name in others if name != "expver"]
    if unexplained := [name for name in axes.unexplained if name in others]:
        raise UnusableError(f"along {unexplained[0]}, which is not a level, time or member")
    sizes = [len(dataset.dimensions[name]) for name in others]
    if math.prod(sizes) > MAX_FIELDS:
        raise UnusableError(f"with more than {MAX_FIELDS:,} fields; split the file")
    units, statistic = names.stated_unit(variable), names.statistic(variable)
    if usual_units and not units:
        is_state = statistic in ("", "mean") and name != "pressure"
        largest = _largest(variable, others) if is_state else np.nan
        units = names.likely_unit(variable, usual_units, largest)
        file.assumptions.add(f"{variable.name} has no unit, and is taken to be in {units}")
    _cache_one_field(variable, layout)
    quantities: dict[Level, Quantity] = {}
    for indices in np.ndindex(*sizes):
        place = dict(zip(others, indices, strict=True))
        level = named_level or axes.level.at(place) or SURFACE
        if level not in quantities:
            quantities[level] = identify(name, units, level, statistic)
        yield Field(
            file.path,
            quantities[level].name,
            quantities[level].level,
            layout.grid,
            partial(_load, file.path, variable, place, layout, quantities[level]),
            time=axes.time.at(place),
            reference_time=axes.reference_time.at(place),
            member=axes.member.at(place),
            statistic=statistic,
        )


def _largest(variable: Variable, others: list[str]) -> float:
    """Of the first field and the last, one of which lies near the ground."""
    ends = (tuple(n if d in others else slice(None) for d in variable.dimensions) for n in (0, -1))
    return float(np.fmax.reduce([np.fmax.reduce(numbers(variable, end), None) for end in ends]))


def _load(
    path: Path, variable: Variable, place: dict[str, int], layout: NetcdfGrid, quantity: Quantity
) -> Floats:
    index: Any = tuple(place.get(name, slice(None)) for name in variable.dimensions)
    with _reading(path, variable):
        values = numbers(variable, index)
    left = [name for name in variable.dimensions if name not in place]
    if "expver" in left:
        values = np.fmax.reduce(values, axis=left.index("expver"))
        left.remove("expver")
    values = values.transpose([left.index(name) for name in layout.dimensions])
    return quantity.to_si(layout.arrange(values))


def _cache_one_field(variable: Variable, layout: NetcdfGrid) -> None:
    """A chunk that spans many levels should be decompressed once, not once for each."""
    chunks = variable.chunking()
    if isinstance(chunks, list):
        extents = [
            size + -size % chunk if name in layout.dimensions else chunk
            for name, size, chunk in zip(variable.dimensions, variable.shape, chunks, strict=True)
        ]
        size = min(2 * math.prod(extents) * variable.dtype.itemsize, _MOST_CACHED)
        variable.set_var_chunk_cache(size=size)
