"""Writes a member's changes: into a copy of its files, or as increments alone."""

import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from opsda.ingest.cf.grids import is_position
from opsda.ingest.cf.record import Change
from opsda.ingest.cf.times import is_dated
from opsda.ingest.netcdf import open_dataset

_NOT_OF_INCREMENTS = "checksum", "standard_name", "valid_range", "valid_min", "valid_max"


def copy_member(source: Path, path: Path) -> None:
    """Copies a file, or all in a folder, without the permissions that might forbid a change."""
    if not source.is_dir():
        shutil.copyfile(source, path)
        return
    path.mkdir()
    for inner in source.iterdir():
        copy_member(inner, path / inner.name)


def write_copy(source: Path, path: Path, changes: Iterable[Change]) -> None:
    """Copies a file or a folder, and changes the copy. A file with no change keeps its bytes."""
    copy_member(source, path)
    with ExitStack() as stack:
        opened: dict[str, netCDF4.Dataset] = {}
        for change in (change for change in changes if not change.is_empty):
            if change.part not in opened:
                target = (path / change.part).resolve()
                opened[change.part] = stack.enter_context(netCDF4.Dataset(target, "r+"))
            variable = opened[change.part][change.name]
            variable.set_auto_maskandscale(False)
            variable[change.index] = change.after
            if "checksum" in variable.ncattrs():  # FV3 would refuse the variable
                variable.delncattr("checksum")


def write_increments(source: Path, path: Path, changes: Iterable[Change]) -> None:
    """Writes files like the member's, with only the increments, their time and their positions."""
    if source.is_dir():
        path.mkdir()
        for stamp in source.glob("*coupler.res"):
            shutil.copyfile(stamp, path / stamp.name)
    for part, own in groupby(sorted(changes, key=_part), _part):
        with (
            open_dataset(source / part) as old,
            netCDF4.Dataset((path / part).resolve(), "w", format=old.data_model) as new,
        ):
            new.setncatts(old.__dict__ | {"opsda_content": "increments: analysis less background"})
            _fill(old, new, {change.name: change for change in own})


def _part(change: Change) -> str:
    return change.part


def _fill(old: netCDF4.Dataset, new: netCDF4.Dataset, changes: dict[str, Change]) -> None:
    records = {
        dimension: number
        for change in changes.values()
        if change.index is not ...
        for dimension, number in zip(old[change.name].dimensions, change.index, strict=True)
        if isinstance(number, int)
    }
    kept = [v for name, v in old.variables.items() if name in changes or _is_coordinate(v)]
    for name, dimension in old.dimensions.items():
        size = 1 if name in records else len(dimension)
        new.createDimension(name, None if dimension.isunlimited() else size)
    for variable in kept:  # all are defined first, or a classic file would be moved each time
        dropped = _NOT_OF_INCREMENTS if variable.name in changes else ()
        attributes = {k: v for k, v in variable.__dict__.items() if k not in dropped}
        fill = attributes.pop("_FillValue", None)
        made = new.createVariable(
            variable.name, variable.dtype, variable.dimensions, fill_value=fill
        )
        made.setncatts(attributes)
    for file in old, new:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
    for variable in kept:
        if change := changes.get(variable.name):
            shape = [1 if d in records else len(old.dimensions[d]) for d in variable.dimensions]
            values = (change.after - change.before).reshape(shape)
        else:
            at = (records.get(dimension) for dimension in variable.dimensions)
            values = variable[
                tuple(slice(None) if n is None else slice(n, n + 1) for n in at) or ...
            ]
        if np.size(values):
            new[variable.name][...] = values


def _is_coordinate(variable: Any) -> bool:
    is_place = is_position(variable, "latitude") or is_position(variable, "longitude")
    is_time = is_dated(variable) or variable.name in ("Times", "xtime")
    return is_place or is_time or variable.dimensions == (variable.name,)
