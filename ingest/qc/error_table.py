"""Tables of observation errors: ours in TOML, by platform, and GSI's, by NCEP's report type."""

import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from opsda.ingest.platforms import checked_platform
from opsda.ingest.qc.kinds import HUMIDITY, QUANTITIES, SURFACE_PRESSURE, TEMPERATURE, WIND
from opsda.ingest.text import read_text
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError

_GSI_HEADING = re.compile(r"\s*(\d{1,3})\s+OBSERVATION\s+TYPE\s*", re.IGNORECASE)
_GSI_LEVELS = 33
_GSI_UNUSED = 1e8  # the table has 1e9 for what is not assimilated
# After the pressure: K, tenths of saturation, m/s, hPa, and precipitable water.
_GSI_COLUMNS = {TEMPERATURE: (1, 1), HUMIDITY: (2, 0.1), WIND: (3, 1), SURFACE_PRESSURE: (4, 100)}
_LIMITS = {"humidity": (1e-6, 1.0, "a share of saturation"), "surface_pressure": (5, 1e9, "in Pa")}
_LIMITS |= dict.fromkeys(("bending_angle", "refractivity"), (1e-6, 1.0, "a share of the value"))


class Profile(NamedTuple):
    """An error against pressure, which rises. It is NaN where values are not to be assimilated."""

    pressure: Floats
    error: Floats

    def at(self, pressure: Floats) -> Floats:
        """Interpolates the error in ln p."""
        given = ~np.isnan(self.error)
        if not given.any():
            return np.full(len(pressure), np.nan)
        return np.interp(np.log(pressure), np.log(self.pressure[given]), self.error[given])

    def excludes(self, pressure: Floats) -> Mask:
        """Tells whether the nearest level has no error."""
        return np.interp(pressure, self.pressure, np.isnan(self.error).astype(float)) > 0.5


@dataclass(frozen=True)
class ErrorTable:
    """The profiles of one file of observation errors."""

    by_platform: dict[tuple[str, int], Profile] = field(default_factory=dict)
    """By platform, or "default", and quantity."""
    by_report_type: dict[tuple[int, int], Profile] = field(default_factory=dict)


def is_gsi_table(text: str) -> bool:
    """Tells whether a text starts as GSI's errtable does."""
    return bool(_GSI_HEADING.fullmatch(text.lstrip().split("\n", 1)[0]))


def read_error_table(path: Path) -> ErrorTable:
    """Reads a table in either form."""
    text = read_text(path)
    try:
        table = _parse_gsi(text) if is_gsi_table(text) else _parse_toml(text)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if not table.by_platform and not table.by_report_type:
        raise InputError(f"{path}: holds no observation errors")
    return table


def _parse_toml(text: str) -> ErrorTable:
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"is neither an error table in TOML nor GSI's errtable: {error}") from None
    profiles = {}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise ValueError(f"{name} must stand under a platform, such as [sonde] or [default]")
        platform = checked_platform(name, also=("default",))
        entries = {key.lower(): value for key, value in table.items()}
        levels = entries.pop("pressure_hpa", [])
        for key, value in entries.items():
            if key not in QUANTITIES:
                known = ", ".join(("pressure_hpa", *QUANTITIES))
                raise ValueError(f"unknown entry {name}.{key}; a platform has {known}")
            profiles[platform, QUANTITIES.index(key)] = _profile(name, key, value, levels)
    return ErrorTable(by_platform=profiles)


def _profile(platform: str, key: str, value: Any, levels: Any) -> Profile:
    error = _numbers(f"{platform}.{key}", value, *_LIMITS.get(key, (1e-6, 1e9, "an error")))
    if not isinstance(value, list):
        return Profile(np.array([1e5]), error)
    pressure = 100 * _numbers(f"{platform}.pressure_hpa", levels, 1e-6, 1200, "in hPa")
    if not len(error) or not len(error) == len(pressure) == len(set(pressure)):
        raise ValueError(
            f"{platform}.{key} has {len(error)} errors, and needs as many different levels in "
            f"{platform}.pressure_hpa, which has {len(set(pressure))}"
        )
    order = np.argsort(pressure)
    return Profile(pressure[order], error[order])


def _numbers(name: str, value: Any, low: float, high: float, meaning: str) -> Floats:
    items = value if isinstance(value, list) else [value]
    for item in items:
        if type(item) not in (int, float):
            raise ValueError(f"{name} has {item!r}; write a number, without quotes")
        if not low <= item <= high:
            raise ValueError(f"{name} has {item!r}, but is {meaning}, from {low:g} to {high:g}")
    return np.array(items, float)


def _parse_gsi(text: str) -> ErrorTable:
    blocks: dict[int, list[list[float]]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if heading := _GSI_HEADING.fullmatch(line):
            rows = blocks[int(heading[1])] = []
        elif line.strip():
            rows.append(_gsi_row(line, number))
    profiles = {}
    for report_type, rows in blocks.items():
        if len(rows) != _GSI_LEVELS:
            raise ValueError(
                f"type {report_type} has {len(rows)} levels where GSI's table has {_GSI_LEVELS}; "
                "is the file cut short?"
            )
        table = np.array(sorted(rows))
        pressure = np.maximum(100 * table[:, 0], 1e-3)
        for quantity, (column, scale) in _GSI_COLUMNS.items():
            used = (table[:, column] > 0) & (table[:, column] < _GSI_UNUSED)
            error = np.where(used, scale * table[:, column], np.nan)
            profiles[report_type, quantity] = Profile(pressure, error)
    return ErrorTable(by_report_type=profiles)


def _gsi_row(line: str, number: int) -> list[float]:
    try:
        row = [float(word) for word in line.upper().replace("D", "E").split()]
    except ValueError:
        row = []
    if len(row) != 6 or not all(0 <= item < np.inf for item in row):
        raise ValueError(f"line {number}: expected a pressure and five errors, none negative")
    return row
