"""Finding a table's header, and settling what each of its columns is for."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from opsda.ingest.observations.metadata import metadata_name
from opsda.ingest.observations.tables import titles, vocabulary
from opsda.ingest.observations.tables.titles import ATTACHED, HOFX, NAMED, UNITS, UNKNOWN, Titles
from opsda.ingest.observations.tables.vocabulary import IGNORE, METADATA, key
from opsda.support.errors import InputError

HEADER = (
    *("time", "lat", "lon", "pressure", "height", "variable", "value", "error"),
    *("platform", "station", "report_type", "qc"),
)
"""The columns that opsda writes."""
MAX_TITLE_LINES = 200
MAX_COLUMNS = 2000
SETTING = "observations.tables.columns"

_PLAIN = str.maketrans("（）［］【】", "()[][]", "\ufeff\u200b")
_WHEN = ("time", "date", "year")
_ESSENTIAL = (*_WHEN, "lat", "lon", "station", "variable", "value")
_CALENDAR = ("year", "month", "day", "day_of_year")


@dataclass(frozen=True)
class Column:
    """One column of a table, and what it is for."""

    position: int
    title: str
    meaning: str
    unit: str
    of: str
    """For a unit, an error or a flag, the meaning of its column. Empty stands for all values."""
    rank: int


@dataclass(frozen=True)
class Header:
    """The columns of a table that have a title."""

    place: str
    """Where it stands, such as "line 3"."""
    cells: list[str]
    columns: list[Column]
    quantities: list[Column]
    """In a table with one row per report, the columns of values. Otherwise there are none."""

    def find(self, meaning: str, of: str = "") -> Column | None:
        """The column with this meaning, if there is one."""
        return next((c for c in self.columns if c.meaning == meaning and c.of == of), None)

    def all(self, meaning: str) -> list[Column]:
        """The columns with a meaning that several may have."""
        return [column for column in self.columns if column.meaning == meaning]

    def has(self, *meanings: str) -> bool:
        """Whether any column has one of these meanings."""
        return any(column.meaning in meanings for column in self.columns)

    def take_as(self, column: Column, meaning: str) -> None:
        """Gives a column the meaning that its cells have shown it to have."""
        self.columns[self.columns.index(column)] = replace(column, meaning=meaning)

    def metadata_names(self) -> dict[str, Column]:
        """The further columns, by the names under which they are kept."""
        named: dict[str, Column] = {}
        for column in self.all(METADATA):
            named[metadata_name(titles.split_brackets(column.title)[0], named)] = column
        return named


def tidy(cell: str) -> str:
    """A title on one line, without a comment sign or a byte-order mark before it."""
    return " ".join(cell.translate(_PLAIN).strip().lstrip("#").split())


def likeness(row: Sequence[str], names: Titles) -> tuple[int, int, int] | None:
    """Scores how much a row looks like a header, since a title above it may name columns too."""
    cells = [tidy(cell) for cell in row[:MAX_COLUMNS] if cell.strip()]
    found = [names.meaning(cell).meaning for cell in cells if re.search(r"^\W*\w?[^\W\d]", cell)]
    known = set(found) - {METADATA}
    essential = len(known & set(_ESSENTIAL)) + any(map(names.is_quantity, known | _more(known)))
    return (essential, len(known), len(known) - len(cells)) if essential >= 2 else None


def _more(known: set[str]) -> set[str]:
    return {"surface_pressure"} if "pressure" in known and "value" not in known else set()


def is_row_of_units(row: Sequence[str]) -> bool:
    """Whether the row under a header holds units, and no values."""
    cells = [cell.strip().strip("()[]") for cell in row if cell.strip()]
    if any(re.match(r"[+-]?\d", cell) and cell != "1" for cell in cells):
        return False
    return any(re.search("deg|°|^-$|utc", cell.lower()) or titles.is_unit(cell) for cell in cells)


def read_header(place: str, row: Sequence[str], units: Sequence[str], names: Titles) -> Header:
    """Understands each title. `units` is the row of units under them, or empty."""
    cells = [tidy(cell) for cell in row]
    if len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]):
        raise InputError(f"{place}: has more than {MAX_COLUMNS:,} columns, the limit for a table")
    columns = [Column(at, cell, *names.meaning(cell)) for at, cell in enumerate(cells) if cell]
    for index, column in enumerate(columns):
        unit = "".join(units[column.position : column.position + 1]).strip().strip("()[]")
        if unit.strip("-–") and column.meaning not in ("unit", "station", "variable"):
            columns[index] = replace(column, unit=unit)
    try:
        return _settle(place, cells, columns, names)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _settle(place: str, cells: list[str], columns: list[Column], names: Titles) -> Header:
    meanings = {column.meaning for column in columns}
    has_quantity = any(map(names.is_quantity, meanings | _more(meanings)))
    per_value = {"variable", "value"} <= meanings or not has_quantity
    columns = [_in_context(column, columns, per_value, names) for column in columns]
    columns = _attach(_one_each(columns), per_value, names)
    quantities = [column for column in columns if names.is_quantity(column.meaning)]
    header = Header(place, cells, columns, quantities)
    for column in columns:
        if (si := UNITS.get(column.meaning)) and not titles.to_si(column.unit, si):
            raise ValueError(
                f"{column.title!r} is in the unknown unit {column.unit!r}; give it in {si}, "
                f"or say what the column is in {SETTING}"
            )
        if column.meaning == METADATA and column.rank == UNKNOWN:
            _check_unknown(column, header)
    return header


def _in_context(column: Column, columns: list[Column], per_value: bool, names: Titles) -> Column:
    """Some titles mean one thing or another, by the columns beside them."""
    meanings, words = {c.meaning for c in columns}, {key(c.title) for c in columns}
    meaning, word = column.meaning, key(titles.split_brackets(column.title)[0])
    if column.rank == NAMED:
        return column
    if word in ("mm", "dd") and "year" in meanings:
        if word == "dd":
            return column if "day" in meanings else replace(column, meaning="day")
        after_hour = any(c.meaning == "hour" for c in columns[: columns.index(column)])
        return replace(column, meaning="minute" if after_hour else "month")
    if word == "level" and "pressure" not in meanings and column.unit:
        return replace(column, meaning="pressure" if titles.to_si(column.unit, "Pa") else "height")
    is_angle = column.unit and titles.to_si(column.unit, "degree")
    is_other = (
        (meaning == "station_height" and (is_angle or any(w.startswith("azim") for w in words)))
        or (meaning == "station_height" and per_value and "height" in meanings)
        or (word == "min" and any(w.startswith("max") for w in words))
        or (meaning in _CALENDAR and "date" in meanings)
        or (word in vocabulary.STATION_NAMES and {"value", "lat"} <= meanings and per_value)
        or (names.is_quantity(meaning) and per_value)
        or (meaning in ("variable", "value") and not per_value)
    )
    return _as_metadata(column) if is_other else column


def _as_metadata(column: Column) -> Column:
    return replace(column, meaning=METADATA, of="", rank=0)


def _one_each(columns: list[Column]) -> list[Column]:
    """Of two columns with one meaning, that with the plainer title counts, or that in UTC."""
    best: dict[str, Column] = {}
    for column in sorted(columns, key=lambda c: (c.unit.upper() != "UTC", c.rank, c.position)):
        if column.meaning in (METADATA, IGNORE, HOFX, *ATTACHED):
            continue
        first = best.setdefault(column.meaning, column)
        if first is not column and key(first.title) == key(column.title):
            raise ValueError(f"there are two columns for {column.meaning}; remove one")
    return [c if best.get(c.meaning, c) is c else _as_metadata(c) for c in columns]


def _attach(columns: list[Column], per_value: bool, names: Titles) -> list[Column]:
    """Gives each column of units, errors or flags to the column that it speaks of."""
    values = (
        ["value"] if per_value else [c.meaning for c in columns if names.is_quantity(c.meaning)]
    )
    meanings = {column.meaning for column in columns}
    attached: list[Column] = []
    last = ""
    for column in columns:
        if column.meaning in ATTACHED:
            alike = sum(c.meaning == column.meaning and not c.of for c in columns)
            owner = column.of
            if not owner and column.meaning == "qc" and (per_value or alike == 1):
                owner = "value" if per_value else ""
            elif not owner:
                is_plain = len(values) == 1 and (alike == 1 or column.meaning == "error")
                owner = values[0] if is_plain else last
            is_used = owner in (*values, "") or (column.meaning == "unit" and owner in meanings)
            is_used |= owner == "pressure" and not per_value
            if any((c.meaning, c.of) == (column.meaning, owner) for c in attached):
                if column.meaning != "qc":
                    raise ValueError(f"there are two columns for {column.meaning}; remove one")
                is_used = False
            column = replace(column, of=owner) if is_used else _as_metadata(column)
        elif column.meaning in (*values, *UNITS):
            last = column.meaning
        attached.append(column)
    return attached


def _check_unknown(column: Column, header: Header) -> None:
    """Refuses a slip of the pen, and a column that would change the values if it were followed."""
    if column.unit.lower() in (titles.TEXT, titles.NUMBER):
        return
    name = titles.split_brackets(column.title)[0].lower()
    remedy = f'or set {SETTING}."{column.title}" to "{METADATA}"'
    if key(name) in vocabulary.NOT_FOLLOWED:
        raise ValueError(
            f"the column {column.title!r} may change what the values mean, and opsda does not "
            f"follow it; apply it to them and remove it, {remedy}"
        )
    usual = HEADER if header.has("value") else (*HEADER[:5], *UNITS)
    absent = [each for each in usual if not header.has(each) and abs(len(each) - len(name)) < 3]
    if close := difflib.get_close_matches(name, absent, 1, 0.8 if header.has("value") else 0.88):
        raise ValueError(
            f"unknown column {column.title!r}; did you mean {close[0]}? Rename it, {remedy}"
        )


def require_observations(header: Header, has_stations: bool) -> None:
    """Refuses a header that lacks a time, a place or any values."""
    lacking = [] if header.has(*_WHEN) else ["time"]
    if not (has_stations and header.has("station")):
        lacking += [name for name in ("lat", "lon") if not header.has(name)]
    if not header.quantities and (header.has("variable", "value") or not header.has("pressure")):
        lacking += [name for name in ("variable", "value") if not header.has(name)]
    if not lacking:
        return
    advice = (
        "a table needs a time, a position, and variable and value or a column for each quantity"
    )
    if "lat" in lacking and header.has("station"):
        advice = "add them, or name a table of the stations in observations.tables.stations"
    if unknown := [repr(column.title) for column in header.all(METADATA)][:8]:
        advice += f". To say what {', '.join(unknown)} may be, set {SETTING}"
    raise InputError(f"{header.place}: the header lacks {', '.join(lacking)}; {advice}")
