"""The land and the sea under a model's columns."""

from dataclasses import dataclass
from datetime import datetime

from opsda.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Surface:
    """What the built-in model's full physics takes as given. Each array is (column,)."""

    land: Floats
    """The share of the column that is land."""
    subgrid_height: Floats
    """The standard deviation of the true height about the model's, in m."""
    wetness: Floats
    """Of the land: 0 for a desert, and 1 where water never limits evaporation."""
    sea_temperature: Floats
    """In K. It is filled in under the land."""
    sea_ice: Floats
    """The share of the sea that is frozen."""
    sea_time: datetime
    """When the sea was so. Only the day of the year matters."""
