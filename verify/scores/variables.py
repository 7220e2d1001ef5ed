"""The quantities that are scored, and how people read them."""

import re
from dataclasses import dataclass
from functools import cache

from opsda.obs.quantities import OBSERVED, ObservedQuantity
from opsda.state.fields import FIELDS, Field, Role

TEMPERATURE, EAST, NORTH = "temperature", "eastward_wind", "northward_wind"
HUMIDITY, HEIGHT, SURFACE_PRESSURE = "specific_humidity", "geopotential_height", "surface_pressure"
SEA_LEVEL_PRESSURE, VORTICITY, RELATIVE_HUMIDITY = (
    "sea_level_pressure",
    "vorticity",
    "relative_humidity",
)
ALOFT = tuple(
    name
    for name, record in FIELDS.items()
    if not record.at_surface and record.role is not Role.PRESSURE and name != RELATIVE_HUMIDITY
)
"""The fields that are scored on pressure levels. Humidity is scored as specific humidity."""
NO_LEVEL = 0.0
"""Stands for the pressure of a field that has one level. Output shows it as missing."""
STANDARD_LEVELS = tuple(100.0 * p for p in (1000, 925, 850, 700, 500, 400, 300, 250, 200, 100, 50))
MAP_LEVELS = 925e2, 500e2, 250e2
HEADLINES = (
    (HEIGHT, 500e2),
    (TEMPERATURE, 850e2),
    (EAST, 850e2),
    (EAST, 250e2),
    (HUMIDITY, 850e2),
    (SURFACE_PRESSURE, NO_LEVEL),
    (SEA_LEVEL_PRESSURE, NO_LEVEL),
    (VORTICITY, 850e2),
)
"""What an overview shows: the first six of these that were scored."""

_RECORDS: dict[str, ObservedQuantity | Field] = {**OBSERVED, **FIELDS}
_ORDER = sorted(_RECORDS, key=lambda name: name in FIELDS and FIELDS[name].at_surface)


@dataclass(frozen=True)
class Shown:
    """A variable's name and unit as people read them."""

    name: str
    unit: str = ""
    factor: float = 1.0
    """From SI to `unit`."""
    si: str = ""
    """The SI unit as CF writes it."""

    def at(self, pressure: float) -> str:
        """Names the variable on a level, as in "500 hPa height"."""
        return f"{pressure / 100:g} hPa {self.name}" if pressure else self.name

    def label(self, what: str) -> str:
        """Adds the unit in brackets, for an axis or a column."""
        return f"{what} ({self.unit})" if self.unit else what

    def number(self, value: float) -> str:
        """Writes an SI value in `unit`."""
        return number(value * self.factor)

    def amount(self, value: float) -> str:
        """Writes an SI value in `unit`, followed by that unit."""
        return f"{self.number(value)} {self.unit}".rstrip().replace(" 1e", "e")


@cache
def shown(variable: str) -> Shown:
    """Looks a variable up in the tables of fields and of observed quantities.

    A name such as temperature_2m is a field at that height. The user's own quantities have no unit.
    """
    at_height = re.fullmatch(r"(.+)_(\d[\d.]*)m", variable)
    record = _RECORDS.get(at_height[1] if at_height else variable)
    if record is None:
        return Shown(variable)
    words = record.name.removeprefix("geopotential_").replace("_", " ").replace("sea ", "sea-")
    unit, factor = record.shown or (record.unit, 1.0)
    si = re.sub(r"/([a-z]+)(\d?)", lambda under: f" {under[1]}-{under[2] or 1}", record.unit)
    name = f"{at_height[2]} m {words}" if at_height else words
    return Shown(name, unit, factor, si.removeprefix("1 "))


def rank(variable: str) -> tuple[int, str]:
    """Sorts variables into their usual order."""
    return _ORDER.index(variable) if variable in _ORDER else len(_ORDER), variable


def number(value: float) -> str:
    """Writes about three figures, with the points lined up for the usual sizes."""
    if value != value:
        return "-"
    size = abs(value)
    return f"{value:z.{0 if size >= 100 else 1 if size >= 10 else 2 if size >= 0.1 else 3}f}"


def capital(text: str) -> str:
    """Raises the first letter, and leaves the others as they are."""
    return text[:1].upper() + text[1:]


def joined(parts: list[str]) -> str:
    """Lists words as a sentence does: a, b and c."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
