"""Names of observed quantities: JEDI's for the standard ones, and the user's. Needs no NumPy."""

import re
from collections.abc import Container

JEDI_NAMES = {
    "temperature": "airTemperature",
    "virtual_temperature": "virtualTemperature",
    "eastward_wind": "windEastward",
    "northward_wind": "windNorthward",
    "specific_humidity": "specificHumidity",
    "surface_pressure": "stationPressure",
}
SOIL_MOISTURE = "soil_moisture"
"""Volumetric, in m³/m³. It is read without an operator, since the land filter has its own."""
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")


def split_channel(name: str) -> tuple[str, int]:
    """radiance_7 is channel 7 of radiance. The number is -1 for what is no channel."""
    match = re.fullmatch(r"(.+)_(0|[1-9][0-9]{0,8})", name)
    return (match[1], int(match[2])) if match else (name, -1)


def join_channel(name: str, channel: int) -> str:
    return f"{name}_{channel}" if channel >= 0 else name


def entry_for(name: str, entries: Container[str]) -> str | None:
    """The entry of that name or else, for a channel such as radiance_7, that of all channels."""
    return next((entry for entry in (name, split_channel(name)[0]) if entry in entries), None)
