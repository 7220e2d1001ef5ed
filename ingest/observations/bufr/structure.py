"""Finds the reports and levels in the flat list of values that ecCodes unpacks."""

from collections.abc import Sequence
from itertools import pairwise

from opsda.ingest.observations.bufr import limits, measurements
from opsda.ingest.observations.bufr.elements import NAME_OF
from opsda.ingest.observations.bufr.limits import MessageError

ASSOCIATED_FIELD = 999_999
"""ecCodes' code for the extra bits that operator 204 puts ahead of an element."""

Record = dict[str, int]
"""Where in the values each quantity of one level is."""

_COUNTERS = (31001, 31002)
FIELD_MEANING, _SENSOR_HEIGHT, _STATISTIC = 31021, 7032, 8023
_QUALITY_OPERATORS = range(222_000, 238_000)
_MEASURED = frozenset(measurements.MEASURED)
_COORDINATES = frozenset(measurements.POSITION + measurements.LEVEL)
_OF_LEVEL = frozenset(measurements.LEVEL)
_LASTING = frozenset(NAME_OF.values()) - _MEASURED - _OF_LEVEL - {"roll_quality"}
_SCREEN = ("temperature", "dew_point", "relative_humidity")
_LOWEST_SCREEN = 1.0  # m; a lower thermometer measures the air over the grass


def check_template(descriptors: Sequence[int], depth: int = 0) -> int:
    """Refuses a section 3 that ecCodes would spend long writing out, and gives its size."""
    if depth > limits.NESTING:
        raise MessageError(f"its template is nested deeper than the limit, {limits.NESTING}")
    size = index = 0
    while index < len(descriptors):
        descriptor = descriptors[index]
        size, index = size + 1, index + 1
        if 100_000 <= descriptor < 200_000:
            span, count = divmod(descriptor - 100_000, 1000)
            index += count == 0
            size += max(count, 1) * check_template(descriptors[index : index + span], depth + 1)
            index += span
        if size > limits.DESCRIPTORS:
            raise MessageError(f"its template passes the limit of {limits.DESCRIPTORS} descriptors")
    return size


def label_values(expanded: list[int], values: list[float], reports: int) -> list[list[int]] | None:
    """The descriptor of each value, report by report, or None if the two do not line up.

    In ecCodes' expanded descriptors only delayed replications remain, and their counts are
    among the values.
    """
    codes: list[int] = []

    def walk(index: int, end: int) -> None:
        while index < end:
            code = expanded[index]
            index += 1
            if 100_000 <= code < 200_000:
                span, count = code // 1000 - 100, int(values[len(codes)])
                codes.append(expanded[index])
                for _ in range(count if span else 0):
                    walk(index + 1, index + 1 + span)
                index += 1 + span
            else:
                codes.append(code)
        if len(codes) > len(values):
            raise IndexError

    edges = [0]
    try:
        for _ in range(reports):
            walk(0, len(expanded))
            edges.append(len(codes))
    except (IndexError, ValueError):  # ValueError: a count that is missing
        return None
    return [codes[a:b] for a, b in pairwise(edges)] if len(codes) == len(values) else None


def shapes_structure(code: int) -> bool:
    """Whether this element's value, and not only its presence, decides where others are."""
    return 31000 <= code <= 31012 or code in (_SENSOR_HEIGHT, _STATISTIC)


def find_records(codes: list[int], values: Sequence[float], start: int, deep: bool) -> list[Record]:
    """One record for each level of a report. Only a `deep` report can have several."""
    found = _named(codes, values, start, deep)
    measured = [name for name, _ in found if name in _MEASURED]
    if deep and len(measured) > len(set(measured)):
        return _levels(found)
    if deep:
        found = _without_release_height(found)
    return [dict(reversed(found))]


def _named(
    codes: list[int], values: Sequence[float], start: int, deep: bool
) -> list[tuple[str, int]]:
    """The elements that we read, in order, with a nameless entry where a replication starts."""
    found: list[tuple[str, int]] = []
    low = statistic = False
    meaning = previous = -1
    for index, code in enumerate(codes, start):
        if name := NAME_OF.get(code):
            if not (name in _MEASURED and (statistic or (low and name in _SCREEN))):
                found.append((name, index))
                if previous == ASSOCIATED_FIELD and name in _MEASURED:
                    found += [(f"{name}_field", index - 1), (f"{name}_meaning", meaning)]
        elif code in _COUNTERS:
            found.append(("", index))
        elif code == _SENSOR_HEIGHT:
            low = not deep and 0 < values[index] < _LOWEST_SCREEN
        elif code == _STATISTIC:
            statistic = 0 <= values[index] < 63 and values[index] != 4  # 4 is the mean
        elif code == FIELD_MEANING:
            meaning = index
        elif code in _QUALITY_OPERATORS:  # what follows reuses the elements' names for other things
            break
        previous = code
    return found


def _without_release_height(found: list[tuple[str, int]]) -> list[tuple[str, int]]:
    """The one level of a short sounding must not take a height from the header."""
    first = next((place for place, (name, _) in enumerate(found) if name in _MEASURED), 0)
    edge = max((place for place in range(first) if not found[place][0]), default=0)
    inner = any(name in _OF_LEVEL for name, _ in found[edge:first])
    return [entry for entry in found[:edge] if not inner or entry[0] not in _OF_LEVEL] + found[
        edge:
    ]


def _levels(found: list[tuple[str, int]]) -> list[Record]:
    """Coordinates come before the values that they place.

    So a level ends at a coordinate that follows a value, at an element that it has already, or
    where a replication starts. The time, position and station carry over to later levels.
    """
    records: list[Record] = []
    lasting: Record = {}
    level: Record = {}
    measured = False
    for name, index in [*found, ("", 0)]:
        repeated = name in level and (measured or name in _OF_LEVEL)
        if not name or repeated or (measured and name in _COORDINATES):
            if measured:
                records.append(lasting | level)
            lasting |= {key: place for key, place in level.items() if key in _LASTING}
            level, measured = {}, False
        if name:
            level.setdefault(name, index)
            measured = measured or name in _MEASURED
    return records
