"""A land variable at one time: on (y, x, layer), with its map and its layers' depths."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from opsda.ingest.cf.axes import horizontal_axis
from opsda.ingest.cf.record import Change, Record
from opsda.ingest.cf.times import is_dated
from opsda.ingest.cf.units import factor, require
from opsda.ingest.cf.variables import attribute
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError


@dataclass(frozen=True, eq=False)
class LandRecord:
    """A record, with the dimensions of one of its variables told apart."""

    record: Record
    x: str
    y: str
    layer: str | None

    @classmethod
    def of(cls, record: Record, name: str) -> Self:
        """Finds which dimension is which. A record without a time is the file's last."""
        every = record[name].dimensions
        if dated := [d for d in every if d in record and is_dated(record.file[d])]:
            record = replace(record, time_name=dated[0])
        own = [dimension for dimension in every if dimension != record.time_dimension]
        found = {horizontal_axis(record.file, dimension): dimension for dimension in own}
        if len(found) < len(own) or not {"X", "Y"} <= set(found):
            raise InputError(
                f"{record.path}: {name} has the dimensions ({', '.join(every)}); it needs x "
                "and y, or lon and lat, and may have layers and a time"
            )
        land = cls(record, found["X"], found["Y"], found.get(""))
        return land if record.time or not record.times else land.at(record.times[-1])

    def at(self, time: datetime) -> Self:
        """Moves to another of the file's times."""
        return replace(self, record=replace(self.record, time=time))

    def read(self, name: str) -> Floats:
        """Reads (y, x, layer), top layer first. A variable without layers has a single one."""
        values = self.record.values(name, self._order(name), finite=False)
        values = values.astype(np.result_type(self.record[name].dtype, np.float32))
        return self._top_first(values)

    def change(self, name: str, cells: Mask, values: Floats) -> Change:
        """Makes the change that stores `values`, (cell, layer), in those cells."""
        new = self.record.stored(name, self._order(name), finite=False).copy()
        where = np.zeros(new.shape, bool)
        self._top_first(new)[cells], where[cells] = values, True
        return self.record.replaced(name, self._order(name), new, where)

    def _order(self, name: str) -> list[str]:
        has_layers = self.layer in self.record.spatial(self.record[name])
        return [self.y, self.x, str(self.layer)] if has_layers else [self.y, self.x]

    def _top_first(self, values: Floats) -> Floats:
        if values.ndim == 2:
            return values[..., None]
        return values[..., ::-1] if np.diff(_layer_centres(self)).sum() < 0 else values


def map_axes(
    land: LandRecord, name: str, given: str | None, assumed: CRS | None = None
) -> tuple[CRS, Floats, Floats]:
    """Reads the projection, and the cells' centres in its own unit."""
    crs, centres = assumed or _projection(land, name, given), []
    for dimension in land.x, land.y:
        values = _coordinate(land, dimension)
        if len(values) < 2 or not ((np.diff(values) > 0).all() or (np.diff(values) < 0).all()):
            raise InputError(f"{land.record.path}: {dimension} needs two values or more, in order")
        unit = attribute(land.record[dimension], "units")
        if unit and not crs.is_geographic:
            metres = require(unit, "m", f"{land.record.path}: {dimension}").factor
            values *= metres / crs.axis_info[0].unit_conversion_factor
        centres.append(values)
    return crs, centres[0], centres[1]


def _projection(land: LandRecord, name: str, given: str | None) -> CRS:
    mapping = land.record.file.variables.get(getattr(land.record.file[name], "grid_mapping", "crs"))
    try:
        if given:
            return CRS.from_user_input(given)
        if mapping is not None:
            return CRS.from_cf(mapping.__dict__)
    except (CRSError, KeyError) as error:
        source = "land.crs" if given else f"{land.record.path}: the grid mapping"
        raise InputError(f"{source} is no projection that PROJ knows ({error})") from None
    if land.x.lower().startswith("lon") or "east" in getattr(
        land.record.file.variables.get(land.x), "units", ""
    ):
        return CRS.from_epsg(4326)
    raise InputError(
        f'{land.record.path}: {name} has no grid_mapping; set land.crs, as in "EPSG:32652"'
    )


def layer_depths(land: LandRecord) -> Floats:
    """Finds the layers' boundaries: the coordinate's bounds, or those that its centres imply."""
    if land.layer is None:
        return np.array([0, 0.1])
    centres, coordinate = _layer_centres(land), land.record.file[land.layer]
    scale = factor(attribute(coordinate, "units"), "m")
    if scale is None:
        raise InputError(
            f"{land.record.path}: {land.layer} must be the layers' depths, in m, cm or mm"
        )
    if (bounds := getattr(coordinate, "bounds", None)) in land.record.file.variables:
        depths = np.unique(np.abs(land.record.values(str(bounds))).round(6))
    else:
        centres, depths = np.sort(centres), np.zeros(len(centres) + 1)
        for layer, centre in enumerate(centres):
            depths[layer + 1] = 2 * centre - depths[layer]
        if (np.diff(depths) <= 0).any():  # they are nodes, not centres
            depths[1:-1] = (centres[1:] + centres[:-1]) / 2
            depths[-1] = 2 * centres[-1] - depths[-2]
    if len(depths) != len(centres) + 1 or (np.diff(depths) <= 0).any():
        raise InputError(f"{land.record.path}: the layers of {land.layer} overlap, or leave gaps")
    return scale * depths


def _layer_centres(land: LandRecord) -> Floats:
    return np.abs(_coordinate(land, land.layer or ""))


def _coordinate(land: LandRecord, dimension: str) -> Floats:
    if dimension not in land.record.file.variables or land.record.file[dimension].ndim != 1:
        raise InputError(
            f"{land.record.path}: the dimension {dimension} has no coordinate variable"
        )
    return np.ravel(land.record.values(dimension, finite=False))
