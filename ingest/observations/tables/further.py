"""The columns of a table that opsda does not use itself. Each is kept as numbers or as text."""

from collections.abc import Sequence

import numpy as np

from opsda.ingest.grouping import Column
from opsda.ingest.observations.tables.numbers import decimal_mark, parse_number
from opsda.ingest.observations.tables.words import parse_text

TEXT = "text"
"""Stands in place of a unit, as in `serial (text)`, to keep digits as they are written."""
_MOSTLY = 0.9
_LONGEST = 256


def further_column(cells: Sequence[str], unit: str, mark: str | None) -> tuple[Column, list[int]]:
    """A column of metadata, and the rows that had to be left empty.

    A few slips do not turn a column of numbers into text, on which an operator would fail.
    """
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    index = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
    if unit.lower() != TEXT:
        mark = decimal_mark(codes, ()) or mark
        parsed = [_number(cell, mark) for cell in codes]
        numbers = np.array(parsed, np.float64)[index]
        slips = np.array([number is None for number in parsed], bool)[index]
        count = np.count_nonzero(~np.isnan(numbers))
        if count >= _MOSTLY * (count + slips.sum()):
            return numbers, np.flatnonzero(slips).tolist()
    too_long = np.array([len(cell) > _LONGEST for cell in codes], bool)[index]
    texts = [parse_text(cell) if len(cell) <= _LONGEST else "" for cell in codes]
    return np.array(texts, str)[index], np.flatnonzero(too_long).tolist()


def _number(cell: str, mark: str | None) -> float | None:
    try:
        return parse_number(cell, mark)
    except ValueError:
        return None
