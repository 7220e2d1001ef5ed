"""The names and SI units that fields get, whatever their files call them."""

from dataclasses import dataclass

import numpy as np

from opsda.ingest.cf.names import MIXING_RATIO
from opsda.ingest.cf.units import conversion
from opsda.ingest.fields.field import SEA_LEVEL, SURFACE, Level, UnusableError
from opsda.state.fields import FIELDS, REQUIRED
from opsda.support.arrays import Floats

OF_THE_AIR = (
    *(record.name for record in REQUIRED),
    *("surface_geopotential", "relative_humidity", "sea_level_pressure"),
    *("geopotential", "x_wind", "y_wind"),
)
"""The quantities from which a state of the atmosphere is made."""
_OF_THE_SURFACE = {
    "sea_surface_temperature": "K",
    "sea_ice_fraction": "1",
    "land_fraction": "1",
    "subgrid_height": "m",
}
UNITS = {
    name: FIELDS[name].unit
    for name in (*OF_THE_AIR, "vorticity", "ground_temperature")
    if name in FIELDS
}
"""All quantities that are recognised in files of fields."""
UNITS |= {"geopotential": "m2/s2", "x_wind": "m/s", "y_wind": "m/s"} | _OF_THE_SURFACE


@dataclass(frozen=True)
class Quantity:
    """A stored quantity's name here, and the way from its stored values to SI."""

    name: str
    level: Level
    factor: float = 1.0
    offset: float = 0.0
    stored_as: str = ""
    """log_pressure or MIXING_RATIO, if more than a change of unit is needed."""

    def to_si(self, stored: Floats) -> Floats:
        """Converts stored values."""
        if self.stored_as == "log_pressure":
            return np.exp(stored)
        is_si = (self.factor, self.offset) == (1, 0)
        values = stored if is_si else stored * self.factor + self.offset
        return values / (1 + values) if self.stored_as == MIXING_RATIO else values


def identify(name: str, units: str, level: Level, statistic: str) -> Quantity:
    """Works out what a stored quantity is here. Its level says what a pressure is."""
    if name == "log_pressure" and statistic in ("", "mean"):
        return Quantity("surface_pressure", SURFACE, stored_as=name)
    stored_as = name if name == MIXING_RATIO else ""
    name = {
        ("pressure", SURFACE): "surface_pressure",
        ("pressure", SEA_LEVEL): "sea_level_pressure",
        ("geopotential", SURFACE): "surface_geopotential",
        (MIXING_RATIO, level): "specific_humidity",
    }.get((name, level), name)
    if name not in UNITS:
        return Quantity(name, level)
    if name == "sea_level_pressure":
        level = SEA_LEVEL
    elif name.startswith(("surface_", "ground_")) or name in _OF_THE_SURFACE:
        level = SURFACE
    if (found := conversion(units, UNITS[name])) is None:
        raise UnusableError(f"{name} in the unknown unit {units!r}; convert it to {UNITS[name]}")
    offset = 0.0 if statistic == "spread" else found.offset
    return Quantity(name, level, found.factor, offset, stored_as)
