"""Where each column is among a message's values: worked out once for a run of like messages."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from opsda.ingest.observations.bufr.elements import TEXT_KEYS
from opsda.ingest.observations.bufr.structure import Record, find_records, shapes_structure
from opsda.support.arrays import Floats, Ints


class ElementPlaces(NamedTuple):
    places: Ints
    """(level, column): indices into a row of values."""
    blanks: Floats
    """(level, column): zero, or NaN where the level lacks the column."""
    reports: list[tuple[int, dict[int, str]]]
    """For each report its number of levels, and the ecCodes key of each text that may name it."""
    watched: Ints
    """The values on which the layout depends."""
    signature: bytes

    def fits(self, values: Floats) -> bool:
        return values.take(self.watched).tobytes() == self.signature


def find_layout(
    codes_by_report: list[list[int]], values: Floats, deep: bool, columns: Mapping[str, int]
) -> ElementPlaces:
    records: list[Record] = []
    reports, watched, start = [], [], 0
    ranks: Counter[int] = Counter()
    listed = values.tolist()
    for codes in codes_by_report:
        levels = find_records(codes, listed, start, deep) or [{}]
        present = set(codes)
        texts = present.intersection(TEXT_KEYS)
        reports.append((len(levels), {c: f"#{ranks[c] + 1}#{TEXT_KEYS[c]}" for c in texts}))
        ranks.update({code: codes.count(code) for code in texts})
        shaping = set(filter(shapes_structure, present))
        watched += [index for index, code in enumerate(codes, start) if code in shaping]
        records += levels
        start += len(codes)
    places = _places(records, columns)
    blanks = np.where(places < 0, np.nan, 0.0)
    return ElementPlaces(places, blanks, reports, np.array(watched, int), values[watched].tobytes())


def _places(records: list[Record], columns: Mapping[str, int]) -> Ints:
    rows = [[-1] * len(columns) for _ in records]
    for row, record in zip(rows, records, strict=True):
        for name, place in record.items():
            if name in columns:
                row[columns[name]] = place
    return np.array(rows)
