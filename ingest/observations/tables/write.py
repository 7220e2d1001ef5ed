"""Writing observations as CSV that is safe in a spreadsheet and reads back to the same values."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from opsda.ingest.grouping import Column, distinct
from opsda.ingest.observations.tables.header import HEADER, read_header
from opsda.ingest.observations.tables.titles import NUMBER, TEXT, Titles
from opsda.ingest.observations.tables.words import guard
from opsda.obs.observations import QC, Observations
from opsda.support.errors import InputError
from opsda.support.files import atomic

_BLOCK = 1 << 16


def write_csv(path: Path, observations: Observations) -> None:
    """Writes one row per value. `restricted`, if any report is, and the metadata come last."""
    names = [*HEADER, "restricted"] if observations.restricted.any() else HEADER
    formats = {name: _FORMATS.get(name, _number) for name in names}
    titles = list(names)
    for name, column in sorted(observations.metadata.items()):
        is_text = column.dtype.kind == "U"
        formats[name] = _text if is_text else _number
        titles.append(_text(_title(name, is_text)))
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(titles) + "\n")
        for start in range(0, len(observations), _BLOCK):
            rows = observations[start : start + _BLOCK]
            block = rows.columns() | {"variable": rows.labels}
            columns = [_cells(block[name], formats[name]) for name in formats]
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _title(name: str, is_text: bool) -> str:
    """Adds the kind of a column of metadata, where it would otherwise not read back as it is."""
    if is_text:
        return f"{name} ({TEXT})"
    with suppress(InputError):
        if list(read_header("", [*HEADER, name], [], Titles({}, ())).metadata_names()) == [name]:
            return name
    return f"{name} ({NUMBER})"


def _cells(column: Column, format_cell: Callable[[Any], str]) -> list[str]:
    values, index = distinct(column)
    if values.dtype.kind == "M":
        values = np.datetime_as_string(values, "s")
    return np.array([format_cell(value) for value in values.tolist()], object)[index].tolist()


def _number(value: float) -> str:
    """The shortest text that gives the same bits."""
    return "" if value != value else repr(value + 0.0).removesuffix(".0")


def _text(text: str) -> str:
    """Quotes any separator, since a spreadsheet in another country splits at another one."""
    text = guard(text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', text) else text


_FORMATS: dict[str, Callable[[Any], str]] = {
    "time": lambda text: text if text == "NaT" else f"{text}Z",
    "variable": _text,
    "platform": _text,
    "station": _text,
    "report_type": lambda number: str(number or ""),
    "qc": lambda code: QC(code).label,
    "restricted": lambda flag: str(int(flag)),
}
