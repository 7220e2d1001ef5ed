"""Splitting the text of a CSV file into a header and rows."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from opsda.ingest.observations.reading import Faults
from opsda.ingest.observations.tables.header import (
    MAX_TITLE_LINES,
    Header,
    is_row_of_units,
    likeness,
    read_header,
)
from opsda.ingest.observations.tables.table import Table
from opsda.ingest.observations.tables.titles import Titles

_SEPARATORS = ",;\t| "
_MAX_CELL_LINES = 20
_NEEDED = ("time", "date", "lat", "lon", "variable", "value")


class _Record(NamedTuple):
    line: int
    cells: list[str]
    separator: str
    next_line: int


def has_header(lines: Sequence[str], names: Titles) -> bool:
    """Whether the first lines of a file hold what looks like a table's header."""
    return _find_header([f"{line}\n" for line in lines], names) is not None


def read_delimited(file: Iterable[str], names: Titles) -> Table | None:
    """Reads the lines of a CSV file, with their line ends. None if it has no header."""
    lines = iter(file)
    top = list(islice(lines, MAX_TITLE_LINES + 2 * _MAX_CELL_LINES))
    if (found := _find_header(top, names)) is None:
        return None
    start, separator = found.next_line, found.separator
    units = _split(top[start - 1], separator) if start <= len(top) else []
    if units and is_row_of_units(units):
        start += 1
    else:
        units = []
    header, faults = read_header(f"line {found.line}", found.cells, units, names), Faults()
    rows = _rows(chain(top[start - 1 :], lines), start, header, separator, faults)
    return Table(header, rows, faults, separator)


def _find_header(lines: Sequence[str], names: Titles) -> _Record | None:
    """The line and separator that give most known columns."""
    best, most = None, (0, 0, 0)
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        if best and len(re.findall(r"\d+", line)) > 3 and not line.startswith("#"):
            if most[0] > 2:
                break  # the values have begun
            continue
        for separator in filter(line.__contains__, _SEPARATORS):
            count, cells = 1, _split(line.lstrip("\ufeff"), separator)
            while _is_open(cells) and count < _MAX_CELL_LINES:  # a title on several lines
                count += 1
                cells = _split("".join(lines[index : index + count]).lstrip("\ufeff"), separator)
            if separator == " " and cells[:1] == ["#"]:
                del cells[0]
            if (score := likeness(cells, names)) and score > most:
                best, most = _Record(index + 1, cells, separator, index + count + 1), score
    return best


def _split(text: str, separator: str) -> list[str]:
    """The last cell ends in a line end if its quotation mark is not closed."""
    text = text.rstrip("\r\n").replace("\0", "")
    if separator == " ":
        text = text.replace("\t", " ").strip()
    if '"' not in text:
        return text.split(None if separator == " " else separator)
    try:
        return next(csv.reader([f"{text}\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [text]


def _is_open(cells: list[str]) -> bool:
    return bool(cells) and cells[-1].endswith("\n")


def _rows(
    lines: Iterator[str], start: int, header: Header, separator: str, faults: Faults
) -> Iterator[tuple[int, list[str]]]:
    """Rows as wide as the header, with their line numbers."""
    width = len(header.cells)
    has_comments = header.columns[0].meaning != "station"
    numbered = enumerate(lines, start)
    ahead: deque[tuple[int, str]] = deque()
    while entry := (ahead.popleft() if ahead else next(numbered, None)):
        number, line = entry
        row = _split(line, separator)
        if row and row[0].lstrip("\ufeff ")[:1] == "#" and (has_comments or len(row) != width):
            continue
        if '"' in line and _is_open(row):
            ahead.extend(islice(numbered, _MAX_CELL_LINES - len(ahead)))
            if not (row := _closed(line, ahead, separator, width)):
                faults.add(number, "a quotation mark is not closed")
                continue
        if len(row) == width:
            yield number, row
        elif "".join(row).strip().strip("\x1a`"):
            if fault := _misfit(row, header, separator, ended=line.endswith(("\n", "\r"))):
                faults.add(number, fault)
            else:
                yield number, (row + [""] * width)[:width]


def _closed(line: str, ahead: deque[tuple[int, str]], separator: str, width: int) -> list[str]:
    """Takes the further lines of a cell from `ahead`, unless they are rows of their own."""
    text = line
    for count, (_, following) in enumerate(ahead, 1):
        if min(line.count(separator), following.count(separator)) >= width - 1:
            break
        text += following
        if not _is_open(row := _split(text, separator)):
            if len(row) != width:
                break
            for _ in range(count):
                ahead.popleft()
            return row
    return []


def _misfit(row: list[str], header: Header, separator: str, ended: bool) -> str | None:
    """People leave out empty cells at the end of a row, and spreadsheets add some."""
    width = len(header.cells)
    if "".join(row[width:]).strip():
        hint = "; put a number with a decimal comma in quotes" if separator == "," else ""
        return f"has more cells than the header's {width}{hint}"
    if len(row) < width and not ended and any(header.cells[len(row) :]):
        return f"the last row has {len(row)} of {width} cells; the file seems truncated"
    if len(row) < width and separator == " ":
        return f"has fewer cells than the header's {width}; write NA in the empty ones"
    if any(c.position >= len(row) for c in header.columns if c.meaning in _NEEDED):
        return f"has too few cells for the header's {width} columns"
    return None
