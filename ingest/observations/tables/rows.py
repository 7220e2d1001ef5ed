"""Splitting a CSV file into blocks of cells, and keeping count of the rows that cannot be read."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from opsda.ingest.observations.tables.header import REQUIRED, Header
from opsda.support.arrays import Ints

_BLOCK = 1 << 11  # rows; few enough for their cells to stay in the cache
_LISTED = 20


@dataclass
class Faults:
    """The first line with each kind of fault, and how many lines have it."""

    kinds: dict[str, tuple[int, str, int]] = field(default_factory=dict)

    def add(self, line: int, kind: str, text: str = "", count: int = 1) -> None:
        first, shown, before = self.kinds.get(kind, (line, text or kind, 0))
        first, shown = min((first, shown), (line, text or kind))
        self.kinds[kind] = first, shown, before + count

    def messages(self) -> list[str]:
        return [
            f"line {line}{f' (and {count - 1:,} more)' if count > 1 else ''}: {text}"
            for line, text, count in sorted(self.kinds.values())[:_LISTED]
        ]


class Block(NamedTuple):
    lines: Ints
    cells: dict[str, list[str]]
    """By column name."""


def blocks(lines: Iterable[str], header: Header, faults: Faults) -> Iterator[Block]:
    """`lines` are those after the header, with their line ends."""
    width = len(header.cells)
    cells: list[str] = []  # flat, since a list per row would keep the garbage collector busy
    numbers: list[int] = []

    def block() -> Block:
        by_name = {name: cells[index::width] for name, index in header.columns.items()}
        return Block(np.array(numbers, np.int64), by_name)

    for number, row in _rows(lines, header, faults):
        cells += row
        numbers.append(number)
        if len(numbers) == _BLOCK:
            yield block()
            cells, numbers = [], []
    yield block()


def _rows(lines: Iterable[str], header: Header, faults: Faults) -> Iterator[tuple[int, list[str]]]:
    """Rows as wide as the header, with their line numbers."""
    last_line = ""

    def remembered() -> Iterator[str]:
        nonlocal last_line
        for last_line in lines:  # noqa: UP028
            yield last_line

    reader = csv.reader(remembered(), delimiter=header.separator, skipinitialspace=True)
    width, variable = len(header.cells), header.columns["variable"]
    title = header.cells[variable]
    while True:
        number = header.line + reader.line_num + 1
        try:
            row = next(reader)
        except StopIteration:
            return
        except csv.Error:
            faults.add(number, "a quotation mark is not closed, or a cell is far too long")
            continue
        if row and row[0].lstrip("\ufeff").startswith("#") and header.columns.get("station") != 0:
            continue
        if len(row) == width and row[variable] > " " and row[variable] != title:
            yield number, row
        elif "".join(row).strip().strip("\x1a\0") and row[variable : variable + 1] != [title]:
            spanned = header.line + reader.line_num - number
            if fault := _misfit(row, header, spanned, ended=last_line.endswith(("\n", "\r"))):
                faults.add(number, fault)
            else:
                yield number, (row + [""] * width)[:width]


def _misfit(row: list[str], header: Header, spanned: int, ended: bool) -> str | None:
    """People leave out empty cells at the end of a row, and spreadsheets add some."""
    width = len(header.cells)
    if spanned:
        return f"a quotation mark is not closed, and takes in the next {spanned:,} lines"
    if "".join(row[width:]).strip():
        hint = "; put a number with a decimal comma in quotes" if header.separator == "," else ""
        return f"has more cells than the header's {width}{hint}"
    if len(row) < width and not ended:
        return f"the last row has {len(row)} of {width} cells; the file seems truncated"
    if len(row) < width and header.separator == " ":
        return f"has fewer cells than the header's {width}; write NA in the empty ones"
    if len(row) <= max(header.columns[name] for name in REQUIRED):
        return f"has too few cells for the header's {width} columns"
    return None
