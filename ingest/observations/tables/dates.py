"""Times as spreadsheets and people write them. A time without a zone is in UTC."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from opsda.support.errors import InputError
from opsda.support.times import parse_time

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_CLOCK = (
    r"(?:(?:[\s,_t]+|\s+at\s+)(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?P<half>[ap])?(?(half)\.?m\.?))?"
    r"\s*(?:z|utc|gmt)?\s*(?P<zone>[+-]\d\d?(?::?\d\d)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_YEAR = r"(?P<year>\d{4})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(_WEEKDAY + date + _CLOCK)
    for date in (
        rf"{_YEAR}[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.]{_DAY}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}\.\s?(?P<month>\d\d?)\.\s?{_YEAR}",  # with dots, the day always comes first
        rf"(?P<first>\d\d?)[-/](?P<next>\d\d?)[-/]{_YEAR}",
        rf"{_DAY}[-/.\s]*(?P<month>[a-z]{{3,9}})[-/.,\s]*{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.?\s+{_DAY},?\s+{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(r"\s*(\d\d?)[-/](\d\d?)[-/]\d{4}")
_ADVICE = "write it like 1989-01-01T06:00Z"


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """What a file's dates such as 25/01/2024 show, or None if they show neither order or both."""
    pairs = [match.groups() for cell in cells if (match := _EITHER_ORDER.match(cell))]
    day_first, month_first = (any(int(pair[index]) > 12 for pair in pairs) for index in (0, 1))
    return day_first if day_first != month_first else None


@lru_cache(1 << 16)
def parse_date(cell: str, day_first: bool | None) -> int:
    """Seconds since 1970. Raises ValueError with the reason."""
    text = " ".join(cell.lower().split()).lstrip("'")
    if digits := re.fullmatch(r"(\d{8})(\d{2}|\d{4}|\d{6})(?:\.0+|z)?", text):
        text = f"{digits[1]}t{digits[2]}"
    if re.match(r"\d{4}-?\d\d-?\d\d(?:[t ]|$)", text):
        try:
            return round(parse_time(text).timestamp())
        except InputError:
            pass
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        raise ValueError(f"is not a time; {_ADVICE}")
    parts = match.groupdict()
    if "first" in parts:
        first, following = parts["first"], parts["next"]
        if day_first is None:
            day_first = day_comes_first([text])
        if day_first is None and int(first) != int(following):
            raise ValueError(f"could have the day or the month first; {_ADVICE}")
        parts["day"], parts["month"] = (first, following) if day_first else (following, first)
    try:
        return round((_date(parts) + _clock(parts)).timestamp())
    except (ValueError, OverflowError):
        raise ValueError(f"is not a time that exists; {_ADVICE}") from None


def _date(parts: dict[str, str]) -> datetime:
    month = parts["month"]
    named = [str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
    if not 1000 <= int(parts["year"]) <= 9000:
        raise ValueError
    return datetime(int(parts["year"]), int([*named, month][0]), int(parts["day"]), tzinfo=UTC)


def _clock(parts: dict[str, str]) -> timedelta:
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if (
        minute > 59
        or second >= 61
        or (hour, minute, second) > (12 if parts["half"] else 24, 59, 61)
    ):
        raise ValueError
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    if zone := re.fullmatch(r"([+-])(\d\d?):?(\d\d)?", parts["zone"] or ""):
        offset = timedelta(hours=int(zone[2]), minutes=int(zone[3] or 0))
        clock -= offset if zone[1] == "+" else -offset
    return clock
