"""Turning a block's cells into columns. A cell that cannot be read costs only its row."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import numpy as np

from opsda.ingest.grouping import Column
from opsda.ingest.observations.tables import dates, words
from opsda.ingest.observations.tables.header import Header
from opsda.ingest.observations.tables.numbers import decimal_mark, parse_degrees, parse_number
from opsda.ingest.observations.tables.rows import Block, Faults
from opsda.ingest.observations.units import conversion
from opsda.obs.observations import Observations, Variable
from opsda.obs.quantities import SOIL_MOISTURE
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_MEASURES = ("pressure", "height", "depth", "value", "error")
_NO_TIME = -(2**63)  # NaT, in seconds
_WORDS: dict[str, tuple[Callable[[str], Any], Any]] = {
    "platform": (words.parse_platform, ""),
    "station": (words.parse_name, ""),
    "qc": (words.parse_reason, 0),
    "restricted": (words.parse_flag, False),
}


class Converter:
    """Converts the blocks of one file. What its cells show of their conventions carries over."""

    def __init__(
        self, header: Header, faults: Faults, day_first: bool | None, own: Collection[str]
    ) -> None:
        self._own = {words.as_word(name): name for name in (SOIL_MOISTURE, *own)}
        self._header, self._faults, self._day_first = header, faults, day_first
        self._shown_mark: str | None = None
        self._mark: str | None = None
        self._block = Block(np.zeros(0, np.int64), {})
        self._good = np.ones(0, bool)

    def convert(self, block: Block) -> tuple[Observations, Column]:
        """The rows that can be read, and their line numbers."""
        self._block, self._good = block, np.ones(len(block.lines), bool)
        cells = block.cells
        self._mark = self._shown_mark or self._decimal_mark()
        if "date" in cells:
            cells["time"] = list(map(_date_and_clock, cells["date"], cells["time"]))
        columns = {"time": self._each("time", self._time, _NO_TIME)}
        columns["variable"] = self._each("variable", lambda cell: self._variable(cell)[0], 0)
        columns["name"] = self._each("variable", lambda cell: self._variable(cell)[1], "")
        columns |= {name: self._each(name, *_WORDS[name]) for name in _WORDS if name in cells}
        columns["lat"] = self._numbers("lat", lambda cell: parse_degrees(cell, "NS"))
        columns["lon"] = self._numbers("lon", lambda cell: parse_degrees(cell, "EW"))
        columns |= {name: self._numbers(name, self._number) for name in _MEASURES if name in cells}
        if "report_type" in cells:
            columns["report_type"] = self._each("report_type", self._report_type, 0)
        if "revision" in cells:
            columns["revision"] = self._each("revision", self._report_type, 0)
        self._to_si(columns)
        if (depth := columns.pop("depth", None)) is not None:
            columns["height"] = np.where(
                np.isnan(depth), columns.get("height", np.nan), -abs(depth)
            )
        return Observations.from_columns(**columns)[self._good], block.lines[self._good]

    def _decimal_mark(self) -> str | None:
        def sample(*names: str) -> list[str]:
            return [cell for name in names for cell in self._block.cells.get(name, [])]

        self._shown_mark = decimal_mark(sample(*_MEASURES), sample("lat", "lon"))
        # Semicolons are the sign of a country where 85.000 may be eighty-five thousand.
        doubt = self._header.separator == ";" or "," in "".join(sample(*_MEASURES, "lat", "lon"))
        return self._shown_mark or (None if doubt else ".")

    def _variable(self, cell: str) -> tuple[Variable, str]:
        return words.parse_variable(cell, self._own)

    def _time(self, cell: str) -> int:
        """NaT is what we write for a report that came without a time."""
        return _NO_TIME if cell == "NaT" else dates.parse_date(cell, self._day_first)

    def _number(self, cell: str) -> float:
        return parse_number(cell, self._mark)

    def _report_type(self, cell: str) -> int:
        number = np.nan_to_num(self._number(cell))
        if not 0 <= number < 2**31 or number % 1:
            raise ValueError("is not a whole number, such as NCEP's 120")
        return int(number)

    def _numbers(self, name: str, parse: Callable[[str], float]) -> Floats:
        cells = self._block.cells[name]
        if self._mark == ".":
            with suppress(ValueError):
                filled = [cell or "nan" for cell in cells] if "" in cells else cells
                return np.fromiter(map(float, filled), np.float64, len(cells))
        return self._each(name, parse, np.nan)

    def _each(self, name: str, parse: Callable[[str], Any], absent: Any) -> Column:
        """Parses each distinct cell of a column once."""
        cells = self._block.cells[name]
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
        index = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
        values, reasons = [absent], {}
        for cell, code in codes.items():
            try:
                values.append(parse(cell))
            except ValueError as error:
                values.append(absent)
                reasons[code] = str(error)
        for row in np.flatnonzero(np.isin(index, list(reasons))).tolist() if reasons else ():
            self._fail(row, name, reasons[index[row]])
        return np.array(values)[index + 1]

    def _fail(self, row: int, name: str, reason: str) -> None:
        if self._good[row]:
            self._good[row] = False
            cell = self._block.cells[name][row].strip()
            shown = repr(cell if len(cell) <= 40 else f"{cell[:40]}...")
            line = int(self._block.lines[row])
            self._faults.add(line, f"{name} {reason}", f"{name} {shown} {reason}")

    def _to_si(self, columns: dict[str, Column]) -> None:
        stated = self._header.units
        for name, si in (("pressure", "Pa"), ("height", "m"), ("depth", "m")):
            if name in stated:
                if (found := conversion(stated[name], si)) is None:
                    raise InputError(
                        f"line {self._header.line}: {name} is in {stated[name]!r}; give it in {si}"
                    )
                columns[name] = columns[name] * found[0]
        if {"value", "error"} & set(stated) or "unit" in self._block.cells:
            self._values_to_si(columns)

    def _values_to_si(self, columns: dict[str, Column]) -> None:
        """A row's unit comes from its `unit` cell, or else from the header."""
        stated, cells = self._header.units, self._block.cells
        own = [cell.strip() for cell in cells.get("unit", [""] * len(self._good))]
        standard = np.array([variable.unit for variable in Variable])[columns["variable"]]
        wanted = np.where(columns["name"] == SOIL_MOISTURE, "m3/m3", standard)
        for name in sorted({"value", "error"} & set(columns)):
            usual = stated.get(name, stated.get("value", ""))
            units = np.array([unit or usual for unit in own], str)
            for unit, si in set(zip(units.tolist(), wanted.tolist(), strict=True)):
                rows = (units == unit) & (wanted == si)
                found = (1, 0) if unit.upper() in ("", "SI") or not si else conversion(unit, si)
                if found:
                    offset = found[1] if name == "value" else 0
                    columns[name][rows] = columns[name][rows] * found[0] + offset
                    continue
                for row in np.flatnonzero(rows).tolist():
                    self._fail(row, "variable", f"cannot be in {unit!r}; give it in {si}")


def _date_and_clock(date: str, clock: str) -> str:
    """The time column holds the time of day if it is short, and all of the time if not."""
    clock = clock.strip()
    if clock.isdigit() and len(clock) in (1, 3):
        clock = f"0{clock}"
    whole = len(clock.partition(":")[0]) > 7
    return clock if whole else f"{date.strip()} {clock}"
