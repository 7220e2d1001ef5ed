"""Reading observations from CSV, as people and their spreadsheets save it."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain, compress, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from opsda.ingest.content import read_head
from opsda.ingest.observations.metadata import UNITS
from opsda.ingest.observations.reading import Reading
from opsda.ingest.observations.tables.columns import Converter
from opsda.ingest.observations.tables.dates import day_comes_first
from opsda.ingest.observations.tables.further import further_column
from opsda.ingest.observations.tables.header import MAX_TITLE_LINES, REQUIRED, Header, find_header
from opsda.ingest.observations.tables.rows import Faults, blocks
from opsda.ingest.observations.units import conversion, is_unit, reject_doubtful
from opsda.ingest.text import LEGACY, guessed_name, marked_encoding
from opsda.obs.observations import Observations, Variable
from opsda.support.errors import InputError

_PLACE = ("time", "lat", "lon")


def read_csv(path: Path, own: Collection[str] = ()) -> Reading:
    """`own` names the user's own variables. Errors do not name the file."""
    marked = marked_encoding(read_head(path))
    try:
        return _read(path, marked or "utf-8", "replace" if marked else "strict", own)
    except UnicodeDecodeError:
        reading = _read(path, LEGACY, "replace", own)
    foreign = [name for name in set(reading.observations.station.tolist()) if not name.isascii()]
    if foreign:
        reading.notes.append(guessed_name(min(foreign)))
    return reading


def _read(path: Path, encoding: str, errors: str, own: Collection[str]) -> Reading:
    with path.open(encoding=encoding, errors=errors, newline="") as file:
        return read_table(file, own)


def read_table(file: TextIO, own: Collection[str]) -> Reading:
    """Reads observations from text that is open already."""
    with file:
        header, lines = _open_table(file)
        # The order of day and month may show only on the last row.
        day_first = None
        first = list(islice(lines, 100))
        if re.search(r"(?<![\d/-])\d\d?[-/]\d\d?[-/]\d{4}", "".join(first)):
            name = "date" if "date" in header.columns else "time"
            table = blocks(chain(first, lines), header, Faults())
            day_first = day_comes_first({cell for block in table for cell in block.cells[name]})
        file.seek(0)
        header, lines = _open_table(file)
        faults = Faults()
        converter = Converter(header, faults, day_first, own)
        parts = []
        further: dict[str, list[str]] = {name: [] for name in header.further}
        for block in blocks(lines, header, faults):
            parts.append(converter.convert(block))
            for name, cells in further.items():
                cells += compress(block.cells[name], np.isin(block.lines, parts[-1][1]))
    numbers = np.concatenate([part[1] for part in parts])
    o = Observations.concatenate([part[0] for part in parts])
    o = replace(o, pressure=np.where(o.variable == Variable.SURFACE_PRESSURE, o.value, o.pressure))
    metadata, slips = {}, Faults()
    for name, cells in sorted(further.items()):
        unit = header.units[name]
        metadata[name], rows = further_column(cells, unit, None if header.separator == ";" else ".")
        if unit and name in UNITS:
            if (found := conversion(unit, UNITS[name])) is None:
                raise InputError(f"line {header.line}: {name} is in {unit!r}; give it in m")
            metadata[name] = metadata[name] * found[0]
        if rows:
            text = f"{name} {cells[rows[0]][:40]!r} is unlike the other cells, and is left empty"
            slips.add(int(numbers[rows[0]]), text, count=len(rows))
    o = replace(o, metadata=metadata)
    o, notes = reject_doubtful(o, lambda row: f"line {numbers[row]}", "pressure" in header.units)
    damage = faults.messages()
    if notes and not o.ok.any():
        damage, notes = damage + notes, []
    return Reading("CSV", o, damage=damage, notes=notes + slips.messages())


def _open_table(file: TextIO) -> tuple[Header, Iterator[str]]:
    """The header, with any row of units under it, and the lines that follow."""
    top = list(islice(file, MAX_TITLE_LINES + 1))
    top[:1] = [line.lstrip("\ufeff") for line in top[:1]]
    header = find_header(top)
    if (units := _row_of_units(top[header.line : header.line + 1], header)) is not None:
        header = replace(header, line=header.line + 1, units=header.units | units)
    zone = header.units.get("time", "")
    if re.fullmatch(r"(?i:local.*)|(?:UTC|GMT)\s*[+-].*|[A-Z]{1,3}[^M]T", zone):
        raise InputError(f"line {header.line}: the time is in {zone}; give it in UTC")
    return header, chain(top[header.line :], file)


def _row_of_units(lines: list[str], header: Header) -> dict[str, str] | None:
    try:
        row = next(csv.reader(lines, delimiter=header.separator, skipinitialspace=True), [])
    except csv.Error:
        return None
    cells = {name: row[index].strip() for name, index in header.columns.items() if index < len(row)}
    if len(cells) < len(REQUIRED) or re.search(r"\d", "".join(cells.get(n, "") for n in _PLACE)):
        return None
    if not any(is_unit(cell) or re.search("deg|°|^-$", cell.lower()) for cell in row):
        return None
    return {name: cell for name, cell in cells.items() if cell not in ("", "-")}
