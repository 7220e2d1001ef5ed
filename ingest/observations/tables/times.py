"""The time of each row, from whichever columns a table spreads it over."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta

from opsda.ingest.cf.times import decode
from opsda.ingest.observations.tables import dates
from opsda.ingest.observations.tables.header import SETTING
from opsda.ingest.observations.tables.numbers import parse_number
from opsda.ingest.observations.tables.settings import TableSettings
from opsda.ingest.observations.tables.table import Coded, Table, combine
from opsda.ingest.observations.tables.titles import TEXT, TIMES, UNKNOWN
from opsda.ingest.observations.tables.vocabulary import METADATA, key
from opsda.ingest.observations.tables.zones import is_zone
from opsda.support.arrays import Times
from opsda.support.errors import InputError

_NO_TIME = -(2**63)  # NaT, in seconds
_MIDNIGHT = re.compile(r"[\sT]+(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)?\s*[aA][mM])\s*$")
_FORMAT = re.compile(r"(?i)\b(?:yy|mm|dd|hh)[ymdhst:/.\s-]*")
_LOCAL = re.compile(r"(?i:.*local.*|lt|lst|(?:utc|gmt)\s*[+-].*)|[A-Z]{1,3}T|\w+/\w+")


def read_times(table: Table, settings: TableSettings, station_zones: Coded) -> Times:
    """Reads each row's time, in UTC.

    The zone is the first that is stated: in the cell, in the header, in a column, in the table
    of stations, or in the settings.
    """
    header = table.header
    notation = " ".join(c.unit for name in TIMES if (c := header.find(name)) and c.unit)
    if (column := header.find("time")) and re.search(r"\ssince\s|^unix$", column.unit):
        units = "seconds since 1970-01-01" if column.unit == "unix" else column.unit
        seconds = table.each(column, lambda cell: _counted(cell, units), _NO_TIME)
        return seconds.astype("datetime64[s]")
    texts = _texts(table)
    day_first = _day_first(texts, notation, settings)
    zones = _zones(table, settings, station_zones)
    table.zone = ", ".join(sorted(set(zones.texts))[:5])
    pairs = combine(lambda text, zone: f"{text}\0{zone}", texts, zones)

    def parse(pair: str) -> int:
        text, _, zone = pair.partition("\0")
        # NaT is what we write for a report that came without a time.
        return _NO_TIME if text == "NaT" else dates.to_seconds(text, day_first, zone)

    return table.parse("time", pairs, parse, _NO_TIME, shown=texts).astype("datetime64[s]")


def _counted(cell: str, units: str) -> int:
    return round(decode([parse_number(cell, ".")], units)[0].timestamp())


def _day_first(texts: Coded, notation: str, settings: TableSettings) -> bool | None:
    if stated := re.search(r"(?i)(?<![a-z/.-])(dd?|mm?)[-/.](?:mm?|dd?)[-/.]yy", notation):
        return stated[1][0] in "dD"
    if settings.date_order:
        return settings.date_order == "day_first"
    return dates.day_comes_first(texts.texts)


def _zones(table: Table, settings: TableSettings, station_zones: Coded) -> Coded:
    stated = [
        _FORMAT.sub("", column.unit).strip(" ,;")
        for name in TIMES
        if (column := table.header.find(name))
    ]
    if in_header := next(filter(is_zone, stated), ""):
        return table.constant(in_header)
    local = next(filter(_LOCAL.fullmatch, stated), "")
    in_column = _column_of_zones(table)
    if local and not (settings.time_zone or any(in_column.texts) or any(station_zones.texts)):
        raise InputError(
            f"{table.header.place}: the time is in {local}; give it in UTC, or name the zone in "
            "observations.tables.time_zone"
        )
    # Beside rows that have a zone, one without is not safely in UTC.
    unstated = "no zone" if any(in_column.texts) else "UTC"
    usual = settings.time_zone or local or unstated
    return combine(lambda own, station: own or station or usual, in_column, station_zones)


def _column_of_zones(table: Table) -> Coded:
    """A column that is only called "zone", or the like, counts if it holds time zones."""
    if named := table.header.find("time_zone"):
        return table.coded(named)
    for column in table.header.all(METADATA):
        if column.rank == UNKNOWN and re.search("zon[ea]|tz|utc", key(column.title)):
            cells = table.coded(column)
            if column.unit != TEXT and any(map(is_zone, cells.texts)):
                table.header.take_as(column, "time_zone")
                return cells
    return table.constant("")


def _texts(table: Table) -> Coded:
    """The date and the time of day of each row, as one text."""
    header = table.header

    def cells(meaning: str) -> Coded:
        return table.coded(header.find(meaning))

    time, day = cells("time"), cells("date")
    has_time = header.has("time")
    if has_time and _holds_dates(time):
        if not header.has("hour") or _holds_clocks(time):
            return time
        day, has_time = time, False
    elif not header.has("date") and header.has("year"):
        day = combine(_calendar_date, *map(cells, ("year", "month", "day", "day_of_year")))
    elif not header.has("date"):
        return time
    if not has_time and (not header.has("hour") or _holds_clocks(day)):
        if not _holds_clocks(day) and not any(re.search(r":|\d{10}", text) for text in day.texts):
            _without_hours(table)
        return day
    if has_time or not header.has("minute"):
        clock = time if has_time else cells("hour")
        clock = combine(_clock_form(clock.texts), clock)
    else:
        clock = combine(_clock_of_parts, *map(cells, ("hour", "minute", "second")))
    return combine(_joined, day, clock)


def _without_hours(table: Table) -> None:
    """Warns of dates with no time of day, and refuses them if another column may have it."""
    place = table.header.place
    for column in table.header.all(METADATA):
        if column.rank == UNKNOWN and re.search("hour|time|hh|hora|heure|zeit", key(column.title)):
            raise InputError(
                f"{place}: the dates have no hour; if {column.title!r} has it, "
                f'call it "hour" in {SETTING}'
            )
    table.notes.append(f"{place}: the dates have no hour, and are taken as 00:00")


def _holds_dates(cells: Coded) -> bool:
    return any(_is_whole(text) for text in cells.texts[:100])


def _is_whole(text: str) -> bool:
    """Whether a cell has a date in it, and is more than a time of day."""
    return bool(re.match(r"'?(?:\d{8}|\d{5}[.,]|\d+[-/.]\w+[-/.]\d|.*\b[A-Za-z]{3}.*\d{4})", text))


def _holds_clocks(cells: Coded) -> bool:
    """Whether dates have a time of day, beyond the midnight that a spreadsheet adds."""
    for text in cells.texts:
        with suppress(ValueError):
            local, zone = dates.parse_date(text, dates.day_comes_first([text]) is not False)
            if local.hour or local.minute or (zone and ":" in text):
                return True
    return False


def _whole_number(cell: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell)


def _calendar_date(year: str, month: str, day: str, day_of_year: str) -> str:
    year, month, day, day_of_year = map(_whole_number, (year, month, day, day_of_year))
    if day_of_year and not month:
        with suppress(ValueError, OverflowError):
            found = date(int(year), 1, 1) + timedelta(int(day_of_year) - 1)
            return str(found) if found.year == int(year) else f"day {day_of_year} of {year}"
    return f"{year}-{month}-{day}" if len(year) != 2 else f"{day}.{month}.{year}"


def _clock_form(cells: list[str]) -> Callable[[str], str]:
    """A column has one form: beside 2315, the number 15 is a quarter past midnight."""
    numbers = [cell for cell in map(_whole_number, cells) if cell.isdecimal() and len(cell) <= 6]
    width = max((len(cell) + len(cell) % 2 for cell in numbers), default=2)

    def padded(cell: str) -> str:
        cell = _whole_number(cell)
        return cell.zfill(width) if cell.isdecimal() else cell

    return padded


def _clock_of_parts(hour: str, minute: str, second: str) -> str:
    hour, minute, second = map(_whole_number, (hour, minute, second))
    return hour and f"{hour}:{minute.zfill(2)}:{second.zfill(2)}"


def _joined(day: str, clock: str) -> str:
    if _is_whole(clock):
        return clock
    day = _whole_number(_MIDNIGHT.sub("", day))
    if re.fullmatch(r"\d{5}", day):
        with suppress(ValueError):
            day = f"{dates.parse_date(day, None)[0]:%Y-%m-%d}"
    return f"{day} {clock or 'without its hour'}"
