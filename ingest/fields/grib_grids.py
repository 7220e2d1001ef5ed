"""The grid of a GRIB message, and the way from its scanning order to the grid's."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import eccodes
import numpy as np

from opsda.ingest.fields.field import UnusableError
from opsda.ingest.fields.grib_handle import GribError, Handle
from opsda.ingest.fields.grids import (
    MAX_POINTS,
    Grid,
    LatLonGrid,
    PointGrid,
    ReducedGrid,
    reorder,
)
from opsda.support.arrays import Floats, Ints

_CONVERT = "convert it to a latitude–longitude grid, for instance with `cdo remapbil,r360x181`"
_MAP_STEPS = {
    "lambert": ("DxInMetres", "DyInMetres"),
    "polar_stereographic": ("DxInMetres", "DyInMetres"),
    "mercator": ("DiInMetres", "DjInMetres"),
    "lambert_azimuthal_equal_area": ("DxInMetres", "DyInMetres"),
}


@dataclass(frozen=True, eq=False)
class GribGrid:
    """A grid, and how a message's values lie on it."""

    grid: Grid
    stored: int
    """The number of values in a message."""
    arrange: Callable[[Floats], Floats]
    """Stored values -> values in the grid's order."""


def read_layout(handle: Handle) -> GribGrid:
    """Reads the grid that a message describes."""
    kind = handle.text("gridType")
    if kind.endswith("sh"):
        raise UnusableError(
            "in spherical harmonics; convert it to a grid with `cdo sp2gp IN OUT` "
            "(`cdo dv2uv` for vorticity and divergence), or order it on a grid"
        )
    points = handle.integer("numberOfDataPoints")
    if points > MAX_POINTS:
        raise UnusableError(f"on {points:,} points, over the limit of {MAX_POINTS:,}")
    try:
        if kind in ("regular_ll", "regular_gg", "rotated_ll", *_MAP_STEPS):
            return _rectangle(handle, kind, points)
        if kind == "reduced_gg" and (layout := _whole_circles(handle, points)):
            return layout
        grid = PointGrid(handle.reals("longitudes"), handle.reals("latitudes"))
    except GribError:
        raise UnusableError(f"on a grid ({kind}) without usable positions; {_CONVERT}") from None
    except ValueError as error:
        raise UnusableError(f"on a grid with {error}") from None
    return GribGrid(grid, points, lambda values: values)


def predefined_layout(handle: Handle, name: str) -> GribGrid:
    """Makes the grid of an edition 1 message that gives only its number in a catalogue.

    WMO's grids for international exchange are known. They store the pole as one value.
    """
    if not handle.has("Ni"):
        raise UnusableError(
            f"on the predefined grid {name}, which the message does not describe; write the "
            "file again with its grid description, for instance with NCEP's `copygb`"
        )
    ni, nj = handle.integer("Ni"), handle.integer("Nj")
    whole, stored = _rectangle(handle, "regular_ll", ni * nj), handle.count()
    if stored == ni * nj:
        return whole
    if stored != ni * (nj - 1) + 1:
        raise ValueError(f"{stored} values do not fit the predefined grid {name}")
    from_pole = abs(handle.real("latitudeOfFirstGridPointInDegrees")) == 90
    padding = (ni - 1, 0) if from_pole else (0, ni - 1)
    return GribGrid(
        whole.grid, stored, lambda values: whole.arrange(np.pad(values, padding, "edge"))
    )


def _rectangle(handle: Handle, kind: str, points: int) -> GribGrid:
    ni, nj = handle.integer("Ni"), handle.integer("Nj")
    if ni * nj != points:
        raise ValueError(f"{ni} × {nj} points said to be {points}")
    grid: Grid
    if kind.startswith("regular"):
        grid, rows, columns = LatLonGrid.arrange(_latitudes(handle, nj), _longitudes(handle, ni))
    else:
        grid, rows, columns = _projected(handle, kind, ni, nj)
    by_column = handle.integer("jPointsAreConsecutive")
    alternates = handle.integer("alternativeRowScanning", 0)

    def arrange(values: Floats) -> Floats:
        lines = values.reshape((ni, nj) if by_column else (nj, ni))
        if alternates:
            lines[1::2] = lines[1::2, ::-1]
        return reorder(lines.T if by_column else lines, rows, columns)

    return GribGrid(grid, points, arrange)


