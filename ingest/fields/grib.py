"""GRIB editions 1 and 2, decoded by ecCodes."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from opsda.ingest.fields.field import (
    SEA_LEVEL,
    SURFACE,
    DamagedError,
    Field,
    FieldFile,
    Level,
    UnusableError,
)
from opsda.ingest.fields.grib_grids import GribGrid, predefined_layout, read_layout
from opsda.ingest.fields.grib_handle import GribError, Handle
from opsda.ingest.fields.grib_messages import Record, records
from opsda.ingest.fields.quantities import Quantity, identify
from opsda.support.arrays import Floats

# Name, unit, edition 2's (discipline, category, number), and ecCodes' short names for edition 1.
# Edition 2 goes by number because ecCodes takes milliseconds to find each short name there.
_PARAMETERS = [
    ("temperature", "K", (0, 0, 0), "t 2t"),
    ("eastward_wind", "m/s", (0, 2, 2), "u 10u"),
    ("northward_wind", "m/s", (0, 2, 3), "v 10v"),
    ("specific_humidity", "kg/kg", (0, 1, 0), "q"),
    ("relative_humidity", "%", (0, 1, 1), "r 2r"),
    ("pressure", "Pa", (0, 3, 0), "pres sp"),
    ("sea_level_pressure", "Pa", (0, 3, 1), "msl prmsl"),
    ("geopotential", "m2/s2", (0, 3, 4), "z"),
    ("geopotential", "m", (0, 3, 5), "gh"),
    ("log_pressure", "", (0, 3, 25), "lnsp"),
    ("surface_geopotential", "m", (2, 0, 7), "orog"),
    ("mixing_ratio", "kg/kg", (0, 1, 2), "mixr"),
    ("vorticity", "1/s", (0, 2, 12), "vo"),
    ("ground_temperature", "K", (0, 0, 17), "skt"),
    ("sea_surface_temperature", "K", (10, 3, 0), "sst wtmp"),
    ("sea_ice_fraction", "1", (10, 2, 0), "ci siconc icec"),
    ("land_fraction", "1", (2, 0, 0), "lsm land"),
    ("subgrid_height", "m", (0, 3, 20), "sdor"),
]
_BY_NUMBER = {number: (name, unit) for name, unit, number, _ in _PARAMETERS}
_BY_NAME = {short: (name, unit) for name, unit, _, names in _PARAMETERS for short in names.split()}
_SCREEN_HEIGHTS = {"2t": 2, "2r": 2, "10u": 10, "10v": 10}
_LEVEL_KINDS = {
    1: {1: "surface", 100: "pressure", 102: "sea_level", 105: "height", 109: "hybrid", 210: "Pa"},
    2: {1: "surface", 100: "Pa", 101: "sea_level", 103: "height", 105: "hybrid"},
}
_ALONG_GRID = {"eastward_wind": "x_wind", "northward_wind": "y_wind"}
_ALONG_GRID_FLAG = 8  # bit 5 of flag table 3.3
_DERIVED = {0: "mean", 1: "mean", 6: "mean", 2: "spread", 4: "spread"}  # code table 4.7
_MISSING = 255


@contextmanager
def open_grib(path: Path, source: Path) -> Iterator[FieldFile]:
    """Describes a file's fields. `source` holds the uncompressed bytes of `path`."""
    with source.open("rb") as stream, mmap.mmap(stream.fileno(), 0, prot=mmap.PROT_READ) as content:
        file, editions = FieldFile(path, "GRIB"), set()
        layouts: dict[str, GribGrid] = {}
        for record in records(content, file.damage):
            editions.add(record.edition)
            try:
                with Handle(_take(content, record)) as handle:
                    file.fields.append(_describe(path, content, record, handle, layouts))
            except UnusableError as reason:
                file.skipped[str(reason)] += 1
            except (GribError, ValueError, OverflowError) as error:
                file.damage.append(f"the message at byte {record.start} is damaged: {error}")
        name = f"GRIB{editions.pop()}" if len(editions) == 1 else "GRIB"
        yield replace(file, format=name, fields=_with_orography(file.fields))


def _take(content: mmap.mmap, record: Record) -> bytes:
    message = record.message(content)
    # Pages that were read would otherwise count as this process's memory.
    page = record.start - record.start % mmap.PAGESIZE
    content.madvise(mmap.MADV_DONTNEED, page, record.spans[-1][1] - page)
    return message


