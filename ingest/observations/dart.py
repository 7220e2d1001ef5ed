"""Reading DART's obs_seq files in their text form."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from opsda.ingest.content import MAX_VALUES
from opsda.ingest.observations import measured
from opsda.ingest.observations.derive import derive
from opsda.ingest.observations.doubtful import Doubts
from opsda.ingest.observations.reading import Reading
from opsda.ingest.text import open_lines
from opsda.obs.observations import QC, SURFACE_PLATFORMS, Observations
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

# A type's name is its platform and then its quantity.
_QUANTITIES = {
    "VIRTUAL_TEMPERATURE": "virtual_temperature",
    "TEMPERATURE": "temperature",
    "U_WIND_COMPONENT|U_10_METER_WIND": "eastward_wind",
    "V_WIND_COMPONENT|V_10_METER_WIND": "northward_wind",
    "SPECIFIC_HUMIDITY": "specific_humidity",
    "DEWPOINT": measured.DEW_POINT,
    "RELATIVE_HUMIDITY": measured.RELATIVE_HUMIDITY,
    "SURFACE_PRESSURE": "surface_pressure",
    "(?:SURFACE_)?ALTIMETER": measured.ALTIMETER,
    "(?:MEAN_)?SEA_LEVEL_PRESSURE|M?SLP": "sea_level_pressure",
    "REFRACTIVITY": "refractivity",
}
_FACTORS = {measured.ALTIMETER: 100.0, measured.RELATIVE_HUMIDITY: 100.0}  # from hPa, and fractions
_PLATFORMS = {
    "RADIOSONDE|DROPSONDE|TEMP": "sonde",
    "AIRCRAFT|AIREP|ACARS|AMDAR|TAMDAR|FLIGHT_LEVEL": "aircraft",
    "LAND_SFC|METAR|SYNOP|MESONET": "land",
    "MARINE_SFC|SHIP": "ship",
    "BUOY": "buoy",
    "PILOT": "pilot",
    "SAT|SATOB": "satwind",
    "PROFILER": "profiler",
    "VADWND": "radar",
    "QKSWND|ASCAT": "scatterometer",
    "AIRS|ATOV": "retrieval",
    "GPSRO": "gnssro",
    "BOGUS": "bogus",
}
_SURFACE, _PRESSURE, _HEIGHT = -1, 2, 3  # DART's codes for the vertical coordinate
_MISSING = -888888.0
_EPOCH = np.datetime64("1601-01-01T00:00:00")
_WORST_USABLE_MARK = 3  # the default of input_qc_threshold in DART's filter
_COUNTS = ("num_copies", "num_qc", "num_obs")
_MAX_HEADER_LINES = 100_000
_LISTED = 20


class _Header(NamedTuple):
    types: dict[int, str]
    announced: int
    value_line: int
    mark_line: int | None
    link_line: int
    """Each counts from the line after OBS."""


def is_dart(text: str) -> bool:
    """Whether the start of a file is that of an obs_seq."""
    return text.lstrip().startswith("obs_sequence")


def read_dart(path: Path) -> Reading:
    """Reads an obs_seq file. Errors do not name the file."""
    skipped: Counter[str] = Counter()
    damage: list[str] = []
    numbers, seen = array("d"), 0
    with open_lines(path) as file:
        records = _records(file)
        header = _header(next(records)[1])
        meanings = {code: _meaning(name) for code, name in header.types.items()}
        for line, record in records:
            if (seen := seen + 1) > MAX_VALUES:
                raise InputError(f"has more than {MAX_VALUES:,} values, the limit; split it")
            try:
                row = _parse(record, header)
            except (ValueError, IndexError):
                damage.append(f"line {line}: the observation is damaged or cut short")
                continue
            kind, coordinate = int(row[0]), row[1]
            if not meanings.get(kind):
                name = header.types.get(kind, "a type that the header does not name")
                skipped[f"values of {name}: no operator for them"] += 1
            elif any("GPSEXC" in text for text in record[header.link_line + 5 :]):
                skipped["excess phases of occultations: no operator for them"] += 1
            elif coordinate not in (_SURFACE, _PRESSURE, _HEIGHT):
                skipped["values on model levels, or on none: their pressure is unknown"] += 1
            else:
                numbers.extend((line, *row))
    if len(damage) > _LISTED:
        damage[_LISTED:] = [f"{len(damage) - _LISTED:,} more observations are damaged"]
    if seen < header.announced:
        damage.append(
            f"truncated: it has {seen:,} of the {header.announced:,} observations announced"
        )
    table = np.frombuffer(numbers).reshape(-1, 11).T
    doubts = Doubts(_observations(table[1:], header.types), lambda i: f"line {table[0, i]:.0f}")
    doubts.check_values()
    doubts.check_levels()
    observations = derive(doubts.observations, skipped)
    return Reading("DART obs_seq", observations, skipped, damage, doubts.notes)


def _records(file: TextIO) -> Iterator[tuple[int, list[str]]]:
    """The header's lines, and then those of each observation, with the line where it starts."""
    start = 1
    lines: list[str] = []
    for number, line in enumerate(file, 1):
        text = line.strip()
        if text[:3] == "OBS" and text[3:].strip().isdigit():
            yield start, lines
            start, lines = number, []
        elif text and len(lines) < _MAX_HEADER_LINES:
            lines.append(line)
    yield start, lines


