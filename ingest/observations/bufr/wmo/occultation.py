"""Finds the levels of a radio occultation in a local or extended form of template 310026."""

import numpy as np

from opsda.ingest.observations.bufr.decoder.standard import MNEMONIC_OF
from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.occultation import HEADER, REQUEST
from opsda.ingest.observations.bufr.wmo import structure, unpacking
from opsda.ingest.observations.bufr.wmo.bitmaps import QUALITY_OPERATORS, judged_by_bitmaps
from opsda.support.arrays import Floats

_NAME_OF = MNEMONIC_OF | {5002: "CLATH", 6002: "CLONH"}
_OF_RAY = ("MEFR", "IMPP", "BNDA")
_PERCENT = 33007

Level = dict[str, float]


def decode_rows(handle: int, message: Message, expanded: list[int]) -> Floats:
    """The rows that our own decoder would give for the message's profiles."""
    values = unpacking.unpack(handle, message)
    reports = structure.label_values(expanded, values[0].tolist(), message.subsets // len(values))
    if reports is None:
        values, reports = unpacking.unpack_by_key(message)
    rows: list[list[float]] = []
    for number, listed in enumerate(values.round(9).tolist()):
        start = 0
        for index, codes in enumerate(reports, number):
            for level in _levels(codes, listed[start : start + len(codes)]):
                rows.append([*(level.get(name, np.nan) for name in REQUEST.columns), index])
            start += len(codes)
    return np.array(rows)


def _levels(codes: list[int], values: list[float]) -> list[Level]:
    """A latitude after the header starts a ray, and a height a level of refractivity.

    Of two values with one name, the second is the error of the first.
    """
    bitmaps = judged_by_bitmaps(codes, values)
    confidence = {
        at: values[judge] for at, judge in reversed([*bitmaps]) if codes[judge] == _PERCENT
    }
    header: Level = {}
    levels: list[Level] = []
    level, corrected = header, True
    for at, (code, value) in enumerate(zip(codes, values, strict=True)):
        name = _NAME_OF.get(code, "")
        if code in QUALITY_OPERATORS or name == "GPHTST":  # the retrieval follows
            break
        if (name == "CLATH" and name in header) or name == "HEIT":
            levels.append(level := {})
        if level is header:
            if name in HEADER:
                header.setdefault(name, value)
            continue
        if name == "MEFR":
            corrected = value == 0
        percent = "PCCF#3" if "HEIT" in level else "PCCF#2"
        if corrected or name not in _OF_RAY:
            key = {"CLATH": "CLATH#2", "CLONH": "CLONH#2", "PCCF": percent}.get(name, name)
            level.setdefault(key, value)
            if name in ("BNDA", "ARFR") and at in confidence:
                level.setdefault(percent, confidence[at])
    return [level | header for level in levels] or [header]
