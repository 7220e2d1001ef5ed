"""One date and time, as spreadsheets and people write it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

from opsda.ingest.observations.tables.zones import parse_zone

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_CLOCK = (
    r"(?:(?:[\s,_t:]+|\s+at\s+)(?P<hour>\d\d?)"
    r"(?:[:h]?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:h\b|uhr|(?P<half>[ap])\.?m\b\.?)?)?"
    r"\s*(?P<zone>(?:utc|gmt)?\s*[+-]\d\d?(?::?\d\d)?|[a-z]{1,4}|[a-z]+/[\w/+-]+)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d(?![\d:]))"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(_WEEKDAY + date + _CLOCK)
    for date in (
        rf"{_YEAR}[-/.](?P<month>\d\d?|[a-z]{{3,9}})[-/.]{_DAY}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}\.\s?(?P<month>\d\d?)\.\s?{_ANY_YEAR}",  # with dots, the day always comes first
        rf"(?P<first>\d\d?)[-/](?P<next>\d\d?)[-/]{_ANY_YEAR}",
        rf"{_DAY}[-/.\s]*(?P<month>[a-z]{{3,9}})[-/.,\s]*{_ANY_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.?\s+{_DAY},?\s+{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(r"\s*'?(?:[A-Za-z]+,?\s+)?(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)")
_ADVICE = "write it like 1989-01-01T06:00Z"
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_LAST_SHORT_YEAR = 59  # 59 is 2059, and 60 is 1960


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """What a file's dates such as 25/01/2024 show, or None if they show neither order or both.

    25/01/24 shows nothing, since its year may come first.
    """
    dates = [match.groups() for cell in cells if (match := _EITHER_ORDER.match(cell))]
    day_first = any(int(first) > 12 and len(year) == 4 for first, _, year in dates)
    month_first = any(int(second) > 12 for _, second, _ in dates)
    return day_first if day_first != month_first else None


@lru_cache(1 << 16)
def parse_date(cell: str, day_first: bool | None) -> tuple[datetime, str]:
    """Reads the clock's time, and any zone that stands after it. Raises ValueError."""
    text = " ".join(cell.lower().split()).lstrip("'")
    if re.fullmatch(r"[2-7]\d{4}(?:[.,]\d+)?", text):  # a spreadsheet's count of days
        seconds = round(86400 * float(text.replace(",", ".")))
        return _SPREADSHEET_EPOCH + timedelta(seconds=seconds), ""
    if unix := re.fullmatch(r"(1[0-7]\d{8})(?:\d{3}|\.\d+)?", text):
        return datetime.fromisoformat("1970-01-01") + timedelta(seconds=int(unix[1])), "utc"
    if digits := re.fullmatch(r"(\d{8})(\d{2}|\d{4}|\d{6})?(?:\.0+)?(z?)", text):
        text = f"{digits[1]}t{digits[2] or '00'}{digits[3]}"
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        raise ValueError(f"is not a time; {_ADVICE}")
    parts = match.groupdict()
    if "first" in parts:
        first, following = parts["first"], parts["next"]
        if day_first is None:
            day_first = day_comes_first([text])
        if day_first is None and int(first) != int(following):
            raise ValueError(
                f"could have the day or the month first; {_ADVICE}, "
                "or set observations.tables.date_order"
            )
        parts["day"], parts["month"] = (first, following) if day_first else (following, first)
    with suppress(ValueError, OverflowError):
        return _date(parts) + _clock(parts), parts["zone"] or ""
    raise ValueError(f"is not a time that exists; {_ADVICE}")


def to_seconds(cell: str, day_first: bool | None, zone: str) -> int:
    """Seconds since 1970. `zone` is that of a time which states none."""
    local, stated = parse_date(cell, day_first)
    try:
        clock = parse_zone(stated or zone)
    except ValueError as error:
        raise ValueError(f"is in {stated.upper() or zone!r}, which {error}") from None
    return round(clock.localize(local).timestamp())


def _date(parts: dict[str, str]) -> datetime:
    month, year = parts["month"], int(parts["year"])
    named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
    if len(parts["year"]) == 2:
        year += 2000 if year <= _LAST_SHORT_YEAR else 1900
    if not 1000 <= year <= 9000:
        raise ValueError
    return datetime(year, named[0] if named else int(month), int(parts["day"]))  # noqa: DTZ001


def _clock(parts: dict[str, str]) -> timedelta:
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour > (12 if parts["half"] else 24):
        raise ValueError
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    return timedelta(hours=hour, minutes=minute, seconds=second)