def _describe(
    path: Path, content: mmap.mmap, record: Record, handle: Handle, layouts: dict[str, GribGrid]
) -> Field:
    name, units = _parameter(handle, record.edition)
    try:
        if record.edition == 1 and not handle.integer("gridDescriptionSectionPresent"):
            key = f"number {handle.integer('gridDefinition')} of centre {handle.text('centre')}"
            layouts[key] = layouts.get(key) or predefined_layout(handle, key)
        elif (key := handle.text("md5GridSection")) not in layouts:
            layouts[key] = read_layout(handle)
        level = _level(handle, record.edition, name)
    except UnusableError as reason:
        raise UnusableError(f"{name} {reason}") from None
    # ecCodes lacks its key uvRelativeToGrid for some projections, such as polar stereographic.
    if name in _ALONG_GRID and handle.integer("resolutionAndComponentFlags", 0) & _ALONG_GRID_FLAG:
        is_true_north = handle.text("gridType").startswith(("regular", "reduced"))
        name = name if is_true_north else _ALONG_GRID[name]
    statistic = _statistic(handle, record.edition)
    quantity = identify(name, units, level, statistic)
    return Field(
        path,
        quantity.name,
        quantity.level,
        layouts[key].grid,
        partial(_load, path, content, record, layouts[key], quantity),
        time=_time(handle, "validity"),
        reference_time=_time(handle, "data"),
        member=handle.integer("number") if handle.has("number") else None,
        statistic=statistic,
    )


def _load(
    path: Path, content: mmap.mmap, record: Record, layout: GribGrid, quantity: Quantity
) -> Floats:
    try:
        with Handle(_take(content, record)) as handle:
            values = handle.values(layout.stored)
    except GribError as error:
        raise DamagedError(
            path, f"the message at byte {record.start} is damaged: {error}"
        ) from None
    return quantity.to_si(layout.arrange(values))


def _parameter(handle: Handle, edition: int) -> tuple[str, str]:
    if edition == 1:
        short = handle.text("shortName")
        return _BY_NAME.get(short, (short, ""))
    discipline, category, number = (
        handle.integer(key) for key in ("discipline", "parameterCategory", "parameterNumber")
    )
    if known := _BY_NUMBER.get((discipline, category, number)):
        return known
    name = handle.text("parameterName")
    is_local = max(category, number) >= 192 or name.isdigit()
    return f"parameter {discipline}.{category}.{number}" if is_local else name, ""


def _level(handle: Handle, edition: int, name: str) -> Level:
    if name == "log_pressure":
        return SURFACE
    if edition == 1:
        kind = _LEVEL_KINDS[1].get(handle.integer("indicatorOfTypeOfLevel"))
        value = handle.real("level")
        if kind == "surface" and (height := _SCREEN_HEIGHTS.get(handle.text("shortName"))):
            return Level("height", height)
    else:
        kind = _LEVEL_KINDS[2].get(handle.integer("typeOfFirstFixedSurface", _MISSING))
        if handle.integer("typeOfSecondFixedSurface", _MISSING) != _MISSING:
            kind = None
        scale = handle.integer("scaleFactorOfFirstFixedSurface", 0)
        scaled = handle.integer("scaledValueOfFirstFixedSurface", 0)
        value = scaled * 10.0**-scale if abs(scale) < 127 else float(scaled % 0x7FFFFFFF)
    match kind:
        case "surface":
            return SURFACE
        case "sea_level":
            return SEA_LEVEL
        case "pressure" | "Pa" if value > 0:
            return Level.at_pressure(value * (1 if kind == "Pa" else 100))
        case "hybrid":
            return _hybrid_level(handle, round(value))
        case "height":
            return Level("height", value)
    return Level(handle.text("typeOfLevel") if handle.has("typeOfLevel") else "level", value)


def _hybrid_level(handle: Handle, number: int) -> Level:
    count = handle.integer("NV")
    if count % 2 or not 1 <= number < count // 2:
        raise UnusableError("on hybrid levels without their coefficients; use pressure levels")
    a, b = handle.reals("pv").reshape(2, -1)[:, number - 1 : number + 1].mean(axis=1)
    return Level("hybrid", number, float(a), float(b))


def _statistic(handle: Handle, edition: int) -> str:
    step = handle.text("stepType")
    if not step.startswith(("instant", "avg")):
        return step
    if edition == 1:
        kind = handle.text("dataType") if handle.has("dataType") else ""
        return {"em": "mean", "es": "spread"}.get(kind, "")
    if handle.has("derivedForecast"):
        return _DERIVED.get(handle.integer("derivedForecast"), "ensemble statistic")
    if handle.has("probabilityType") or handle.has("percentileValue"):
        return "probability"
    return "error" if handle.integer("typeOfGeneratingProcess", 0) in (6, 7) else ""


def _time(handle: Handle, which: str) -> datetime:
    date, clock = handle.integer(f"{which}Date"), handle.integer(f"{which}Time")
    return datetime(date // 10000, date // 100 % 100, date % 100, *divmod(clock, 100), tzinfo=UTC)


def _with_orography(fields: list[Field]) -> list[Field]:
    """ECMWF files the surface's geopotential under hybrid level 1."""
    heights = {f for f in fields if f.name == "geopotential" and f.level.kind == "hybrid"}
    if any(field.level.value != 1 for field in heights):
        return fields
    return [
        replace(field, name="surface_geopotential", level=SURFACE) if field in heights else field
        for field in fields
    ]
