"""Finds the reports and levels in the flat list of values that ecCodes unpacks."""

from collections.abc import Sequence
from itertools import pairwise, takewhile

from opsda.ingest.observations.bufr import limits, measurements, quality
from opsda.ingest.observations.bufr.elements import FORECASTS, NAME_OF, STATISTICS
from opsda.ingest.observations.bufr.limits import MessageError
from opsda.obs.observations import SURFACE_PLATFORMS

Record = dict[str, int]
"""Where in the values each quantity of one level is."""

_MEASURED = frozenset(measurements.MEASURED)
_COORDINATES = frozenset(measurements.POSITION + measurements.LEVEL)
_OF_LEVEL = frozenset(measurements.LEVEL)
_OF_REPORT = {"phase", "detailed_phase", "location_quality", "elevation_quality"}
_LASTING = {*NAME_OF.values(), *measurements.FALLBACK_OF.values()} - _MEASURED - _OF_LEVEL
_LASTING -= set(quality.NAMES) - _OF_REPORT
_LONG_PERIODS, _STATISTIC = {4021, 4022, 4023}, 8023
_FORECAST_ELEMENTS = {1030, 8039}  # the name of a model, and a TAF's times


def is_deep(platform: str) -> bool:
    """Whether a report from this platform can have several levels."""
    return platform not in (*SURFACE_PLATFORMS, "satwind")


def no_observation(expanded: list[int]) -> str | None:
    """What a template is, if its header shows that it holds a climate summary or a forecast."""
    header = set(takewhile(lambda code: NAME_OF.get(code) not in _MEASURED, expanded))
    if _STATISTIC in header and header & _LONG_PERIODS:
        return STATISTICS
    return FORECASTS if header & _FORECAST_ELEMENTS else None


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
                body = expanded[index + 1 : index + 1 + span]
                if any(100_000 <= each < 200_000 for each in body):
                    for _ in range(count):
                        walk(index + 1, index + 1 + span)
                else:
                    codes.extend(body * min(count, len(values) // max(span, 1) + 1))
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


def find_records(found: list[tuple[str, int]], deep: bool) -> list[Record]:
    """One record for each level of a report, from the names and places of its elements."""
    measured = [name for name, _ in found if name in _MEASURED]
    if not measured:
        return []
    if deep and len(measured) > len(set(measured)):
        records = _levels(found)
    else:
        found = _without_release_height(found) if deep else found
        records = [{name: place for name, place in reversed(found) if name}]
        if not deep:
            return records
        records[0] |= _own_position(found)
    fallback = measurements.FALLBACK_OF
    first = {fallback[name]: place for name, place in reversed(found) if name in fallback}
    return [first | record for record in records]


def _own_position(found: list[tuple[str, int]]) -> Record:
    """The time and position inside the replication of a report with a single level."""
    first, edge = _only_level(found)
    inner = reversed(found[edge:first]) if edge else ()
    return {name: place for name, place in inner if name in measurements.POSITION}


def _only_level(found: list[tuple[str, int]]) -> tuple[int, int]:
    """The first measured entry, and the start of the last replication before it."""
    first = next((place for place, (name, _) in enumerate(found) if name in _MEASURED), 0)
    return first, max((place for place in range(first) if not found[place][0]), default=0)


def _without_release_height(found: list[tuple[str, int]]) -> list[tuple[str, int]]:
    """The one level of a short sounding must not take a height from the header."""
    first, edge = _only_level(found)
    if not any(name in _OF_LEVEL for name, _ in found[edge:first]):
        return found
    return [entry for entry in found[:edge] if entry[0] not in _OF_LEVEL] + found[edge:]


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
