"""One name for a station, the same whichever format carried its report."""

from collections.abc import Callable, Mapping
from functools import partial
from math import isnan

from opsda.ingest.observations.bufr.elements import TEXT_KEYS, WIGOS_LOCAL
from opsda.ingest.observations.bufr.wmo import unpacking
from opsda.support.arrays import Floats

NUMBERS = (
    *("block", "number", "region", "subregion", "buoy", "satellite"),
    *("wigos_series", "wigos_issuer", "wigos_issue", "state", "national", "imo", "wban"),
)
_WMO_ISSUERS = range(20_000, 20_011)  # their local identifiers are the traditional ones
_LONGEST = 32


class StationNames:
    """Names the reports of one message. Its texts are fetched only where no number will do."""

    def __init__(self, handle: int, compressed: bool) -> None:
        self._handle, self._compressed = handle, compressed
        self._fetched: dict[str, list[str]] = {}

    def of(self, numbers: Floats, rows: list[int], keys: Mapping[int, str]) -> list[str]:
        """The names of these rows of the message, each of which has the columns in `NUMBERS`."""

        def name(row: int, given: Floats) -> str:
            named = dict(zip(NUMBERS, given.tolist(), strict=True))
            return _station_name(named, partial(self._text, keys, row))

        if len(rows) > 1 and not keys and numbers.tobytes() == numbers[0].tobytes() * len(rows):
            return [name(0, numbers[0])] * len(rows)  # thousands of winds from one satellite
        return list(map(name, rows, numbers))

    def _text(self, keys: Mapping[int, str], row: int, code: int) -> str:
        if not (key := keys.get(code)):
            return ""
        if key not in self._fetched:
            self._fetched[key] = unpacking.texts(self._handle, key, self._compressed)
        return self._fetched[key][row % len(self._fetched[key])]


def _station_name(numbers: Mapping[str, float], text: Callable[[int], str]) -> str:
    """`text` gives the report's text for an element's code, or "" if it has none."""
    given = {name: int(value) for name, value in numbers.items() if not isnan(value)}
    if given.get("block") and "number" in given:
        return f"{given['block']:02}{given['number']:03}"
    if given.get("buoy"):
        return _buoy(given)
    for code in TEXT_KEYS:
        if name := text(code):
            return (_wigos(given, name) if code == WIGOS_LOCAL else name)[:_LONGEST]
    if "national" in given:
        return "-".join(str(given[name]) for name in ("state", "national") if name in given)
    for register in ("imo", "wban"):
        if given.get(register):
            return f"{register.upper()}{given[register]:05}"
    return str(given.get("satellite", ""))


def _buoy(given: dict[str, int]) -> str:
    """The five-digit number, where the buoy has one. Its seven-digit form has 00 in the middle."""
    number = given["buoy"]
    if number < 1000 and "region" in given and "subregion" in given:
        return f"{given['region']}{given['subregion']}{number:03}"
    area, serial = divmod(number, 100_000)
    return f"{area}{serial:03}" if area and serial < 1000 else f"{number:05}"


def _wigos(given: dict[str, int], local: str) -> str:
    if "wigos_issuer" not in given or given["wigos_issuer"] in _WMO_ISSUERS:
        return local
    series, issue = given.get("wigos_series", 0), given.get("wigos_issue", 0)
    return f"{series}-{given['wigos_issuer']}-{issue}-{local}"
