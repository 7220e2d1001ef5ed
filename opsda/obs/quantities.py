"""The quantities that can be observed: the standard ones, and the user's. Needs no NumPy."""

import re
from collections.abc import Container
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ObservedQuantity:
    """The record of one quantity that has a built-in operator."""

    name: str
    jedi_name: str
    """Its name in IODA files, and so in feedback.nc."""
    unit: str
    plausible: tuple[float, float]
    """A margin beyond the records for the air below the mesosphere."""
    kind: str
    """Quantities of one kind share an entry of the error table, and are thinned together."""
    shown: tuple[str, float] | None = None
    """The unit that people read, if it is not `unit`, and how many of them make one `unit`."""


_HPA = ("hPa", 0.01)
_ROWS: list[tuple[Any, ...]] = [
    ("temperature", "airTemperature", "K", (150, 350), "temperature"),
    ("virtual_temperature", "virtualTemperature", "K", (150, 360), "temperature"),
    ("eastward_wind", "windEastward", "m/s", (-160, 160), "wind"),
    ("northward_wind", "windNorthward", "m/s", (-160, 160), "wind"),
    ("specific_humidity", "specificHumidity", "kg/kg", (0, 0.05), "humidity", ("g/kg", 1e3)),
    ("surface_pressure", "stationPressure", "Pa", (3e4, 112e3), "surface_pressure", _HPA),
    (
        "sea_level_pressure",
        "pressureReducedToMeanSeaLevel",
        "Pa",
        (85e3, 110e3),
        "surface_pressure",
        _HPA,
    ),
    ("refractivity", "atmosphericRefractivity", "N", (0, 550), "refractivity"),
    ("bending_angle", "bendingAngle", "rad", (-1e-3, 0.1), "bending_angle", ("mrad", 1e3)),
]
OBSERVED = {row[0]: ObservedQuantity(*row) for row in _ROWS}
"""The one table of observed quantities, in the order of `STANDARD_VARIABLES`."""
JEDI_NAMES = {name: quantity.jedi_name for name, quantity in OBSERVED.items()}
SOIL_MOISTURE = "soil_moisture"
"""Volumetric, in m³/m³. It is read without an operator, since the land filter has its own."""
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")


def split_channel(name: str) -> tuple[str, int]:
    """radiance_7 is channel 7 of radiance. The number is -1 for what is no channel."""
    match = re.fullmatch(r"(.+)_(0|[1-9][0-9]{0,8})", name)
    return (match[1], int(match[2])) if match else (name, -1)


def join_channel(name: str, channel: int) -> str:
    """The name of one channel of a quantity, as `split_channel` reads it."""
    return f"{name}_{channel}" if channel >= 0 else name


def entry_for(name: str, entries: Container[str]) -> str | None:
    """The entry of that name or else, for a channel such as radiance_7, that of all channels."""
    return next((entry for entry in (name, split_channel(name)[0]) if entry in entries), None)