def _header(lines: list[str]) -> _Header:
    try:
        end = 3 + int(lines[2])
        types = {int(line.split()[0]): line.split()[1] for line in lines[3:end]}
        counts = dict(re.findall(r"(\w+):\s*(\d+)", lines[end] + lines[end + 1]))
        copies, marks, count = (int(counts[name]) for name in _COUNTS)
    except (ValueError, LookupError):
        raise InputError("is a DART obs_seq file, but its header is damaged or cut short") from None
    titles = [line.strip().lower() for line in lines[end + 2 : end + 2 + copies + marks]]
    observed = [index for index, title in enumerate(titles[:copies]) if "observation" in title]
    if not observed and (copies != 1 or "truth" in titles):
        raise InputError(
            "is a DART obs_seq file with no copy named 'observation'; it says where to observe, "
            "so run perfect_model_obs on it first"
        )
    # "DART quality control" is the outcome of somebody's filter run, not the provider's mark.
    provided = [i for i, title in enumerate(titles) if i >= copies and "dart" not in title]
    return _Header(types, count, [*observed, 0][0], [*provided, None][0], copies + marks)


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = float(text.upper().replace("D", "E"))
    return math.nan if value == _MISSING else value


def _parse(record: list[str], header: _Header) -> tuple[float, ...]:
    """Some types put lines of their own after the kind; the time and variance always come last."""
    start = header.link_line + 2
    geometry = record[start].strip()
    if geometry != "loc3d" and geometry.startswith("loc"):
        return -1, 0  # a position in a toy model
    end = start + 2 if record[start + 2].strip() == "kind" else start + 3
    if record[end].strip() != "kind" or len(record) < end + 4:
        raise ValueError
    lon, lat, level, coordinate = " ".join(record[start + 1 : end]).replace(",", " ").split()
    seconds, days = record[-2].replace(",", " ").split()
    mark = 0 if header.mark_line is None else _number(record[header.mark_line])
    measured = _number(record[header.value_line]), _number(record[-1]), mark
    if not 0 <= int(days) < 3_000_000 or not 0 <= int(seconds) <= 86400:
        raise ValueError
    place = int(days), int(seconds), _number(lon), _number(lat), _number(level)
    return int(record[end + 1][:20]), int(coordinate), *place, *measured


def _meaning(name: str) -> tuple[str, str] | None:
    """The quantity and platform of a type. A balloon's plain PRESSURE is not the surface's."""
    for prefix, platform in _PLATFORMS.items():
        if platform in SURFACE_PLATFORMS and re.fullmatch(f"(?:{prefix})_PRESSURE", name):
            return "surface_pressure", platform
        for pattern, quantity in _QUANTITIES.items():
            if re.fullmatch(f"(?:{prefix})_(?:{pattern})(?:_2_METER)?", name):
                return quantity, platform
    return None


def _observations(table: Floats, types: dict[int, str]) -> Observations:
    kind, coordinate, days, seconds, lon, lat, level, value, variance, mark = table
    codes, index = np.unique(kind, return_inverse=True)
    names = [types[int(code)] for code in codes]
    meanings = list(filter(None, map(_meaning, names)))
    factor = np.array([_FACTORS.get(quantity, 1) for quantity, _ in meanings])[index]
    with np.errstate(all="ignore"):
        value, error = factor * value, factor * np.sqrt(variance)
    return Observations.from_columns(
        time=_EPOCH + (86400 * days + seconds).astype("timedelta64[s]"),
        # Rounding undoes the trip through radians, which would leave a pole at 90.00000000000001.
        lat=np.degrees(lat).round(9),
        lon=np.degrees(lon).round(9),
        pressure=np.where(coordinate == _PRESSURE, level, np.nan),
        height=np.where(coordinate == _PRESSURE, np.nan, level),
        variable=np.array([quantity for quantity, _ in meanings], str)[index],
        value=value,
        error=error,
        platform=np.array([platform for _, platform in meanings], str)[index],
        qc=np.where(mark > _WORST_USABLE_MARK, QC.PROVIDER_MARK, QC.OK),
    )
