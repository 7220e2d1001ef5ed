"""Land members and rain, from CF NetCDF on a projected or a latitude–longitude grid."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from opsda.ingest.cf.record import Record
from opsda.ingest.cf.units import factor
from opsda.ingest.cf.variables import Dataset
from opsda.ingest.members.land_record import LandRecord, layer_depths, map_axes
from opsda.ingest.members.writing import write_copy
from opsda.ingest.netcdf import open_dataset
from opsda.land.grid import LandGrid, Soil
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import HOUR, iso

MASKS = "mask", "land_mask", "landmask", "lsm"
_RAIN_NAMES = "precipitation_flux", "rainfall_flux", "precipitation", "rain", "pr"


@dataclass(frozen=True)
class LandFiles:
    """How the files name things."""

    variable: str
    crs: str | None = None
    lower: float | str | None = None
    upper: float | str | None = None

    def soil(self, path: Path, time: datetime | None) -> Soil:
        """Reads the grid, the layers and the bounds of the moisture."""
        with open_dataset(path) as file:
            land = self._land(path, file, time)
            is_land = np.asarray(np.isfinite(land.read(self.variable)).any(axis=2))
            for name in (name for name in MASKS if name in file.variables):
                is_land &= land.read(name)[..., 0] > 0
            if not is_land.any():
                raise InputError(f"{path}: {self.variable} is missing or masked in every cell")
            grid = LandGrid(*map_axes(land, self.variable, self.crs), layer_depths(land), is_land)
            lower = _bound(land, grid, "lower", self.lower, "residual_moisture", 0)
            upper = _bound(land, grid, "upper", self.upper, "porosity", 1)
        if not ((lower >= 0) & (lower < upper) & (upper <= 1)).all():
            raise InputError(f"{path}: the soil's bounds must have 0 ≤ lower < upper ≤ 1 on land")
        return Soil(grid, lower, upper)

    def read(self, path: Path, grid: LandGrid, time: datetime | None) -> Floats:
        """Reads one member as (cell, layer), in the file's precision."""
        with open_dataset(path) as file:
            land = self._land(path, file, time)
            values = land.read(self.variable)
            if values.shape != (shape := (*grid.is_land.shape, len(grid.thickness))):
                raise InputError(
                    f"{path}: {self.variable} has {values.shape} rows, columns and layers, "
                    f"but the first member has {shape}"
                )
            _require_grid(land, self.variable, grid)
        bad = grid.is_land[..., None] & ~((values >= 0) & (values <= 1))
        if bad.any():
            row, column, layer = np.argwhere(bad)[0]
            raise InputError(
                f"{path}: {self.variable} is {values[row, column, layer]:g} at {land.y} {row}, "
                f"{land.x} {column}, layer {layer} from the top; on land it must be a volume "
                "fraction, from 0 to 1"
            )
        return values[grid.is_land]

    def write(self, source: Path, path: Path, grid: LandGrid, time: datetime, new: Floats) -> None:
        """Writes a copy of `source` with `new` in its land cells."""
        with open_dataset(source) as file:
            change = self._land(source, file, time).change(self.variable, grid.is_land, new)
        write_copy(source, path, [change])

    def time(self, path: Path) -> datetime | None:
        """Finds the last time that the file has."""
        with open_dataset(path) as file:
            return max(self._land(path, file, None).record.times, default=None)

    def _land(self, path: Path, file: Dataset, time: datetime | None) -> LandRecord:
        if self.variable not in file.variables:
            raise InputError(f"{path}: has no variable {self.variable}; set land.variable")
        return LandRecord.of(Record(path, file, time), self.variable)


def _bound(
    land: LandRecord,
    grid: LandGrid,
    side: str,
    given: float | str | None,
    usual: str,
    default: float,
) -> Floats:
    source: Any = (usual if usual in land.record else default) if given is None else given
    if isinstance(source, str):
        if source not in land.record:
            raise InputError(
                f"{land.record.path}: has no variable {source}, which land.{side} names"
            )
        source = land.read(source)[grid.is_land]
    return np.broadcast_to(source, (len(grid), len(grid.thickness))).astype(float)


def _require_grid(land: LandRecord, name: str, grid: LandGrid) -> None:
    _, x, y = map_axes(land, name, None, assumed=grid.crs)
    for theirs, ours in (x, grid.x), (y, grid.y):
        if theirs.shape != ours.shape or np.abs(theirs - ours).max() > abs(ours[1] - ours[0]) / 100:
            raise InputError(f"{land.record.path}: its x and y are not those of the first member")


@dataclass(frozen=True, eq=False)
class RainFile:
    """A rate on the land's own grid. Each time's holds until the next."""

    path: Path
    grid: LandGrid

    def __call__(self, time: datetime) -> Floats:
        with open_dataset(self.path) as file:
            named = {getattr(v, "standard_name", n): n for n, v in file.variables.items()}
            named |= {name: name for name in file.variables}
            name = next((named[usual] for usual in _RAIN_NAMES if usual in named), None)
            if name is None:
                raise InputError(f"{self.path}: has no rain; call it {' or '.join(_RAIN_NAMES)}")
            unit = getattr(file[name], "units", "")
            # A kilogram of water on a square metre is a millimetre.
            by_mass = factor(unit, "kg/m2/h")
            scale = by_mass / 1000 if by_mass else factor(unit, "m/h")
            if scale is None:
                raise InputError(f"{self.path}: {name} is in {unit!r}; give kg m-2 s-1 or mm/h")
            land = LandRecord.of(Record(self.path, file, None), name)
            _require_grid(land, name, self.grid)
            times = sorted(land.record.times)
            step = times[-1] - times[-2] if len(times) > 1 else HOUR
            if not times or not times[0] <= time < times[-1] + step:
                raise InputError(f"{self.path}: has no rain for {iso(time)}; add it, and go on")
            held = land.at(max(other for other in times if other <= time))
            rate = held.read(name)[self.grid.is_land][:, 0]
        if not np.isfinite(rate).all():
            raise InputError(f"{self.path}: {name} is missing on land at {iso(time)}")
        return scale * rate.clip(0)
