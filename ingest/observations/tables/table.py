"""A table's cells by column, and their conversion. A cell that cannot be read is named."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from opsda.ingest import grouping
from opsda.ingest.content import MAX_VALUES
from opsda.ingest.observations.reading import Faults
from opsda.ingest.observations.tables import numbers, words
from opsda.ingest.observations.tables.header import Column, Header, tidy
from opsda.ingest.observations.tables.titles import NUMBER, TEXT, TIMES, UNITS, is_unit
from opsda.ingest.observations.tables.vocabulary import IGNORE
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError

MAX_TEXT = 256
"""Characters in a cell of metadata."""
_BLOCK = 1 << 11  # rows; few enough for their cells to stay in the cache
_MOSTLY = 0.9
_SUMS = {"total", "totals", "sum", "mean", "average", "min", "max", "minimum", "maximum", "count"}


class Coded(NamedTuple):
    """A column as its distinct texts, and each row's index into them."""

    texts: list[str]
    rows: Ints


def combine(function: Callable[..., str], *columns: Coded) -> Coded:
    """Calls a function once for each distinct set of texts that the rows have."""
    key = grouping.group_key(*(column.rows for column in columns))
    distinct, rows = grouping.distinct(key)
    example = np.zeros(len(distinct), np.int64)
    example[rows] = np.arange(len(rows))
    cells = ([column.texts[at] for at in column.rows[example].tolist()] for column in columns)
    return Coded(list(map(function, *cells)), rows)


