"""An ensemble at one time as others use it: statistics on a latitude–longitude grid."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from opsda.cycle.products.fields import WINDS, diagnose
from opsda.cycle.products.grid import product_axes
from opsda.cycle.products.places import Place
from opsda.cycle.products.thresholds import Threshold
from opsda.cycle.settings.products import ProductSettings
from opsda.operators.resampling import Resampling
from opsda.operators.vorticity import relative_vorticity
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition
from opsda.state.ensemble import Ensemble
from opsda.state.fields import Field
from opsda.support.arrays import Floats, Ints

FieldAt = tuple[str, float | None]
"""A field's name, and its pressure in Pa if it lies on levels."""


class Members(NamedTuple):
    """Every member's values of one field on one level."""

    on_grid: Floats
    """(lat, lon, member)."""
    at_places: Floats
    """(place, member)."""


@dataclass(frozen=True, eq=False)
class ProductField:
    """One field of a product. Its levels are the product's pressures, or one at the surface, or
    the layers of a field under the ground. What was not asked for is None."""

    record: Field
    mean: Floats
    """(level, lat, lon)."""
    at_places: Floats
    """(level, place, member)."""
    spread: Floats | None = None
    percentiles: Floats | None = None
    """(level, percentile, lat, lon)."""
    members: Floats | None = None
    """(level, member, lat, lon)."""


@dataclass(frozen=True, eq=False)
class Product:
    """All that the files and the charts of one time are made from. NaN is missing."""

    analysis_time: datetime
    valid_time: datetime
    numbers: Ints
    """Of the members that it is made from, counted from 1."""
    pressures: list[float]
    percentiles: list[int]
    lat: Floats
    lon: Floats
    fields: list[ProductField]
    thresholds: list[Threshold]
    kept: dict[FieldAt, Members]
    """For the thresholds and the charts."""
    records: dict[str, Field]

    @property
    def lead(self) -> timedelta:
        """The time since the analysis."""
        return self.valid_time - self.analysis_time

    def probability(self, threshold: Threshold) -> Members:
        """The event's probability on the grid and at the places, without the axis of members."""
        return Members(*map(threshold.probability, self.kept[threshold.field, threshold.pressure]))


class ProductMaker:
    """Makes the products of one domain. Under MPI each rank has one, and calls it in step."""

    def __init__(
        self, decomposition: Decomposition, wanted: ProductSettings, places: Sequence[Place] = ()
    ) -> None:
        self.decomposition, self.wanted, self.places = decomposition, wanted, places
        self.lon, self.lat = product_axes(decomposition.whole.grid, wanted.resolution_degrees)
        self.pressures = sorted({100.0 * hpa for hpa in wanted.pressures_hpa}, reverse=True)
        self.percentiles = sorted(set(wanted.percentiles))

    def __call__(
        self,
        part: Ensemble,
        analysis_time: datetime,
        thresholds: Sequence[Threshold] = (),
        keep: Collection[FieldAt] = (),
        numbers: Ints | None = None,
    ) -> Product | None:
        """The product on rank 0, from each rank's columns. It keeps the members of `keep`."""
        keep = {*keep, *((threshold.field, threshold.pressure) for threshold in thresholds)}
        pressures = sorted({*self.pressures, *(p for _, p in keep if p)}, reverse=True)
        fill = self.wanted.below_ground == "filled"
        surface = self.decomposition.whole.surface
        land = surface.land[self.decomposition.columns] if surface else None
        state = diagnose(self.decomposition.domain, part, pressures, fill=fill, land=land)
        levels: dict[str, list[dict[str, Floats]]] = defaultdict(list)
        kept: dict[FieldAt, Members] = {}
        for name, level, values in self._interpolated(state):
            record, points = state.records[name], len(self.lon) * len(self.lat)
            pressure = None if record.at_surface else pressures[level]
            members = Members(
                values[:points].reshape(len(self.lat), len(self.lon), -1), values[points:]
            )
            if (name, pressure) in keep:
                kept.setdefault((name, pressure), members)
            is_wanted = name in self.wanted.fields or "all" in self.wanted.fields
            if is_wanted and (record.at_surface or pressure in self.pressures):
                levels[name].append(self._statistics(members, is_fixed=name == "orography"))
        if communicator.rank():
            return None
        fields = [
            ProductField(
                state.records[name], **{key: np.stack([x[key] for x in each]) for key in each[0]}
            )
            for name, each in levels.items()
        ]
        fields.sort(key=lambda field: field.record.at_surface)
        return Product(
            analysis_time,
            part.time,
            np.arange(1, part.members + 1) if numbers is None else numbers,
            self.pressures,
            self.percentiles,
            self.lat,
            self.lon,
            fields,
            [each for each in thresholds if (each.field, each.pressure) in kept],
            kept,
            dict(state.records),
        )

    @cached_property
    def _resampling(self) -> Resampling:
        """To the grid's points and then the places."""
        lons, lats = np.meshgrid(self.lon, self.lat)
        lon = np.append(lons, [place.lon for place in self.places])
        lat = np.append(lats, [place.lat for place in self.places])
        return Resampling.bilinear(self.decomposition.whole.grid, lon, lat)

    def _interpolated(self, state: Ensemble) -> Iterator[tuple[str, int, Floats]]:
        """Each field's name, level and (point, member). Rank 0 gathers one level at a time."""
        winds = {east: rest for east, rest in WINDS.items() if rest[1] in state.records}
        with_winds = {"vorticity", *(name for rest in winds.values() for name in rest)}
        for name in (name for name in state.records if name not in with_winds):
            together = [name, winds[name][0]] if name in winds else [name]
            for level in range(state[name].shape[1]):
                whole = [self.decomposition.collect(state[each][:, level]) for each in together]
                if communicator.rank():
                    continue
                if name not in winds:
                    yield name, level, self._resampling.scalar(*whole)
                    continue
                u, v = self._resampling.wind(*whole)
                for each, values in zip((name, *winds[name]), (u, v, np.hypot(u, v)), strict=True):
                    yield each, level, values
                if not state.records[name].at_surface:
                    vorticity = relative_vorticity(self.decomposition.whole.grid, *whole)
                    yield "vorticity", level, self._resampling.scalar(vorticity)

    def _statistics(self, members: Members, is_fixed: bool) -> dict[str, Floats]:
        """One level of each array of a `ProductField`."""
        values, count = members.on_grid, members.on_grid.shape[-1]
        found = {"mean": values.mean(axis=-1), "at_places": members.at_places}
        if count > 1 and not is_fixed:
            anomaly = values - found["mean"][..., None]
            found["spread"] = np.sqrt(np.vecdot(anomaly, anomaly) / (count - 1))
        if self.percentiles and not is_fixed:
            found["percentiles"] = percentiles_of(values, self.percentiles)
        if self.wanted.members and not is_fixed:
            found["members"] = np.moveaxis(values, -1, 0)
        return {key: array.astype(np.float32) for key, array in found.items()}


def percentiles_of(members: Floats, percentiles: Sequence[int]) -> Floats:
    """As `numpy.percentile` along the last axis, which is many times slower for short rows."""
    ranked, last = np.moveaxis(np.sort(members, axis=-1), -1, 0), members.shape[-1] - 1
    found = []
    for percentile in percentiles:
        below, rest = divmod(percentile * last, 100)
        above = min(below + 1, last)
        found.append(ranked[below] + rest / 100 * (ranked[above] - ranked[below]))
    return np.where(np.isnan(ranked[last]), np.nan, found)
