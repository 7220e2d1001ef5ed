"""Tables whose cells have types already: the sheets of a workbook, and pandas tables."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any

from opsda.ingest.content import ALWAYS_ALLOWED, MAX_EXPANSION, MAX_VALUES
from opsda.ingest.observations.reading import Faults
from opsda.ingest.observations.tables.header import (
    MAX_TITLE_LINES,
    is_row_of_units,
    likeness,
    read_header,
)
from opsda.ingest.observations.tables.table import Table
from opsda.ingest.observations.tables.titles import TEXT, Titles
from opsda.ingest.observations.tables.vocabulary import METADATA
from opsda.support.errors import InputError

MAX_UNPACKED = 1 << 30
_CELL = re.compile(rb"""\sr=["']([A-Z]{1,3})(\d{1,9})["'][^>]*(?<!/)>""")
_UNREADABLE = "is a zip archive or a spreadsheet that cannot be read"


def read_sheets(path: Path, names: Titles) -> dict[str, Table | None]:
    """Reads each visible sheet of an .xlsx, .xls or .ods file. One without a header is None."""
    import python_calamine

    try:
        if zipfile.is_zipfile(path):
            _check_size(path)
        with path.open("rb") as file:  # by its content, whatever its name
            book = python_calamine.CalamineWorkbook.from_filelike(file)
        sheets = [
            book.get_sheet_by_name(sheet.name)
            for sheet in book.sheets_metadata
            if sheet.visible == python_calamine.SheetVisibleEnum.Visible
            and sheet.typ == python_calamine.SheetTypeEnum.WorkSheet
        ]
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # noqa: BLE001 - a panic of the library is no Exception
        raise InputError(
            f"{_UNREADABLE} ({error}); unpack an archive, and save a sheet as .xlsx or CSV"
        ) from None
    return {sheet.name: _table(sheet, names) for sheet in sheets}


def _check_size(path: Path) -> None:
    """The library holds each sheet as a full rectangle, however few of its cells are filled."""
    limit = min(MAX_UNPACKED, max(ALWAYS_ALLOWED, MAX_EXPANSION * path.stat().st_size))
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limit:
            raise InputError(f"expands to more than {limit >> 20:,} MB, the limit; save it as CSV")
        for name in filter(re.compile(r"xl/.*sheet.*\.xml").fullmatch, archive.namelist()):
            rows, letters, tail = 0, {b"A"}, b""
            with archive.open(name) as part:
                while block := part.read(1 << 20):
                    cells = _CELL.findall(tail + block)
                    rows = max(rows, max((int(row) for _, row in cells), default=0))
                    letters, tail = letters | {column for column, _ in cells}, block[-200:]
            if rows * max(map(_column_number, letters)) > MAX_VALUES:
                raise InputError(
                    f"has a sheet that spans more than {MAX_VALUES:,} cells, the limit; "
                    "clear any stray cell far from the table, or save it as CSV"
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))


def _table(sheet: Any, names: Titles) -> Table | None:
    cells = sheet.to_python(skip_empty_area=False)
    # A station's name is often merged down over its rows.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in cells[top + 1 : bottom + 1]:
            row[left : left + 1] = cells[top][left : left + 1]
    rows = enumerate(([_text(cell) for cell in row] for row in cells), 1)
    head = list(islice(rows, MAX_TITLE_LINES + 1))
    scores = [(score, -line) for line, row in head if (score := likeness(row, names))]
    if not scores:
        return None
    line = -max(scores)[1]
    titles, units = head[line - 1][1], []
    if line < len(head) and is_row_of_units(head[line][1]):
        units = [
            "" if unit == title else unit for unit, title in zip(head[line][1], titles, strict=True)
        ]
    faults = Faults(f"sheet {sheet.name!r}, row")
    header = read_header(faults.place(line), titles, units, names)
    return Table(header, _uncommented(chain(head[line + bool(units) :], rows)), faults, ",")


def _uncommented(rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    return (entry for entry in rows if not entry[1][0].startswith("#") or any(entry[1][1:]))


def _text(cell: Any) -> str:
    """A typed cell as text that can be read in one way only."""
    if isinstance(cell, float):
        text = "" if cell != cell else repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and text[-3:].isdigit() else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):
        return cell.isoformat()
    return str(cell).replace("\0", "")


def table_of_frame(frame: Any, names: Titles) -> Table:
    """Takes a pandas table as if it had been saved as CSV. Its rows are counted from 0."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    titles, units, columns = [], [], []
    for title, column in frame.items():
        titles.append(str(title))
        cells, absent = column.tolist(), column.isna().tolist()
        empty = "NaT" if column.dtype.kind == "M" else ""
        columns.append([empty if gone else _text(c) for c, gone in zip(cells, absent, strict=True)])
        is_text = all(gone or isinstance(c, str) for c, gone in zip(cells, absent, strict=True))
        is_further = names.meaning(titles[-1])[:2] == (METADATA, "")
        units.append(TEXT if is_text and is_further and not all(absent) else "")
    if not any(title.strip() for title in titles):
        raise InputError("has no columns")
    rows = enumerate(map(list, zip(*columns, strict=True)))
    return Table(read_header("the columns", titles, units, names), rows, Faults("row"), ",")
