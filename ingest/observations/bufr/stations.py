"""One name for a station, the same whichever format carried its report."""

from collections.abc import Callable, Mapping
from math import isnan

from opsda.ingest.observations.bufr.elements import TEXT_KEYS, WIGOS_LOCAL

NUMBERS = (
    *("block", "number", "region", "subregion", "buoy", "satellite"),
    *("wigos_series", "wigos_issuer", "wigos_issue"),
)
_WMO_ISSUERS = range(20_000, 20_011)  # their local identifiers are the traditional ones
_LONGEST = 32


def station_name(numbers: Mapping[str, float], text: Callable[[int], str]) -> str:
    """`text` gives the report's text for an element's code, or "" if it has none."""
    given = {name: int(value) for name, value in numbers.items() if not isnan(value)}
    if given.get("block") and "number" in given:
        return f"{given['block']:02}{given['number']:03}"
    if given.get("buoy"):
        return _buoy(given)
    for code in TEXT_KEYS:
        if name := text(code):
            return (_wigos(given, name) if code == WIGOS_LOCAL else name)[:_LONGEST]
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
