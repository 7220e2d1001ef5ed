"""The month of reanalysis that stands for the truth."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.ndimage import map_coordinates

from opsda.ingest.fields.field import Field
from opsda.ingest.fields.files import open_fields
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import iso

INTERVAL = timedelta(hours=6)
VORTICITY_LEVEL = 85000.0
_WRAP = 12  # columns repeated on each side, over which a spline forgets the edge


@dataclass(frozen=True, eq=False)
class Reanalysis:
    """Maps by time, each (latitude, longitude), from the south and from 0°E."""

    path: Path
    lat: Floats
    lon: Floats
    pressure: dict[datetime, Floats]
    """At sea level, in Pa."""
    vorticity: dict[datetime, Floats]
    """At 850 hPa, in 1/s."""

    @property
    def start(self) -> datetime:
        """The first time, which is that of the first ensemble."""
        return min(self.pressure)

    def cycles(self, days: int) -> list[datetime]:
        """Lists the times of the analyses of that many days."""
        times = [self.start + n * INTERVAL for n in range(1, 4 * days)]
        for time in times:
            if time not in self.pressure or time not in self.vorticity:
                raise InputError(
                    f"{self.path}: lacks sea-level pressure or 850 hPa vorticity at {iso(time)}, "
                    f"which a run of {days} days needs"
                )
        return times

    def pressure_at(self, time: datetime, lon: Floats, lat: Floats) -> Floats:
        """Interpolates the sea-level pressure by cubic splines."""
        row = (lat - self.lat[0]) / (self.lat[1] - self.lat[0])
        column = (lon - self.lon[0]) % 360 / (self.lon[1] - self.lon[0]) + _WRAP
        wrapped = np.pad(self.pressure[time], ((0, 0), (_WRAP, _WRAP)), "wrap")
        return np.asarray(map_coordinates(wrapped, [row, column], order=3, mode="nearest"))


def read_reanalysis(path: Path) -> Reanalysis:
    """Reads sea-level pressure and 850 hPa vorticity on a global, regular grid."""
    with open_fields(path) as file:
        if file.damage:
            raise InputError(f"{path}: {file.damage[0]}; fetch the file again")
        pressures = [field for field in file.fields if field.name == "sea_level_pressure"]
        vorticities = [
            field
            for field in file.fields
            if field.name in ("vorticity", "vo") and field.level.value == VORTICITY_LEVEL
        ]
        if not pressures or not all(field.time for field in pressures):
            raise InputError(f"{path}: holds no sea-level pressure with its times")
        lat, lon = _axes(pressures[0])
        return Reanalysis(path, lat, lon, *(_maps(f, lat, lon) for f in (pressures, vorticities)))


def _axes(field: Field) -> tuple[Floats, Floats]:
    lat, lon = np.unique(field.grid.lat), np.unique(field.grid.lon % 360)
    is_regular = len(lat) * len(lon) == len(field.grid) and min(len(lat), len(lon)) > 2
    is_regular = is_regular and np.allclose(np.diff(lon), 360 / len(lon), atol=1e-3)
    if not is_regular or np.ptp(np.diff(lat)) > 1e-3 or np.ptp(lat) < 170:
        raise InputError(f"{field.path}: is not on a global, regular latitude–longitude grid")
    return lat, lon


def _maps(fields: list[Field], lat: Floats, lon: Floats) -> dict[datetime, Floats]:
    maps = {}
    for field in fields:
        values = field.values()[np.lexsort((field.grid.lon % 360, field.grid.lat))]
        if len(values) != len(lat) * len(lon) or not np.isfinite(values).all():
            raise InputError(f"{field.path}: {field} has missing values, or another grid")
        if field.time:
            maps[field.time] = values.reshape(len(lat), len(lon))
    return maps
