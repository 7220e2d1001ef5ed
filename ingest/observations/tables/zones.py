"""Time zones as people name them. Each function raises ValueError with the reason."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

_ADVICE = "give it in UTC, or name the zone like Europe/Zurich or UTC+1"
# Those that mean one thing only. IST, CST and BST each stand for several zones.
_HOURS = {"WEST": 1, "CEST": 2, "MESZ": 2, "EEST": 3, "MSK": 3, "WAT": 1, "CAT": 2, "EAT": 3}
_HOURS |= {"SAST": 2, "PKT": 5, "ICT": 7, "WIB": 7, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9}
_HOURS |= {"KST": 9, "AEDT": 11, "NZDT": 13, "EDT": -4, "MDT": -6, "PDT": -7, "HST": -10}
# People write these for their clocks in summer too, and loggers keep to them all year.
_WINTER = {
    "WET": (0, "Europe/Lisbon"),
    "CET": (1, "Europe/Paris"),
    "MEZ": (1, "Europe/Berlin"),
    "EET": (2, "Europe/Athens"),
    "AEST": (10, "Australia/Sydney"),
    "NZST": (12, "Pacific/Auckland"),
    "EST": (-5, "America/New_York"),
    "MST": (-7, "America/Denver"),
}


class Zone(NamedTuple):
    """A time zone, and for the name of a winter time, the clocks that leave it in summer."""

    clock: tzinfo
    with_summer_time: tzinfo | None = None

    def localize(self, local: datetime) -> datetime:
        """Gives a time its zone. Refuses one that is not unique, or a winter time in summer."""
        if isinstance(self.clock, timezone) and not self.with_summer_time:
            return local.replace(tzinfo=self.clock)
        first, second = (local.replace(tzinfo=self.clock, fold=fold) for fold in (0, 1))
        if first.utcoffset() != second.utcoffset():
            raise ValueError("is skipped or shown twice as the clocks change; give its UTC offset")
        if self.with_summer_time and first.astimezone(self.with_summer_time).dst():
            raise ValueError(f"is in summer, but its zone is named as winter time; {_ADVICE}")
        return first


@lru_cache(1 << 10)
def parse_zone(text: str) -> Zone:
    """Reads UTC, +02:00, UTC-5, 5.5, CEST or Europe/Zurich."""
    typed = text.strip().lstrip("'").upper().replace("−", "-")
    if typed in ("UTC", "GMT", "UT", "Z"):
        return Zone(UTC)
    offset = re.fullmatch(
        r"(?:UTC|GMT)?\s*([+-]?)\s*(\d\d?(?:[.,]\d+)?)(?::?([0-5]\d))?\s*H?", typed
    )
    if offset:
        hours = float(offset[2].replace(",", ".")) + int(offset[3] or 0) / 60
        if hours <= 14 and hours * 4 % 1 == 0:
            return Zone(_fixed(-hours if offset[1] == "-" else hours))
    if typed in _HOURS:
        return Zone(_fixed(_HOURS[typed]))
    with suppress(LookupError, ValueError, OSError):
        if typed in _WINTER:
            return Zone(_fixed(_WINTER[typed][0]), ZoneInfo(_WINTER[typed][1]))
        if re.fullmatch(r"[A-Z]+(/[\w+-]+){1,2}", typed):
            name = text.strip()
            return Zone(ZoneInfo(name.title() if name.islower() or name.isupper() else name))
    raise ValueError(f"is not a known time zone; {_ADVICE}")


def is_zone(text: str) -> bool:
    """Whether the text names a zone, and is more than a bare number."""
    try:
        return bool(parse_zone(text)) and not text.strip().isdigit()
    except ValueError:
        return False


def _fixed(hours: float) -> tzinfo:
    return timezone(timedelta(hours=hours))
