"""Finding a CSV file's header, and with it the separator and the meaning of each column."""

import csv
import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from opsda.ingest.observations.metadata import metadata_name
from opsda.ingest.observations.units import is_unit
from opsda.support.errors import InputError

HEADER = (
    *("time", "lat", "lon", "pressure", "height", "variable", "value", "error"),
    *("platform", "station", "report_type", "qc"),
)
REQUIRED = ("time", "lat", "lon", "variable", "value")
MAX_TITLE_LINES = 200

_OTHER_WORDS = {
    "time": "datetime date_time timestamp valid_time time_utc datetime_utc",
    "lat": "latitude",
    "lon": "longitude long lng",
    "height": "altitude elevation",
    "station": "station_id stationid",
    "report_type": "reporttype",
    "unit": "units",
}
_COLUMNS = {name: name for name in (*HEADER, "restricted", "revision", "date", "unit", "depth")} | {
    word: name for name, words in _OTHER_WORDS.items() for word in words.split()
}
_SEPARATORS = ",;\t| "


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    cells: list[str]
    columns: dict[str, int]
    units: dict[str, str]
    """Those that stand in the header, as in `pressure (hPa)`."""
    further: list[str]
    """Those of `columns` that are kept as metadata."""


def _meaning(cell: str) -> tuple[str | None, str]:
    """A header cell's column and unit."""
    text = cell.strip().lstrip("#\ufeff").strip()
    bracketed = re.fullmatch(r"([^(\[]*)[(\[](.*)[)\]]", text)
    text, unit = bracketed.groups() if bracketed else (text, "")
    name = re.sub(r"[\s_-]+", "_", text.strip().lower())
    if name not in _COLUMNS and not unit:
        name, _, unit = name.rpartition("_")
        if not is_unit(unit) and unit not in ("deg", "degrees"):
            return None, ""
    return _COLUMNS.get(name), unit.strip()


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _best_line(lines: Sequence[str]) -> tuple[int, str] | None:
    """The line and separator that give most known columns. A title may name some of them too."""
    best, most = None, (0, 1, 0)
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        for separator in _SEPARATORS:
            found = [_meaning(cell)[0] for cell in _split(line[:10000], separator)]
            known = set(found) - {None}
            score = (len(known & set(REQUIRED)), len(known), -found.count(None))
            if score > most and score[0] >= 2:
                best, most = (index, separator), score
        if best and most[0] == len(REQUIRED) and not most[2] and best[1] != " " and line[:1] != "#":
            break
    return best


def has_header(lines: Sequence[str]) -> bool:
    return _best_line(lines) is not None


def find_header(lines: Sequence[str]) -> Header:
    if (best := _best_line(lines)) is None:
        raise InputError(f"has no CSV header with the columns {', '.join(REQUIRED)}")
    index, separator = best
    cells = _split(lines[index], separator)
    columns: dict[str, int] = {}
    units: dict[str, str] = {}
    unknown, further = [], []
    titles = [cell.strip().lower() for cell in cells]
    for position, cell in enumerate(cells):
        name, unit = _meaning(cell)
        if titles[position].startswith("elevation") and {"height", "azimuth"} & set(titles):
            name = None
        if name in columns:
            raise InputError(f"line {index + 1}: there are two columns for {name}; remove one")
        if name:
            columns[name] = position
            units |= {name: unit} if unit else {}
        elif cell.strip():
            unknown.append(cell.strip())
            title, _, unit = cell.strip().rstrip(")").partition(" (")
            further.append(name := metadata_name(title, {*columns, *_COLUMNS.values()}))
            columns[name], units[name] = position, unit
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    _check_names(index + 1, columns, unknown)
    return Header(index + 1, separator, cells, columns, units, further)


def _check_names(line: int, columns: dict[str, int], unknown: list[str]) -> None:
    absent = [name for name in HEADER if name not in columns]
    for cell in unknown:
        if close := difflib.get_close_matches(cell.lower(), absent, 1, 0.8):
            raise InputError(f"line {line}: unknown column {cell!r}; did you mean {close[0]}?")
    if missing := [name for name in REQUIRED if name not in columns]:
        raise InputError(
            f"line {line}: the header lacks {', '.join(missing)}; observations in CSV have one "
            f"row per value, and at least the columns {', '.join(REQUIRED)}"
        )
