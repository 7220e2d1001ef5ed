"""The places that get a point forecast, from a CSV file as people save it."""

import csv
import io
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from opsda.grids.mesh import Mesh
from opsda.ingest.observations.tables.numbers import parse_degrees
from opsda.ingest.observations.tables.words import parse_text
from opsda.ingest.text import read_text
from opsda.support.errors import InputError

MAX_PLACES = 500
_MAX_NAME = 200
_MAX_PREAMBLE = 50
_TITLES = {
    "name": ("name", "place", "city", "town", "site", "location", "station", "id"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
}


class Place(NamedTuple):
    """A named position, in degrees."""

    name: str
    lat: float
    lon: float


def read_places(path: Path, mesh: Mesh) -> list[Place]:
    """Reads the columns name, latitude and longitude, and refuses a place outside the mesh."""
    text = read_text(path)
    try:
        places = _parse(path, text)
    except csv.Error as error:
        raise InputError(f"{path}: is not valid CSV: {error}") from None
    if not places:
        raise InputError(f"{path}: has no places under its header")
    found = mesh.locate([p.lon for p in places], [p.lat for p in places]).found
    for place, is_inside in zip(places, found, strict=True):
        if not is_inside:
            raise InputError(
                f"{path}: {place.name}, at latitude {place.lat:g} and longitude {place.lon:g}, "
                "is outside the model's domain"
            )
    return places


def _parse(path: Path, text: str) -> list[Place]:
    lines = io.StringIO(text)
    number, separator, header = _header(path, lines)
    columns, width = _columns(header), len(header)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    places: dict[str, Place] = {}
    for row in reader:
        where = f"{path}: line {number + reader.line_num}"
        if not "".join(row).strip() or (row[0].startswith("#") and len(row) != width):
            continue
        if len(row) <= max(columns) or "".join(row[width:]).strip():
            raise InputError(f"{where}: has {len(row)} cells, but the header has {width}")
        place = _place(where, *(row[column] for column in columns))
        if places.setdefault(place.name, place) != place:
            raise InputError(f"{where}: {place.name} is listed before, at another position")
        if len(places) > MAX_PLACES:
            raise InputError(f"{path}: has more than {MAX_PLACES} places")
    return list(places.values())


def _header(path: Path, lines: io.StringIO) -> tuple[int, str, list[str]]:
    """Reads up to the header, and gives its line number, its separator and its titles."""
    for number, line in enumerate(islice(lines, _MAX_PREAMBLE), 1):
        for separator in ",;\t|":
            header = next(csv.reader([line], delimiter=separator), [])
            if _columns(header):
                return number, separator, header
    raise InputError(f"{path}: needs a header with the columns name, latitude and longitude")


def _columns(header: list[str]) -> list[int]:
    """Where the name, the latitude and the longitude stand, or nothing if one is not there."""
    words = [re.findall(r"[a-z]+", title.lower()) for title in header]
    found = [
        next((n for title in titles for n, own in enumerate(words) if title in own), -1)
        for titles in _TITLES.values()
    ]
    return found if len(set(found) - {-1}) == len(_TITLES) else []


def _place(where: str, name: str, latitude: str, longitude: str) -> Place:
    name = parse_text(name)
    if not 0 < len(name) <= _MAX_NAME:
        raise InputError(f"{where}: a place needs a name, of at most {_MAX_NAME} characters")
    position = []
    for title, cell, sides, limit in (
        ("latitude", latitude, "NS", 90),
        ("longitude", longitude, "EW", 360),
    ):
        try:
            degrees = parse_degrees(cell, sides)
        except ValueError:
            degrees = float("nan")
        if not abs(degrees) <= limit:
            raise InputError(f"{where}: {name} has the {title} {cell!r}, not degrees in ±{limit}")
        position.append(degrees)
    return Place(name, *position)
