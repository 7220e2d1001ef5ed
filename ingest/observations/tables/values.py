"""The numbers of a table in SI units, from a column of values or a column for each quantity."""

import difflib
import re
from typing import Any

import numpy as np

from opsda.ingest.observations import measured
from opsda.ingest.observations.doubtful import is_missing_mark
from opsda.ingest.observations.tables import vocabulary, words
from opsda.ingest.observations.tables.doubts import mend
from opsda.ingest.observations.tables.header import SETTING, Column
from opsda.ingest.observations.tables.numbers import WIND_WORDS
from opsda.ingest.observations.tables.settings import TableSettings
from opsda.ingest.observations.tables.table import Coded, Table, combine
from opsda.ingest.observations.tables.titles import HOFX, UNITS, Title, Titles, to_si
from opsda.obs.observations import QC, SURFACE_PLATFORMS, Variable
from opsda.obs.quantities import NAME, OBSERVED
from opsda.support.arrays import Floats, Mask

_WORDS = {measured.WIND_DIRECTION: WIND_WORDS, measured.WIND_SPEED: {"calm": 0.0}}
_WINDS = (measured.WIND_SPEED, "eastward_wind", "northward_wind")


class Measures:
    """Reads the numeric columns of a table, with their units and their marks for "missing"."""

    def __init__(self, table: Table, settings: TableSettings) -> None:
        self.table, self.settings = table, settings
        self.evident: dict[str, str] = {}
        """The units that columns do not state, but show, by their meanings."""
        self.exact = np.zeros(len(table), bool)
        """The rows that opsda wrote, in which every number is meant."""
        if table.header.has("report_type") and (qc := table.header.find("qc", "value")):
            cells = table.coded(qc)
            self.exact = np.array([bool(cell) for cell in cells.texts], bool)[cells.rows]

    def degrees(self, name: str) -> Floats:
        """Latitudes or longitudes. A header may say that they count south or west."""
        if (column := self.table.header.find(name)) is None:
            return np.full(len(self.table), np.nan)
        values = self.table.degrees(column, "NS" if name == "lat" else "EW")
        values[self._is_missing(name, values, values)] = np.nan
        if re.search(r"(?i)(?:^|°|[\s_]|deg)(?:[sw]|south|west)$", column.unit):
            return -np.abs(values)
        return np.degrees(values) if column.unit.lower().startswith("rad") else values

    def coordinate(self, meaning: str) -> Floats:
        """A column of pressures, heights or depths."""
        if (column := self.table.header.find(meaning)) is None:
            return np.full(len(self.table), np.nan)
        # In a table of reports, a pressure is one value among others.
        costs_row = meaning != "pressure" or self.table.header.has("value")
        unit = "100 ft" if meaning == "flight_level" else ""
        name = self.table.constant("pressure" if meaning == "pressure" else "height")
        return self.read(column, name, self.table.constant(unit), costs_row, UNITS[meaning])

    def read(
        self,
        column: Column,
        quantity: Coded,
        implied: Coded,
        costs_row: bool,
        si: str = "",
        owner: Column | None = None,
    ) -> Floats:
        """Converts a column by the unit in its cell, in a column, in its title, or `implied`.

        With an `owner`, the column holds that one's errors, and has its unit if it states none.
        """
        table = self.table
        meanings = {word: n for name in quantity.texts for word, n in _WORDS.get(name, {}).items()}
        stored, in_cell = table.numbers(column, meanings, costs_row)
        in_column = table.coded(table.header.find("unit", (owner or column).meaning))
        in_title = column.unit or (owner.unit if owner else "")
        if not in_title and not any(in_cell.texts + in_column.texts):
            in_title = self._evident_unit(owner or column, stored)

        def unit_of(name: str, cell: str, beside: str, implied: str) -> str:
            is_own = owner and column.unit
            stated = cell or (words.as_word(beside) and not is_own and beside) or in_title
            return f"{name}\0{stated or implied}"

        def conversion(pair: str) -> tuple[float, float]:
            name, _, unit = pair.partition("\0")
            if (found := to_si(unit, wanted := si or UNITS.get(name, ""))) is None:
                raise ValueError(f"cannot be in {unit!r}; give it in {wanted}")
            return found.factor, 0 if owner else found.offset

        pairs = combine(unit_of, quantity, in_cell, in_column, implied)
        title = "variable" if table.header.has("value") and not si else column.title
        linear = table.parse(title, pairs, conversion, (np.nan, 0), quantity, costs_row)
        values = stored * linear[:, 0] + linear[:, 1]
        for name in set(quantity.texts):
            rows = _rows_of(quantity, name)
            missing = self._is_missing("error" if owner else name, stored[rows], values[rows], rows)
            values[np.flatnonzero(rows)[missing]] = np.nan
        if column.meaning in _WINDS:
            self._note_unitless(column, pairs, values)
        return values

    def _evident_unit(self, column: Column, stored: Floats) -> str:
        """In a table of reports, the size of a column's pressures leaves no doubt of their unit."""
        given = stored[(stored > 0) & (stored != 9999)]
        if column.meaning in self.evident or self.table.header.has("value") or not len(given):
            return self.evident.get(column.meaning, "")
        if UNITS.get(column.meaning) == "Pa":
            typical = np.percentile(given, 90)
            unit = "hPa" if 300 <= typical <= 1120 else "inHg" if 20 <= typical <= 32 else ""
            # The levels of a sounding's upper part have such numbers too.
            self.evident[column.meaning] = (
                "" if (column.meaning, unit) == ("pressure", "inHg") else unit
            )
        return self.evident.get(column.meaning, "")

    def _is_missing(self, name: str, stored: Floats, values: Floats, rows: Any = ...) -> Mask:
        marks = is_missing_mark(name, stored, values)
        if name not in ("lat", "lon"):
            marks |= np.isin(stored, self.settings.missing)
        return marks & ~self.exact[rows]

    def _note_unitless(self, column: Column, pairs: Coded, values: Floats) -> None:
        """Knots cannot be told from m/s by their size, as °C can from K."""
        unitless = np.array([pair.endswith("\0") for pair in pairs.texts], bool)[pairs.rows]
        if (unitless & (np.abs(values) > 0)).any():
            self.table.notes.append(
                f"{self.table.header.place}: {column.title!r} has no unit, and is taken as m/s; "
                f"state it in the title, as in '{column.title} (m/s)', or in {SETTING}"
            )


