"""Times and durations, as users type them and as we print them. Every datetime is in UTC."""

import re
from datetime import UTC, datetime, timedelta
from math import gcd
from typing import TYPE_CHECKING

from opsda.support.errors import InputError

if TYPE_CHECKING:
    import numpy as np

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)
STAMP = r"\d{10}(?:\d\d)?"
"""Matches the name of a cycle. Such names sort in the order of their times."""
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1}
_TERM = r"(\d{1,9}(?:\.\d+)?)\s*(d|h|min|m|s)\s*"


def as_utc(time: datetime) -> datetime:
    """Converts a time to UTC. One without a zone is taken as UTC, never as local time."""
    return time.replace(tzinfo=UTC) if time.tzinfo is None else time.astimezone(UTC)


def parse_time(text: str) -> datetime:
    """Reads a time in ISO 8601, or as YYYYMMDDHH or YYYYMMDDHHMM."""
    typed = text.strip().upper()
    if re.fullmatch(STAMP, typed):
        typed = f"{typed[:8]}T{typed[8:]}"
    try:
        time = as_utc(datetime.fromisoformat(typed))
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is not a time; write it like 1989010106 or 1989-01-01T06:00Z"
        ) from None
    if not 1000 <= time.year <= 9000:
        raise InputError(f"{text!r} is not a time between the years 1000 and 9000")
    return time


def parse_duration(text: str) -> timedelta:
    """Reads a duration as numbers with units, such as 6h, 90min or 2h30m."""
    typed = text.strip().lower()
    if typed == "0":
        return timedelta(0)
    if not re.fullmatch(f"(?:{_TERM})+", typed):
        raise InputError(f"{text!r} is not a duration; write it like 6h, 90min or 2d")
    seconds = sum(float(count) * _SECONDS[unit] for count, unit in re.findall(_TERM, typed))
    if seconds > 36525 * _SECONDS["d"]:
        raise InputError(f"{text!r} is longer than a century")
    return timedelta(seconds=round(seconds))


def format_duration(duration: timedelta) -> str:
    """Writes a duration in the largest unit that it is a whole number of."""
    seconds = round(duration.total_seconds())
    units = ["d"] * (abs(seconds) >= 2 * _SECONDS["d"]) + ["h", "min", "s"]
    unit = next(unit for unit in units if seconds % _SECONDS[unit] == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"


def part_of_an_hour(duration: timedelta) -> timedelta:
    """Gives the longest time that divides both `duration` and an hour."""
    return gcd(duration // MINUTE, 60) * MINUTE


def stamp(time: datetime) -> str:
    """Names a cycle by its time: YYYYMMDDHH, followed by the minutes unless they are 0."""
    return f"{time:%Y%m%d%H%M}" if time.minute else f"{time:%Y%m%d%H}"


def iso(time: datetime) -> str:
    """Writes a time in ISO 8601, to the second."""
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


def to_datetime64(time: datetime) -> "np.datetime64":
    """Converts a time to NumPy's type, in seconds and without a zone."""
    import numpy as np

    return np.datetime64(as_utc(time).replace(tzinfo=None), "s")