def _latitudes(handle: Handle, count: int) -> Floats:
    first, last = (handle.real(f"latitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    if max(abs(first), abs(last)) > 90.001:
        raise ValueError("latitudes beyond the poles")
    if not handle.text("gridType").endswith("_gg"):
        return np.linspace(first, last, count)
    if not 0 < handle.integer("N") <= 8000:
        raise ValueError("an impossible number of Gaussian latitudes")
    gaussian = np.array(list(eccodes.codes_get_gaussian_latitudes(handle.integer("N"))))
    start, end = (np.abs(gaussian - latitude).argmin() for latitude in (first, last))
    if abs(end - start) + 1 != count:
        raise ValueError("rows that are not the Gaussian latitudes it names")
    return gaussian[np.linspace(start, end, count).round().astype(int)]


def _longitudes(handle: Handle, count: int) -> Floats:
    first, last = (handle.real(f"longitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    sign = -1 if handle.integer("iScansNegatively") else 1
    span = (sign * (last - first)) % 360 or 360
    # Edition 1 rounds to a thousandth of a degree, which would leave a global grid uneven.
    if abs(span - (whole := 360 - 360 / count)) < 2e-3:
        span = whole
    return first + sign * np.linspace(0, span, count)


def _projected(handle: Handle, kind: str, ni: int, nj: int) -> tuple[Grid, Ints, Ints]:
    from opsda.ingest.fields.projected import ProjectedGrid, Projection

    if kind == "rotated_ll":
        if handle.real("angleOfRotationInDegrees"):
            raise ValueError(f"a turned, rotated pole; {_CONVERT}")
        pole = {
            "grid_mapping_name": "rotated_latitude_longitude",
            "grid_north_pole_latitude": -handle.real("latitudeOfSouthernPoleInDegrees"),
            "grid_north_pole_longitude": handle.real("longitudeOfSouthernPoleInDegrees") - 180,
        }
        projection, x, y = Projection(pole), _longitudes(handle, ni), _latitudes(handle, nj)
    else:
        lon, lat = (handle.real(f"{x}itudeOfFirstGridPointInDegrees") for x in ("long", "lat"))
        definition = handle.text("projString")
        if kind == "mercator":
            # Puts the map's cut just behind the first column: a grid may cross the date line.
            centre = lon + (-179.99 if handle.integer("iScansNegatively") else 179.99)
            definition = re.sub(r"\+lon_0=\S+", "", definition) + f" +lon_0={centre % 360}"
        projection = Projection(definition)
        x0, y0 = projection.to_map(lon, lat)
        dx, dy = (handle.real(key) for key in _MAP_STEPS[kind])
        x = x0 + np.arange(ni) * (-dx if handle.integer("iScansNegatively") else dx)
        y = y0 + np.arange(nj) * (dy if handle.integer("jScansPositively") else -dy)
    return ProjectedGrid(projection, np.sort(x), np.sort(y)), np.argsort(y), np.argsort(x)


def _whole_circles(handle: Handle, points: int) -> GribGrid | None:
    counts = handle.integers("pl")
    first, last = (handle.real(f"longitudeOf{end}GridPointInDegrees") for end in ("First", "Last"))
    if counts.sum() != points or len(counts) < 2 or counts.min() < 1:
        return None
    if first % 360 or last % 360 < 360 - 1.5 * 360 / counts.max():
        return None
    latitudes = _latitudes(handle, len(counts))
    rows, ends = np.argsort(latitudes), np.cumsum(counts)

    def arrange(values: Floats) -> Floats:
        return np.concatenate([values[ends[row] - counts[row] : ends[row]] for row in rows])

    return GribGrid(ReducedGrid(latitudes[rows], counts[rows]), points, arrange)
