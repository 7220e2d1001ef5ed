"""Where a gridded analysis is sampled."""

import csv
import re
from pathlib import Path

import numpy as np

from opsda.ingest.fields.settings import GriddedSettings
from opsda.ingest.text import read_text
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError

_GOLDEN_ANGLE = 180 * (3 - 5**0.5)
_HEADS = {"lat": r"lat(itude)?\b.*", "lon": r"(lon|long|longitude|lng)\b.*"}
_NO_POINT = re.compile("#.*|total|sum", re.IGNORECASE)  # a comment, or a spreadsheet's last row
_RANGES = {"lat": (-90, 90), "lon": (-360, 360)}


def sample_points(settings: GriddedSettings, directory: Path) -> tuple[Floats, Floats, Ints]:
    """Longitudes, latitudes, and numbers that a point keeps whatever the region."""
    if settings.points:
        lon, lat = read_points(directory / Path(settings.points).expanduser())
    else:
        lon, lat = even_points(1000 * settings.spacing_km)
    south, north, west, east = settings.region
    width = (east - west) % 360 or 360
    inside = np.flatnonzero((south <= lat) & (lat <= north) & ((lon - west) % 360 <= width))
    if not len(inside):
        remedy = f"check {settings.points}" if settings.points else "lower spacing_km"
        raise InputError(f"observations.gridded.region holds no sample point; widen it or {remedy}")
    return lon[inside], lat[inside], inside + 1


def even_points(spacing: float) -> tuple[Floats, Floats]:
    """Makes a Fibonacci lattice, in which each point stands for `spacing` squared, in m."""
    count = round(4 * np.pi * (EARTH_RADIUS / spacing) ** 2)
    index = np.arange(count)
    return index * _GOLDEN_ANGLE % 360, np.degrees(np.arcsin((2 * index + 1) / count - 1))


def read_points(path: Path) -> tuple[Floats, Floats]:
    """Reads a table with columns lat and lon. Other columns, and lines above them, are ignored."""
    lines = read_text(path).split("\n")
    start, separator, columns = _header(path, lines)
    width, points = len(_cells(lines[start], separator)), []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, separator)
        if any(cells) and not _NO_POINT.fullmatch(cells[0]):
            place = f"{path}: line {number}"
            if separator == "," and any(cells[width:]):
                raise InputError(f"{place}: has more values than the header; use decimal points")
            points.append(
                [_degrees(cells[at : at + 1], name, place) for name, at in columns.items()]
            )
    if not points:
        raise InputError(f"{path}: has no points under its header")
    lat, lon = np.array(points).T
    return lon % 360, lat


def _cells(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _header(path: Path, lines: list[str]) -> tuple[int, str, dict[str, int]]:
    for index, line in enumerate(lines[:100]):
        for separator in ",;|\t ":
            cells = [cell.lower() for cell in _cells(line, separator)]
            columns = {
                name: at
                for name, pattern in _HEADS.items()
                for at, cell in reversed(list(enumerate(cells)))
                if re.fullmatch(pattern, cell)
            }
            if separator == "\t" and re.search(" \t|\t ", line):
                continue  # columns lined up by hand
            if len(set(columns.values())) == 2 and not line.startswith("#"):
                return index, separator, columns
    raise InputError(f"{path}: has no header with the columns lat and lon; start it with lat,lon")


def _degrees(cell: list[str], name: str, place: str) -> float:
    text, (low, high) = "".join(cell), _RANGES[name]
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = np.nan
    if not low <= value <= high:
        raise InputError(f"{place}: {name} is {text[:40]!r}; give degrees from {low} to {high}")
    return value
