"""Where each column is among a message's values: worked out once for a run of like messages."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from opsda.ingest.observations.bufr.elements import TEXT_KEYS
from opsda.ingest.observations.bufr.wmo.meaning import Figures, Report, Verdict
from opsda.ingest.observations.bufr.wmo.structure import Record, find_records, is_deep
from opsda.support.arrays import Floats, Ints, Mask

_COUNTS_AND_BITMAPS = frozenset((*range(31000, 31013), 31031))
_FIGURES = 256  # no quality element has more; the last is "missing"


class ReportPlaces(NamedTuple):
    """What is known of one report from its layout alone."""

    levels: int
    texts: dict[int, str]
    """The ecCodes key of each text that may name it."""
    left_out: str
    """Why it has no levels, if it has none."""


class _Verdicts(NamedTuple):
    """Arrays with an entry for each verdict on a level."""

    level: Ints
    judged: Ints
    judge: Ints
    doubt: Ints
    bad: Mask
    """(verdict, figure)."""


class ElementPlaces(NamedTuple):
    """The layout of one row of a message's values."""

    places: Ints
    """(level, column): indices into a row of values."""
    blanks: Floats
    """(level, column): zero, or NaN where the level lacks the column."""
    reports: list[ReportPlaces]
    verdicts: _Verdicts | None
    watched: Ints
    """The values on which the layout depends."""
    signature: Ints
    """Their bits."""

    def fits(self, values: Floats) -> Mask:
        """Which rows of values have this layout."""
        same = values.take(self.watched, axis=1).view(np.int64) == self.signature
        return np.asarray(same.all(axis=1))

    def doubts(self, values: Floats) -> Ints:
        """(row, level): the `Doubt` that the quality elements cast on values that are given."""
        doubts = np.zeros((len(values), len(self.places)), np.int64)
        if verdicts := self.verdicts:
            figures = np.fmin(np.abs(values.take(verdicts.judge, axis=1)), _FIGURES - 1).astype(int)
            row, which = verdicts.bad[np.arange(len(verdicts.bad)), figures].nonzero()
            if len(row):
                given = ~np.isnan(values[row, verdicts.judged[which]])
                np.bitwise_or.at(
                    doubts, (row, verdicts.level[which]), verdicts.doubt[which] * given
                )
        return doubts


def find_layout(
    codes_by_report: list[list[int]],
    values: Floats,
    platform: str,
    columns: Mapping[str, int],
    once: bool,
) -> ElementPlaces:
    """Works out the layout of one row of values, from the descriptors of each of its reports.

    A layout that is to serve `once` holds for no other row.
    """
    records: list[Record] = []
    verdicts: list[Verdict] = []
    watched: list[int] = []
    reports, start = [], 0
    ranks: Counter[int] = Counter()
    listed, deep = values.tolist(), is_deep(platform)
    for codes in codes_by_report:
        report = Report(codes, listed, start, platform, once)
        levels = find_records(report.found, deep)
        if not levels and not report.left_out:
            levels = [{}]
        texts = set(codes).intersection(TEXT_KEYS)
        keys = {code: f"#{ranks[code] + 1}#{TEXT_KEYS[code]}" for code in texts}
        reports.append(ReportPlaces(len(levels), keys, report.left_out))
        ranks.update({code: codes.count(code) for code in texts})
        watched += report.watched
        watched += [at for at, code in enumerate(codes, start) if code in _COUNTS_AND_BITMAPS]
        records += levels
        verdicts += report.verdicts
        start += len(codes)
    places = _places(records, columns)
    return ElementPlaces(
        places=places,
        blanks=np.where(places < 0, np.nan, 0.0),
        reports=reports,
        verdicts=_by_level(verdicts, records) if verdicts else None,
        watched=np.array(watched, int),
        signature=values[watched].view(np.int64),
    )


def _places(records: list[Record], columns: Mapping[str, int]) -> Ints:
    rows = [[-1] * len(columns) for _ in records]
    for row, record in zip(rows, records, strict=True):
        for name, place in record.items():
            row[columns[name]] = place
    return np.array(rows, int).reshape(len(records), len(columns))


def _by_level(verdicts: list[Verdict], records: list[Record]) -> _Verdicts | None:
    """A verdict holds for each level that uses the value that it judges."""
    judging = defaultdict(list)
    for verdict in verdicts:
        judging[verdict.judged].append(verdict)
    pairs = [
        (level, verdict)
        for level, record in enumerate(records)
        for place in judging.keys() & record.values()
        for verdict in judging[place]
    ]
    if not pairs:
        return None
    level, judged, judge, doubt = np.array([(n, v.judged, v.judge, v.doubt) for n, v in pairs]).T
    return _Verdicts(level, judged, judge, doubt, np.array([_table(v.bad) for _, v in pairs]))


@cache
def _table(bad: Figures) -> Mask:
    return np.isin(np.arange(_FIGURES), list(bad))