class Table:
    """The rows under a header. `good` says which of them have been read so far without a fault."""

    def __init__(
        self, header: Header, rows: Iterable[tuple[int, list[str]]], faults: Faults, separator: str
    ) -> None:
        """Each row comes with its line, and is as wide as the header."""
        self.header, self.faults, self._separator = header, faults, separator
        self.notes: list[str] = []
        self.remarks: list[str] = []
        self.zone = ""
        """Of the times that state none, once they have been read."""
        self.skipped: Counter[str] = Counter()
        # A block of a column is one string, which takes a tenth of the memory of its cells.
        self._blocks: dict[int, list[str]] = {
            column.position: [] for column in header.columns if column.meaning != IGNORE
        }
        self.lines = np.concatenate(list(self._collect(rows)))
        self.good = np.ones(len(self.lines), bool)
        self._mark = self._decimal_mark()

    def _collect(self, rows: Iterable[tuple[int, list[str]]]) -> Iterator[Ints]:
        header, count = self.header, 0
        width, title = len(header.cells), header.columns[-1]
        when = next((c.position for c in header.columns if c.meaning in (*TIMES, "lat")), 0)
        cells: list[str] = []  # flat, since a list per row would keep the garbage collector busy
        lines: list[int] = []
        for line, row in rows:
            if not row[when][:1].isdigit() and not self._holds_values(row, title):
                continue
            cells += row
            lines.append(line)
            if len(lines) == _BLOCK:
                if (count := count + _BLOCK) * max(len(header.quantities), 1) > MAX_VALUES:
                    raise InputError(f"has more than {MAX_VALUES:,} values, the limit; split it")
                yield self._store(cells, lines, width)
                cells, lines = [], []
        yield self._store(cells, lines, width)

    def _holds_values(self, row: list[str], title: Column) -> bool:
        """Tells a row of values from an empty one, a repeated header, and a row of totals."""
        first = next((cell.strip() for cell in row if cell.strip()), "")
        if first.lower().rstrip(":") in _SUMS:
            self.skipped["rows of totals"] += 1
            return False
        return bool(first.strip("-=+:")) and tidy(row[title.position]) != title.title

    def _store(self, cells: list[str], lines: list[int], width: int) -> Ints:
        if lines:
            for position, blocks in self._blocks.items():
                blocks.append("\0".join(cells[position::width]))
        return np.array(lines, np.int64)

    def _cells(self, column: Column, blocks: slice = slice(None)) -> Iterator[list[str]]:
        return (block.split("\0") for block in self._blocks[column.position][blocks])

    def _decimal_mark(self) -> str | None:
        def sample(*meanings: str) -> list[str]:
            columns = [column for column in self.header.columns if column.meaning in meanings]
            return [cell for c in columns for cells in self._cells(c, slice(2)) for cell in cells]

        measures = sample("value", "error", *UNITS, *(c.meaning for c in self.header.quantities))
        degrees = sample("lat", "lon")
        # Semicolons are the sign of a country where 85.000 may be eighty-five thousand.
        doubt = self._separator == ";" or "," in "".join(measures + degrees)
        return numbers.decimal_mark(measures, degrees) if doubt else "."

    def __len__(self) -> int:
        return len(self.lines)

    def constant(self, text: str) -> Coded:
        """A column with one text in all its rows."""
        return Coded([text], np.zeros(len(self), np.int64))

    def coded(self, column: Column | None) -> Coded:
        """A column's cells without the blanks around them. One that is absent is empty."""
        if column is None:
            return self.constant("")
        codes: dict[str, int] = {}
        parts = [np.zeros(0, np.int64)]
        for cells in self._cells(column):
            for cell in dict.fromkeys(cells):
                codes.setdefault(cell, len(codes))
            parts.append(np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells)))
        return Coded([cell.strip() for cell in codes], np.concatenate(parts))

    def each(self, column: Column | None, parse: Callable[[str], Any], absent: Any) -> Any:
        """Parses a column. A cell that cannot be read costs its row."""
        return self.parse(column.title if column else "", self.coded(column), parse, absent)

    def parse(
        self,
        title: str,
        cells: Coded,
        parse: Callable[[str], Any],
        absent: Any,
        shown: Coded | None = None,
        costs_row: bool = True,
    ) -> Any:
        """Parses each distinct text once. One that raises ValueError is named, and is `absent`."""
        values = [absent]
        failed: dict[str, list[int]] = {}
        for code, text in enumerate(cells.texts):
            try:
                values.append(parse(text))
            except ValueError as error:
                values.append(absent)
                failed.setdefault(str(error), []).append(code)
        for reason, codes in failed.items():
            rows = np.flatnonzero(np.isin(cells.rows, codes) & self.good)
            if len(rows):
                cell = (shown or cells).texts[(shown or cells).rows[rows[0]]]
                quoted = repr(cell if len(cell) <= 40 else f"{cell[:40]}...")
                line = int(self.lines[rows[0]])
                self.faults.add(line, f"{title} {reason}", f"{title} {quoted} {reason}", len(rows))
                self.good[rows] = not costs_row
        return np.array(values)[cells.rows + 1]

    def _plain_numbers(self, column: Column) -> Floats | None:
        """The quick way, for a column that holds nothing but plain numbers and empty cells."""
        filled = (
            [cell or "nan" for cell in cells] if "" in cells else cells
            for cells in self._cells(column)
        )
        if self._mark == ".":
            with suppress(ValueError):
                return np.fromiter(map(float, chain.from_iterable(filled)), np.float64, len(self))
        return None

    def degrees(self, column: Column, hemispheres: str) -> Floats:
        """A column of latitudes or longitudes."""
        if (plain := self._plain_numbers(column)) is not None:
            return plain
        return self.each(column, lambda cell: numbers.parse_degrees(cell, hemispheres), np.nan)

    def numbers(
        self, column: Column, meanings: Mapping[str, float], costs_row: bool
    ) -> tuple[Floats, Coded]:
        """A column's numbers, and any units in its cells. `meanings` has words for numbers."""
        if (plain := self._plain_numbers(column)) is not None:
            return plain, self.constant("")
        cells, units = self.coded(column), {}

        def parse(cell: str) -> float:
            if cell.lower() in meanings:
                return meanings[cell.lower()]
            number, unit = numbers.parse_measure(cell, self._mark)
            if not is_unit(unit):
                raise ValueError("is not a number")
            units[cell] = unit
            return number

        values = self.parse(column.title, cells, parse, np.nan, costs_row=costs_row)
        return values, Coded([units.get(cell, "") for cell in cells.texts], cells.rows)

    def whole_number(self, cell: str, limit: int) -> int:
        """Reads a cell that holds a count or a code, and gives 0 for an empty one."""
        number = np.nan_to_num(numbers.parse_number(cell, self._mark))
        if not 0 <= number <= limit or number % 1:
            raise ValueError(f"is not a whole number from 0 to {limit:,}")
        return int(number)

    def further(self, column: Column) -> grouping.Column:
        """A column of metadata, as numbers if nearly all its cells are numbers, or else as text.

        A few slips must not turn numbers into text, on which an operator would fail.
        """
        kind = column.unit.lower()
        plain = None if kind == TEXT else self._plain_numbers(column)
        if plain is not None and (kind == NUMBER or not _has_long_integers(plain)):
            return plain
        cells = self.coded(column)
        parsed = [_number_or_none(cell, self._mark) for cell in cells.texts]
        values = np.array(parsed, np.float64)[cells.rows]
        slips = np.array([number is None for number in parsed], bool)[cells.rows]
        count = np.count_nonzero(~np.isnan(values))
        is_numeric = count >= _MOSTLY * (count + slips.sum()) and not _has_long_integers(values)
        reason = "is not a number, as the other cells are"
        if kind == TEXT or not (is_numeric or kind == NUMBER):
            slips = np.array([len(text) > MAX_TEXT for text in cells.texts], bool)[cells.rows]
            texts = [
                words.parse_text(text) if len(text) <= MAX_TEXT else "" for text in cells.texts
            ]
            values, reason = np.array(texts, str)[cells.rows], f"is over {MAX_TEXT} characters long"
        if slips.any():
            row, left = int(slips.argmax()), Faults(self.faults.unit)
            cell = cells.texts[cells.rows[row]][:40]
            text = f"{column.title} {cell!r} {reason}, and is left empty"
            left.add(int(self.lines[row]), text, count=int(slips.sum()))
            self.notes += left.messages()
        return values


def _number_or_none(cell: str, mark: str | None) -> float | None:
    try:
        return numbers.parse_number(cell, mark)
    except ValueError:
        return None


def _has_long_integers(values: Floats) -> bool:
    """Whether a column has serial numbers, whose last digits a float would lose."""
    return bool(((np.abs(values) > 2**53) & (np.abs(values) < 1e30)).any())
