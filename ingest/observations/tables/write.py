"""Writing observations as CSV that is safe in a spreadsheet and reads back to the same values."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from opsda.ingest.grouping import Column, distinct
from opsda.ingest.observations.tables.header import HEADER
from opsda.ingest.observations.tables.words import guard
from opsda.obs.observations import QC, Observations
from opsda.support.files import atomic

_BLOCK = 1 << 16


def write_csv(path: Path, observations: Observations) -> None:
    """A column `restricted` follows the others if any report is restricted."""
    names = [*HEADER, "restricted"] if observations.restricted.any() else HEADER
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(names) + "\n")
        for start in range(0, len(observations), _BLOCK):
            rows = observations[start : start + _BLOCK]
            block = rows.columns() | {"variable": rows.labels}
            columns = [_cells(block[name], _FORMATS.get(name, _number)) for name in names]
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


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