def _rows_of(column: Coded, text: str) -> Mask:
    return np.array([each == text for each in column.texts], bool)[column.rows]


def read_values(measures: Measures, names: Titles, places: dict[str, Any]) -> dict[str, Any]:
    """Reads each value with its variable, error and flag, and the `row` that it is from."""
    table = measures.table
    if value := table.header.find("value"):
        quantity, implied = _variables(table, names)
        parts = [_values(measures, value, quantity, implied)]
        labels, label = quantity.texts, quantity.rows
        kept = ~_rows_of(quantity, "")
    else:
        columns = sorted(table.header.quantities, key=lambda column: _order(column.meaning))
        empty = table.constant("")
        parts = [_values(measures, c, table.constant(c.meaning), empty) for c in columns]
        parts += _barometer(measures, places)
        labels = [column.meaning for column in columns] + ["surface_pressure"]
        label = np.tile(np.arange(len(parts)), len(table))
        kept = np.column_stack([~np.isnan(part["value"]) for part in parts]).ravel()
    row = np.repeat(np.arange(len(table)), len(parts))
    kept &= table.good[row]
    values = {name: np.column_stack([p[name] for p in parts]).ravel()[kept] for name in parts[0]}
    codes = [Variable[name.upper()] if name in OBSERVED else Variable.OTHER for name in labels]
    values["variable"] = np.array(codes, np.uint8)[label[kept]]
    values["name"] = np.array(["" if n in OBSERVED else n for n in labels], str)[label[kept]]
    values["row"] = row[kept]
    mend(table, values, places["platform"])
    return values


def _order(quantity: str) -> tuple[int, str]:
    """A report's values come in one order, whatever that of its columns."""
    return [*measured.UNITS, quantity].index(quantity), quantity


def _values(measures: Measures, column: Column, quantity: Coded, implied: Coded) -> dict[str, Any]:
    value = measures.read(column, quantity, implied, costs_row=column.meaning == "value")
    return _judged(measures, column, quantity, implied) | {"value": value}


def _judged(measures: Measures, column: Column, quantity: Coded, implied: Coded) -> dict[str, Any]:
    """The errors and flags of a column's values."""
    table, costs_row = measures.table, column.meaning == "value"
    error = np.full(len(table), np.nan)
    if errors := table.header.find("error", column.meaning):
        error = measures.read(errors, quantity, implied, costs_row, owner=column)
    flags = table.header.find("qc", column.meaning) or table.header.find("qc")
    cells, title = table.coded(flags), flags.title if flags else ""
    costs_row |= not (flags and flags.of)
    qc = table.parse(title, cells, words.parse_reason, QC.PROVIDER_MARK, costs_row=costs_row)
    return {"error": error, "qc": qc}


def _barometer(measures: Measures, places: dict[str, Any]) -> list[dict[str, Any]]:
    """In a station's report, the column `pressure` is a value. Aloft, it is the position."""
    table = measures.table
    if (column := table.header.find("pressure")) is None:
        return []
    at_surface = np.isin(places["platform"], SURFACE_PLATFORMS)
    is_value = at_surface & (not table.header.has("surface_pressure"))
    value = np.where(is_value, places["pressure"], np.nan)
    places["pressure"] = np.where(at_surface, np.nan, places["pressure"])
    quantity = table.constant("surface_pressure")
    return [_judged(measures, column, quantity, table.constant("")) | {"value": value}]


def _variables(table: Table, names: Titles) -> tuple[Coded, Coded]:
    """Each row's quantity, or nothing if it is skipped, and the unit that its word implies."""
    cells, found = table.coded(table.header.find("variable")), {}
    counts = np.bincount(cells.rows, minlength=len(cells.texts)).tolist()

    def parse(word: str) -> bool:
        found[word] = _quantity(word, names, table.header.has(HOFX))
        return True

    table.parse("variable", cells, parse, False)
    titles = [found.get(word, Title("")) for word in cells.texts]
    for word, count in zip(cells.texts, counts, strict=True):
        if word in found and not found[word].meaning:
            table.skipped[f"values of {word}: no operator for them"] += count
    return Coded([t.meaning for t in titles], cells.rows), Coded(
        [t.unit for t in titles], cells.rows
    )


def _quantity(word: str, names: Titles, has_hofx: bool) -> Title:
    title = names.quantity(word)
    if has_hofx and title.meaning not in OBSERVED and NAME.fullmatch(word):
        return Title(word)
    if names.is_quantity(title.meaning):
        return title
    if title.meaning == vocabulary.IGNORE or vocabulary.NOT_ASSIMILATED.search(
        vocabulary.key(word)
    ):
        return Title("")
    labels = [name.replace(" ", "_") for name in (*measured.UNITS, *names.own)]
    if close := difflib.get_close_matches(words.as_word(word), labels, 1, 0.8):
        raise ValueError(f"is unknown; did you mean {close[0]}?")
    raise ValueError(
        f"is not one of {', '.join(labels[:6])} and the like, "
        f"nor named in observations.operators or {SETTING}"
    )
