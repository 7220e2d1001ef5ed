"""Reading little_r, the text format of WRF's OBSGRID and OBSPROC."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from opsda.ingest.content import MAX_VALUES
from opsda.ingest.observations import measured
from opsda.ingest.observations.derive import derive, standard_pressure
from opsda.ingest.observations.doubtful import Doubts
from opsda.ingest.observations.reading import Faults, Reading
from opsda.ingest.text import open_lines
from opsda.obs.observations import QC, SURFACE_PLATFORMS, Observations
from opsda.support.errors import InputError

# Three logical fields, two integers and the date end the fixed part of a report's first line.
_HEADER = re.compile(
    r"(?i)(?P<start>.{20}.{20}.{100,220}?)(?P<height>[-\d. ]{20})[-\d ]{50}"
    r" {9}[TF] {9}(?P<bogus>[TF]) {9}(?P<discard>[TF])[-\d ]{20}(?P<date>.{20})(?P<pairs>.*)"
)
_CODES = {
    "land": (12, 14, 15, 16),
    "ship": (13,),
    "buoy": (18, 19),
    "pilot": (32, 33, 34),
    "sonde": (35, 36, 37, 38),
    "aircraft": (42, 96, 97, 101),
    "satwind": (88,),
    "profiler": (132,),
    "retrieval": (133,),
    "bogus": (135,),
    "scatterometer": (281,),
}
_PLATFORMS = {code: platform for platform, codes in _CODES.items() for code in codes}
_MEASURED = (
    *("temperature", measured.DEW_POINT, measured.WIND_SPEED, measured.WIND_DIRECTION),
    *("eastward_wind", "northward_wind", measured.RELATIVE_HUMIDITY),
)
_PAIR = 20  # characters of a value and its flag
_END = -777777
_MISSING = (-888888, -999999, 999999, _END)
# OBSGRID's flags are sums of powers of two.
_PRESSURE_FROM_HEIGHT = 2 | 4 | 8
_HARMLESS = 1 | 2 | 2**5 | 2**14 | 2**15  # a calm; nothing to compare it with; not checked


class _Field(NamedTuple):
    value: float = math.nan
    flag: int = 0

    @property
    def is_given(self) -> bool:
        return not math.isnan(self.value)

    @property
    def is_doubtful(self) -> bool:
        """Whether a check has failed, or the value was interpolated or altered."""
        return self.is_given and bool(self.flag & ~_HARMLESS)


class _Report(NamedTuple):
    line: int
    header: re.Match[str]
    levels: list[tuple[int, list[_Field]]]


def is_little_r(text: str) -> bool:
    """Whether one of the first lines of a file is the header of a report."""
    return any(_HEADER.match(line) for line in text.splitlines()[:50])


def read_little_r(path: Path) -> Reading:
    """Reads the reports of a little_r file. Errors do not name the file."""
    faults, skipped = Faults(), Counter[str]()
    rows: list[tuple[Any, ...]] = []
    with open_lines(path) as lines:
        for report in _reports(lines, faults):
            try:
                rows += list(_rows(report, skipped))
            except ValueError:
                faults.add(report.line, "the report's position, time or pressure cannot be read")
            if len(rows) > MAX_VALUES:
                raise InputError(f"has more than {MAX_VALUES:,} values, the limit; split it")
    if not rows:
        return Reading("little_r", Observations.concatenate([]), skipped, faults.messages())
    names = (
        "time",
        "lat",
        "lon",
        "platform",
        "station",
        "pressure",
        "height",
        "variable",
        "value",
        "qc",
    )
    line, *columns = map(np.array, zip(*rows, strict=True))
    found = Observations.from_columns(**dict(zip(names, columns, strict=True)))
    doubts = Doubts(found, lambda index: faults.place(line[index]))
    doubts.check_values()
    doubts.check_levels()
    observations = derive(doubts.observations, skipped, line)
    return Reading("little_r", observations, skipped, faults.messages(), doubts.notes)


def _reports(lines: Iterable[str], faults: Faults) -> Iterator[_Report]:
    """Each report with its sound levels. A damaged line costs only itself."""
    report = None
    for number, line in enumerate(lines, 1):
        if len(line) > 300 and (header := _HEADER.match(line)):
            if report:
                faults.add(report.line, "the report has no ending record")
                yield report
            report = _Report(number, header, [])
        elif report is None:
            if len(line.strip()) > 30:  # more than the three integers that close a report
                faults.add(number, "is outside any report, or is a damaged header")
        elif line.strip():
            try:
                fields = _fields(line, 9)
            except ValueError:
                faults.add(number, "the level is damaged or cut short")
                continue
            if float(line[:13]) == _END:
                yield report
                report = None
            else:
                report.levels.append((number, fields))
    if report:
        faults.add(report.line, "the report has no ending record; the file seems truncated")
        yield report


def _fields(text: str, count: int) -> list[_Field]:
    fields = []
    for start in range(0, count * _PAIR, _PAIR):
        value, flag = text[start : start + 13], text[start + 13 : start + _PAIR]
        if len(flag.rstrip()) < 7:
            raise ValueError
        # Fortran fills a field with stars where the number does not fit.
        number = math.nan if "*" in value else _number(value)
        fields.append(_Field(number, 0 if int(flag) in _MISSING else int(flag)))
    return fields


def _number(text: str) -> float:
    return math.nan if float(text) in _MISSING else float(text)


def _rows(report: _Report, skipped: Counter[str]) -> Iterator[tuple[Any, ...]]:
    header, start = report.header, report.header["start"]
    kind = re.search(r"FM-\s?(\d+)\s?[A-Z]*", start[100:])
    platform = _PLATFORMS.get(int(kind[1])) if kind else None
    if kind is None or platform is None:
        skipped[
            f"reports of {kind[0].strip() if kind else 'no FM code'}: no operator for them"
        ] += 1
        return
    if "PROFILER" in kind[0]:
        platform = "profiler"
    time = datetime.strptime(header["date"].strip()[:14].ljust(14, "0"), "%Y%m%d%H%M%S")  # noqa: DTZ007
    name = "bogus" if header["bogus"].upper() == "T" else platform
    shared = np.datetime64(time), _number(start[:20]), _number(start[20:40]), name, _station(start)
    discarded = header["discard"].upper() == "T"
    for line, pressure, height, variable, field, misplaced in _values(report, platform):
        if field.is_given:
            qc = QC.PROVIDER_MARK if discarded or misplaced or field.is_doubtful else QC.OK
            yield line, *shared, pressure, height, variable, field.value, int(qc)


def _station(start: str) -> str:
    """A ship or a buoy has a stand-in for its number, and the true one in its name."""
    number, name = start[40:80].strip(), start[80:120]
    if called := re.search(r">>>\s*(\S+)|^\s*ID\s+(\S+)", name):
        return called[1] or called[2]
    return "" if re.fullmatch(r"-+\d*|9{5,}", number) else number


def _values(
    report: _Report, platform: str
) -> Iterator[tuple[int, float, float, str, _Field, bool]]:
    """Each value with its line, pressure and height, and whether that position is in doubt."""
    elevation = _number(report.header["height"])
    pairs = report.header["pairs"].rstrip()
    in_header = [*_fields(pairs, min(len(pairs) // _PAIR, 5)), *[_Field()] * 5]
    sea_level, barometer = in_header[0], in_header[4]
    first_line = report.levels[0][0] if report.levels else report.line
    at_surface = platform in SURFACE_PLATFORMS
    holds_at = elevation
    for line, (pressure, height, *fields) in report.levels:
        given = dict(zip(_MEASURED, fields, strict=True))
        if given[measured.WIND_SPEED].is_given and given[measured.WIND_DIRECTION].is_given:
            # Beside these, OBSGRID's components follow its grid, and a scatterometer's are errors.
            del given["eastward_wind"], given["northward_wind"]
        if platform == "satwind":  # its temperature is that of the tracked cloud
            del given["temperature"]
        is_measured = pressure.is_given and not pressure.flag & _PRESSURE_FROM_HEIGHT
        is_launch = platform == "sonde" and height.value == elevation and fields[0].is_given
        if is_measured and (at_surface or is_launch) and not barometer.is_given:
            barometer, holds_at = pressure, height.value if height.is_given else elevation
        if at_surface:
            place = math.nan, height.value if math.isnan(elevation) else elevation, False
        else:
            place = _aloft(platform, pressure, height)
        yield from ((line, *place[:2], *named, place[2]) for named in given.items())
    if platform == "scatterometer":  # its pressure is only nominal
        return
    if at_surface or platform == "bogus":
        yield first_line, math.nan, elevation, "sea_level_pressure", sea_level, False
    # Where a station has no barometer reading, converters repeat its sea-level pressure.
    is_copy = barometer.value == sea_level.value and abs(holds_at) > 0
    if (at_surface or platform == "sonde") and not is_copy:
        yield first_line, math.nan, holds_at, "surface_pressure", barometer, False


def _aloft(platform: str, pressure: _Field, height: _Field) -> tuple[float, float, bool]:
    """A level's pressure and height, and whether the one that places it is in doubt."""
    is_derived = pressure.flag & _PRESSURE_FROM_HEIGHT and height.is_given
    if pressure.is_given and not is_derived:
        checked = pressure._replace(flag=pressure.flag & ~_PRESSURE_FROM_HEIGHT)
        return pressure.value, height.value, checked.is_doubtful
    if platform == "aircraft":  # its altitude is read off its barometer
        return float(standard_pressure(np.array(height.value))), math.nan, height.is_doubtful
    return math.nan, height.value, height.is_doubtful
