"""One level of one quantity at one time, whatever file it came from."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.ingest.fields.grids import Grid
from opsda.support.arrays import Floats
from opsda.support.errors import InputError


@dataclass(frozen=True, order=True)
class Level:
    """Where in the vertical a field lies."""

    kind: str
    """One of pressure, hybrid, surface, sea_level, height (above ground), or the file's word."""
    value: float = 0.0
    """Pa for a pressure, m for a height, and the level's number for a hybrid level."""
    a: float = 0.0
    """A pressure or hybrid level is at a + b · surface pressure, in Pa."""
    b: float = 0.0

    @staticmethod
    def at_pressure(pressure: float) -> "Level":
        """Makes the level of a pressure in Pa."""
        # Rounding gives 0.7 hPa in single precision and 70 Pa the same level.
        pressure = float(f"{pressure:.6g}")
        return Level("pressure", pressure, pressure)

    @property
    def is_aloft(self) -> bool:
        """Whether this is one of a stack of levels whose pressures are known."""
        return self.kind in ("pressure", "hybrid")

    def usual_pressure(self) -> float:
        """Gives the pressure of a level aloft, in Pa, where the surface is at 1000 hPa."""
        return self.a + 1e5 * self.b

    def __str__(self) -> str:
        return {
            "pressure": f"{self.value / 100:g} hPa",
            "hybrid": f"hybrid level {self.value:g}",
            "surface": "the surface",
            "sea_level": "sea level",
            "height": f"{self.value:g} m above ground",
        }.get(self.kind, f"{self.kind} {self.value:g}")


SURFACE = Level("surface")
SEA_LEVEL = Level("sea_level")


@dataclass(frozen=True, eq=False)
class Field:
    """A field's description. Its values are read on demand, while the file is open."""

    path: Path
    name: str
    """A key of `quantities.UNITS`, with values in that unit, or else the file's own name."""
    level: Level
    grid: Grid
    load: Callable[[], Floats] = field(repr=False)
    time: datetime | None = None
    """The valid time."""
    reference_time: datetime | None = None
    """The start of the forecast, where the file gives it."""
    member: int | None = None
    statistic: str = ""
    """Empty for a plain state; mean or spread of an ensemble; or another, such as max."""

    def values(self) -> Floats:
        """Reads (point,) in the grid's order, in double precision, with NaN where missing."""
        with np.errstate(all="ignore"):
            values = self.load()
        values[np.isinf(values)] = np.nan
        return values

    @property
    def is_state(self) -> bool:
        """Whether the values are ones that the atmosphere could have."""
        return self.statistic in ("", "mean")

    def __str__(self) -> str:
        return f"{self.name} {self.statistic}".rstrip() + f" at {self.level}"


@dataclass(frozen=True, eq=False)
class FieldFile:
    """A file's fields, and what could not be used or had to be assumed."""

    path: Path
    format: str
    fields: list[Field] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """Sound fields that cannot be used: how many, by what they are and what to do."""
    damage: list[str] = field(default_factory=list)
    """Parts that could not be read, each with its place and cause."""
    assumptions: set[str] = field(default_factory=set)
    """What the file left unsaid, such as a unit."""


class UnusableError(Exception):
    """A sound field that cannot be used. The text says what it is, and what to do."""


class DamagedError(InputError):
    """A field's values cannot be decoded."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path}: {cause}; fetch the file again")
        self.cause = cause
