"""Opening a file of gridded fields, recognised by its content."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from opsda.ingest.content import NETCDF_MAGIC, read_head, uncompressed
from opsda.ingest.fields.field import Field, FieldFile
from opsda.ingest.fields.grib_messages import find_start
from opsda.ingest.fields.grids import RowGrid
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_MOST_NAMED = 6


@contextmanager
def open_fields(path: Path) -> Iterator[FieldFile]:
    """Opens GRIB or NetCDF, gzipped or not, or a restart of FV3, until the `with` block ends.

    A file without any usable field is an InputError that says why.
    """
    if is_restart(path):
        from opsda.ingest.fields.models import model_fields

        yield model_fields(path, path)
        return
    with uncompressed(path) as source:
        head = read_head(source)
        if head.startswith(NETCDF_MAGIC):
            from opsda.ingest.fields.netcdf import open_netcdf

            opened = open_netcdf(path, source)
        elif find_start(head) >= 0:
            from opsda.ingest.fields.grib import open_grib

            opened = open_grib(path, source)
        elif head.startswith(b"PK\3\4"):
            raise InputError(f"{path}: is a zip archive; unpack it, and name the files inside")
        else:
            raise InputError(f"{path}: is neither GRIB nor NetCDF, so it holds no gridded fields")
        with opened as file:
            if not file.fields:
                why = few([*file.skipped, *file.damage]) or "nothing has a latitude and longitude"
                raise InputError(f"{path}: no usable field in this {file.format} file: {why}")
            file.fields.extend(list(_true_winds(file)))
            yield file


def is_restart(path: Path) -> bool:
    """Says whether a path is a folder with a restart of FV3, which counts as one file."""
    return path.is_dir() and any(path.glob("*fv_core.res.tile?.nc"))


def few(texts: list[str], separator: str = "; ") -> str:
    """Joins the first few of these, and says how many more there are."""
    more = [f"and {len(texts) - _MOST_NAMED} more"] * (len(texts) > _MOST_NAMED)
    return separator.join(texts[:_MOST_NAMED] + more)


def _true_winds(file: FieldFile) -> Iterator[Field]:
    """Eastward and northward wind, for each pair of winds along a grid's axes."""

    def place(field: Field) -> tuple[object, ...]:
        return field.level, field.time, field.reference_time, field.member, field.statistic

    partners = {place(field): field for field in file.fields if field.name == "y_wind"}
    for x in [field for field in file.fields if field.name == "x_wind"]:
        y = partners.get(place(x))
        if isinstance(x.grid, RowGrid):
            yield replace(x, name="eastward_wind")
            yield from [replace(y, name="northward_wind")] if y else []
        elif y and y.grid == x.grid and x.is_state and hasattr(x.grid, "x_direction"):
            yield replace(x, name="eastward_wind", load=partial(_component, x, y, 0.0))
            yield replace(y, name="northward_wind", load=partial(_component, x, y, np.pi / 2))
        else:
            reason = "wind along the grid's axes, without its other component or its projection"
            file.skipped[reason] += 1


def _component(x: Field, y: Field, direction: float) -> Floats:
    """The wind towards `direction`, in radians anticlockwise from east."""
    angle = direction - x.grid.x_direction  # type: ignore[attr-defined]
    return x.values() * np.cos(angle) + y.values() * np.sin(angle)
