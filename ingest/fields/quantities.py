"""The names and SI units that fields get, whatever their files call them."""

import re
from dataclasses import dataclass

import numpy as np

from opsda.ingest.fields.field import SEA_LEVEL, SURFACE, Level, UnusableError
from opsda.physics import GRAVITY, ZERO_CELSIUS
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.arrays import Floats

UNITS = ATMOSPHERE | {
    "geopotential": "m2/s2",
    "surface_geopotential": "m2/s2",
    "relative_humidity": "1",
    "sea_level_pressure": "Pa",
    "x_wind": "m/s",
    "y_wind": "m/s",
}


def _spelt(spellings: str, factor: float) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), factor)


_CELSIUS = _spelt("c degc °c celsius degreec degreesc degreecelsius degreescelsius", 1)
_FACTORS = {
    "K": _spelt("k kelvin kelvins degk degreek degreesk degreeskelvin", 1) | _CELSIUS,
    "m/s": _spelt("m/s ms-1 m/sec meter/second meters/second metres/second meterspersecond", 1)
    | _spelt("kt kts knot knots", 1852 / 3600),
    "kg/kg": _spelt("kg/kg kgkg-1 1 g/g", 1) | _spelt("g/kg gkg-1 grams/kg 1e-3", 1e-3),
    "Pa": _spelt("pa pascal pascals", 1)
    | _spelt("hpa mb mbar millibar millibars hectopascal hectopascals", 100)
    | _spelt("kpa", 1000),
    "m2/s2": _spelt("m2/s2 m2s-2 j/kg jkg-1", 1)
    | _spelt("m gpm meter meters metre metres", GRAVITY)
    | _spelt("dam", 10 * GRAVITY)
    | _spelt("km", 1000 * GRAVITY),
    "1": _spelt("1 fraction (0-1)", 1) | _spelt("% percent", 0.01),
}


def plain(units: str) -> str:
    """A unit without the marks that producers write differently: m s**-1 becomes ms-1."""
    return re.sub(r"[\s*^+._{}]", "", units.lower()).replace("²", "2")


def pascals_per(units: str) -> float | None:
    return _FACTORS["Pa"].get(plain(units))


@dataclass(frozen=True)
class Quantity:
    """A stored quantity's name here, and the way from its stored values to SI."""

    name: str
    level: Level
    factor: float = 1.0
    offset: float = 0.0
    is_logarithm: bool = False

    def to_si(self, stored: Floats) -> Floats:
        if self.is_logarithm:
            return np.exp(stored)
        return (
            stored if (self.factor, self.offset) == (1, 0) else stored * self.factor + self.offset
        )


def identify(name: str, units: str, level: Level, statistic: str) -> Quantity:
    """`name` is a key of UNITS, or pressure or log_pressure, whose level says what they are."""
    if name == "log_pressure" and statistic in ("", "mean"):
        return Quantity("surface_pressure", SURFACE, is_logarithm=True)
    name = {
        ("pressure", SURFACE): "surface_pressure",
        ("pressure", SEA_LEVEL): "sea_level_pressure",
        ("geopotential", SURFACE): "surface_geopotential",
    }.get((name, level), name)
    if name not in UNITS:
        return Quantity(name, level)
    if name == "sea_level_pressure":
        level = SEA_LEVEL
    elif name.startswith("surface_"):
        level = SURFACE
    factor = _FACTORS[UNITS[name]].get(plain(units))
    if factor is None:
        raise UnusableError(f"{name} in the unknown unit {units!r}; convert it to {UNITS[name]}")
    is_celsius = plain(units) in _CELSIUS and statistic != "spread"
    return Quantity(name, level, factor, ZERO_CELSIUS if is_celsius else 0.0)
