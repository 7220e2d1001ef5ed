"""Times that are stored as numbers "since" a date, in any of CF's calendars."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import cftime
import numpy as np

from opsda.ingest.cf.variables import Variable, attribute, is_numeric, numbers

FIRST_REAL_YEAR = 1000
"""An earlier year is counted from the start of a model's run."""
_ROUND_SECONDS = 3600, 600, 60, 1


def decode(values: Any, units: str, calendar: str = "") -> list[datetime]:
    """Turns numbers in `units`, such as "hours since 2020-01-01", into times in UTC.

    Each is the roundest time that the precision of `values` allows, so 0.20833333 days in single
    precision is 05:00. A date in a model's calendar, such as noleap, stands for the same date in
    the real one. Raises ValueError, with the cause, for what is no date.
    """
    stored = np.ravel(values)
    exact = stored.astype(float)
    if not np.isfinite(exact).all():
        raise ValueError("some are missing")
    try:
        calendar = calendar.lower() or "standard"
        dates = cftime.num2date(exact, units, calendar)
        origin, one = cftime.num2date([0, 1], units, calendar)
        step = np.spacing(np.abs(stored)) if stored.dtype.kind == "f" else np.zeros(len(stored))
        doubts = step.astype(float) / 2 * (one - origin).total_seconds()
        return [_roundest(date, doubt) for date, doubt in zip(dates, doubts, strict=True)]
    except (OverflowError, TypeError, IndexError, KeyError) as error:
        raise ValueError(str(error)) from None


def times_of(variable: Variable) -> list[datetime]:
    """Decodes a variable's times: by its own units, calendar and precision, or from text."""
    if not is_numeric(variable):
        return _written(variable[...])
    values = numbers(variable)
    if variable.dtype.kind == "f" and variable.dtype.itemsize == 4:
        values = values.astype(np.float32)
    return decode(values, attribute(variable, "units"), attribute(variable, "calendar"))


def is_dated(variable: Variable) -> bool:
    """Says whether a variable's unit is a time since a date."""
    return " since " in attribute(variable, "units").lower()


def _written(stored: Any) -> list[datetime]:
    """Dates such as 2005-08-28_12:00:00, as strings or as rows of characters."""
    parts = np.ravel(np.ma.filled(stored, b" ")).tolist()
    text = "".join(p.decode("latin-1") if isinstance(p, bytes) else str(p) for p in parts)
    if not (found := re.findall(r"(\d{4})-(\d\d)-(\d\d)[_T ](\d\d).(\d\d).(\d\d)", text)):
        raise ValueError("they are not written like 2005-08-28_12:00:00")
    return [datetime(*map(int, date), tzinfo=UTC) for date in found]  # type: ignore[misc, arg-type]


def _roundest(date: Any, doubt: float) -> datetime:
    seconds = 3600 * date.hour + 60 * date.minute + date.second + date.microsecond / 1e6
    rounded = (unit * round(seconds / unit) for unit in _ROUND_SECONDS)
    best = next((near for near in rounded if abs(near - seconds) <= doubt + 1e-3), round(seconds))
    return datetime(date.year, date.month, date.day, tzinfo=UTC) + timedelta(seconds=best)
