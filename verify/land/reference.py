"""Gridded soil moisture in NetCDF, brought to a run's cells and layers."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from scipy import sparse

from opsda.ingest.cf.record import Record
from opsda.ingest.cf.units import factor
from opsda.ingest.cf.variables import Dataset, attribute
from opsda.ingest.content import check_file
from opsda.ingest.members.land_record import LandRecord, layer_depths, map_axes
from opsda.ingest.netcdf import open_dataset
from opsda.land.grid import LandGrid
from opsda.land.model import FIELD
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import iso

_STANDARD_NAME = "volume_fraction_of_condensed_water_in_soil"
_ECMWF_LAYERS = {"swvl1": (0, 0.07), "swvl2": (0.07, 0.28), "swvl3": (0.28, 1), "swvl4": (1, 2.89)}
"""ERA5's variables, whose files do not give these depths."""


class Reference:
    """The files that a land run is scored against."""

    def __init__(self, paths: Sequence[Path], grid: LandGrid, variable: str, crs: str | None):
        """`variable` and `crs` are the run's own, and are tried where a file says nothing else."""
        self._grid, self._variable, self._crs = grid, variable, crs
        self._weights: dict[tuple[str, bytes, bytes], sparse.csr_array] = {}
        self.paths: dict[datetime, Path] = {}
        """The file that has each time."""
        for path in paths:
            check_file(path)
            with open_dataset(path) as file:
                record = LandRecord.of(Record(path, file, None), self._names(path, file)[0]).record
                if not record.times:
                    raise InputError(f"{path}: has no time")
                for time in record.times:
                    if self.paths.setdefault(time, path) != path:
                        raise InputError(f"{path}: has {iso(time)}, as {self.paths[time]} has")

    def at(self, time: datetime) -> Floats:
        """Gives (cell, layer), with NaN where the reference covers less than half of a layer."""
        path, ours = self.paths[time], self._grid.depths
        parts, bounds = [], []
        with open_dataset(path) as file:
            for name in self._names(path, file):
                land = LandRecord.of(Record(path, file, time), name)
                parts.append(self._on_cells(land, name))
                depths = _ECMWF_LAYERS.get(name) or layer_depths(land)
                bounds.append(np.column_stack([depths[:-1], depths[1:]]))
        values, (top, bottom) = np.hstack(parts), np.vstack(bounds).T[..., None]
        overlap = (np.minimum(bottom, ours[1:]) - np.maximum(top, ours[:-1])).clip(0)
        covered = np.isfinite(values) @ overlap
        covered[covered < 0.499 * self._grid.thickness] = np.nan
        return np.asarray(np.nan_to_num(values) @ overlap / covered)

    def _names(self, path: Path, file: Dataset) -> list[str]:
        standard = [
            n for n, v in file.variables.items() if attribute(v, "standard_name") == _STANDARD_NAME
        ]
        for names in _ECMWF_LAYERS, [self._variable], [FIELD], standard[:1]:
            if found := [name for name in names if name in file.variables]:
                return found
        raise InputError(
            f"{path}: has no soil moisture; call it {self._variable}, or give it the standard "
            f"name {_STANDARD_NAME}"
        )

    def _on_cells(self, land: LandRecord, name: str) -> Floats:
        path, variable = land.record.path, land.record[name]
        unit = attribute(variable, "units") or "1"
        if (scale := factor(unit, "1")) is None:
            raise InputError(f"{path}: {name} is in {unit!r}; give a volume fraction, in m3 m-3")
        values = scale * land.read(name).astype(float)
        try:
            crs, x, y = map_axes(land, name, None)
        except InputError:
            crs, x, y = map_axes(land, name, self._crs)
        if (key := (crs.to_wkt(), x.tobytes(), y.tobytes())) not in self._weights:
            theirs = LandGrid(crs, x, y, self._grid.depths, np.ones(values.shape[:2], bool))
            self._weights[key] = _weights(theirs, self._grid)
        weights, values = self._weights[key], values.reshape(-1, values.shape[-1])
        taken = values[weights.indices]
        if len(bad := taken[(taken < -0.01) | (taken > 1)]):
            raise InputError(f"{path}: {name} has {bad[0]:g}, which is no volume fraction")
        count = weights @ np.isfinite(values).astype(float)
        return np.asarray(weights @ np.nan_to_num(values) / np.where(count > 0, count, np.nan))


def _weights(theirs: LandGrid, ours: LandGrid) -> sparse.csr_array:
    """A cell takes the mean of their centres inside it, or else the cell that holds its own."""
    with np.errstate(invalid="ignore"):  # a projection has no place for the far side of the globe
        holder, around = ours.locate(*theirs.lon_lat), theirs.locate(*ours.lon_lat)
    inside = np.flatnonzero(holder >= 0)
    empty = np.setdiff1d(np.flatnonzero(around >= 0), holder[inside])
    places = np.r_[holder[inside], empty], np.r_[inside, around[empty]]
    return sparse.csr_array((np.ones(len(places[0])), places), (len(ours), len(theirs)))
