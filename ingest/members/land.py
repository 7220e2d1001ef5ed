"""Land members and rain, from CF NetCDF on a projected or a latitude–longitude grid."""

import shutil
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from opsda.ingest.members.land_axes import Axes, find_axes, layer_depths, map_axes
from opsda.ingest.netcdf import open_dataset
from opsda.land.grid import LandGrid, Soil
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import HOUR, iso

MASKS = "mask", "land_mask", "landmask", "lsm"
_RAIN_NAMES = "precipitation_flux", "rainfall_flux", "precipitation", "rain", "pr"
_METRES_AN_HOUR = {"kgm-2s-1": 3.6, "kg/m2/s": 3.6, "mm/s": 3.6, "mms-1": 3.6, "ms-1": 3600}
_METRES_AN_HOUR |= {
    "mm/h": 1e-3,
    "mm/hr": 1e-3,
    "mmh-1": 1e-3,
    "mm/day": 1e-3 / 24,
    "mmd-1": 1e-3 / 24,
}


@dataclass(frozen=True)
class LandFiles:
    """How the files name things."""

    variable: str
    crs: str | None = None
    lower: float | str | None = None
    upper: float | str | None = None

    def soil(self, path: Path, time: datetime | None) -> Soil:
        with open_dataset(path) as file:
            axes = self._axes(path, file, time)
            is_land = np.asarray(np.isfinite(axes.read(file[self.variable])).any(axis=2))
            for name in (name for name in MASKS if name in file.variables):
                is_land &= axes.read(file[name])[..., 0] > 0
            if not is_land.any():
                raise InputError(f"{path}: {self.variable} is missing or masked in every cell")
            grid = LandGrid(*map_axes(axes, self.variable, self.crs), layer_depths(axes), is_land)
            lower = _bound(axes, grid, "lower", self.lower, "residual_moisture", 0)
            upper = _bound(axes, grid, "upper", self.upper, "porosity", 1)
        if not ((lower >= 0) & (lower < upper) & (upper <= 1)).all():
            raise InputError(f"{path}: the soil's bounds must have 0 ≤ lower < upper ≤ 1 on land")
        return Soil(grid, lower, upper)

    def read(self, path: Path, grid: LandGrid, time: datetime | None) -> Floats:
        """(cell, layer), in the file's precision."""
        with open_dataset(path) as file:
            axes = self._axes(path, file, time)
            values = axes.read(file[self.variable])
            if values.shape != (shape := (*grid.is_land.shape, len(grid.thickness))):
                raise InputError(
                    f"{path}: {self.variable} has {values.shape} rows, columns and layers, "
                    f"but the first member has {shape}"
                )
            _require_grid(axes, self.variable, grid)
        bad = grid.is_land[..., None] & ~((values >= 0) & (values <= 1))
        if bad.any():
            row, column, layer = np.argwhere(bad)[0]
            raise InputError(
                f"{path}: {self.variable} is {values[row, column, layer]:g} at {axes.y} {row}, "
                f"{axes.x} {column}, layer {layer} from the top; on land it must be a volume "
                "fraction, from 0 to 1"
            )
        return values[grid.is_land]

    def write(self, source: Path, path: Path, grid: LandGrid, time: datetime, new: Floats) -> None:
        """A copy of `source` with `new` in its land cells."""
        shutil.copyfile(source, path)
        with netCDF4.Dataset(path.resolve(), "r+") as file:
            self._axes(source, file, time).write(file[self.variable], grid.is_land, new)

    def time(self, path: Path) -> datetime | None:
        """The last that the file has."""
        with open_dataset(path) as file:
            return max(self._axes(path, file, None).times, default=None)

    def _axes(self, path: Path, file: netCDF4.Dataset, time: datetime | None) -> Axes:
        if self.variable not in file.variables:
            raise InputError(f"{path}: has no variable {self.variable}; set land.variable")
        return find_axes(path, file, self.variable).at(time)


def _bound(
    axes: Axes, grid: LandGrid, side: str, given: float | str | None, usual: str, default: float
) -> Floats:
    source: Any = (usual if usual in axes.file.variables else default) if given is None else given
    if isinstance(source, str):
        if source not in axes.file.variables:
            raise InputError(f"{axes.path}: has no variable {source}, which land.{side} names")
        source = axes.read(axes.file[source])[grid.is_land]
    return np.broadcast_to(source, (len(grid), len(grid.thickness))).astype(float)


def _require_grid(axes: Axes, name: str, grid: LandGrid) -> None:
    _, x, y = map_axes(axes, name, None, assumed=grid.crs)
    for theirs, ours in (x, grid.x), (y, grid.y):
        if theirs.shape != ours.shape or np.abs(theirs - ours).max() > abs(ours[1] - ours[0]) / 100:
            raise InputError(f"{axes.path}: its x and y are not those of the first member")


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
            factor = _METRES_AN_HOUR.get(unit.translate(str.maketrans("", "", " *^")))
            if factor is None:
                raise InputError(f"{self.path}: {name} is in {unit!r}; give kg m-2 s-1 or mm/h")
            axes = find_axes(self.path, file, name)
            _require_grid(axes, name, self.grid)
            times = sorted(axes.times)
            step = times[-1] - times[-2] if len(times) > 1 else HOUR
            if not times or not times[0] <= time < times[-1] + step:
                raise InputError(f"{self.path}: has no rain for {iso(time)}; add it, and go on")
            held = axes.at(max(other for other in times if other <= time))
            rate = held.read(file[name])[self.grid.is_land][:, 0]
        if not np.isfinite(rate).all():
            raise InputError(f"{self.path}: {name} is missing on land at {iso(time)}")
        return factor * rate.clip(0)
