"""A gridded analysis as observations: its values at chosen points and levels."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.ingest.cf.times import FIRST_REAL_YEAR
from opsda.ingest.fields.field import Field, FieldFile, Level
from opsda.ingest.fields.files import few, open_fields
from opsda.ingest.fields.point_values import WINDS, PointValues, levels_of
from opsda.ingest.fields.sample_points import sample_points
from opsda.ingest.fields.settings import GriddedSettings
from opsda.ingest.fields.states import State, gather
from opsda.ingest.observations.reading import Reading
from opsda.initial.profiles import standard_temperature
from opsda.obs.observations import Observations, Variable
from opsda.physics import GRAVITY, saturation_humidity
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError
from opsda.support.times import to_datetime64

MAX_VALUES = 20_000_000
"""From one file."""
_TURNED = ("x_wind", "y_wind")  # they are used as eastward and northward wind
_STANDS_FOR = {"relative_humidity": "specific_humidity", "sea_level_pressure": "surface_pressure"}


def read_gridded(path: Path, settings: GriddedSettings, directory: Path) -> Reading:
    """Samples an analysis. Each valid time gives one set of observations, from one member."""
    with open_fields(path) as file:
        sampler = _Sampler(file, settings, directory)
        states: dict[datetime, State] = {}
        for state in gather(file.fields):
            if state.time:
                states.setdefault(state.time, state)
        sampler.check_size(list(states.values()))
        parts = [part for state in states.values() for part in sampler.observe(state)]
        owners = {field: state for state in states.values() for field in state.fields.values()}
        unused = [field for field in file.fields if field not in sampler.points.used]
        file.skipped.update(_why_unused(f, settings, owners.get(f)) for f in unused if _is_ours(f))
        if others := Counter(f.name for f in unused if not _is_ours(f) and f.name not in _TURNED):
            names = few([name for name, _ in others.most_common()], ", ")
            file.skipped[f"fields that are not assimilated ({names})"] = others.total()
        damage = list(dict.fromkeys(file.damage))
        return Reading(
            file.format,
            Observations.concatenate(parts),
            file.skipped,
            damage,
            sorted(file.assumptions),
        )


def redated(observations: Observations, time: datetime) -> Observations:
    """Moves to `time` the values of an analysis that has one date, in a model's own calendar."""
    is_early = observations.time < np.datetime64(f"{FIRST_REAL_YEAR}-01-01")
    rows = is_early & (observations.platform == "gridded")
    if len(np.unique(observations.time[rows])) != 1:
        return observations
    return replace(observations, time=np.where(rows, to_datetime64(time), observations.time))


def _is_ours(field: Field) -> bool:
    return field.name in ATMOSPHERE or field.name in _STANDS_FOR


def _why_unused(field: Field, settings: GriddedSettings, state: State | None) -> str:
    stands_for = _STANDS_FOR.get(field.name, field.name)
    if stands_for not in settings.variables:
        return f"{field.name} fields: not among observations.gridded.variables"
    if not field.is_state:
        return f"{field.name} fields that hold a {field.statistic}, not a state"
    if field.time is None:
        return f"{field.name} fields without a time"
    if state is None:
        return f"{field.name} fields of further members or forecasts: one is sampled for each time"
    if field.level.kind == "hybrid" and not state.single("surface_pressure"):
        return f"{field.name} fields on hybrid levels: add the surface pressure to the file"
    if field.name == "surface_pressure":
        return "surface_pressure fields without their heights: add the orography to the file"
    if field.name == "sea_level_pressure":
        return "sea_level_pressure fields: the surface pressure is used"
    if not field.level.is_aloft:
        return f"{field.name} fields that are not on pressure or hybrid levels"
    return f"{field.name} fields that the chosen levels and variables do not need"


class _Sampler:
    def __init__(self, file: FieldFile, settings: GriddedSettings, directory: Path) -> None:
        self.file, self.settings = file, settings
        lon, lat, numbers = sample_points(settings, directory)
        grids = {field.grid for field in file.fields if _is_ours(field)}
        covered = np.any([grid.locate(lon, lat).found for grid in grids] or [numbers > 0], axis=0)
        if settings.points or not covered.any():
            self._skip("sample points outside the file's grid", (~covered).sum())
        self.points, numbers = (
            PointValues(lon[covered], lat[covered], file.damage),
            numbers[covered],
        )
        self.stations = np.array([f"G{number}" for number in numbers], np.str_)
        self.wanted = [Level.at_pressure(100 * p).value for p in sorted(set(settings.levels_hpa))]
        self.names = [n for n in dict.fromkeys(settings.variables) if n != "surface_pressure"]
        self.orographies = {
            field.grid: field
            for field in reversed(file.fields)
            if field.name == "surface_geopotential" and field.is_state
        }

    def check_size(self, states: list[State]) -> None:
        stacks = [len(levels_of(state, name)) for state in states for name in self.names]
        count = len(self.stations) * sum(len(self.wanted) or n for n in stacks if n)
        if count > MAX_VALUES:
            raise InputError(
                f"{self.file.path}: would give {count:,} observations, over the limit of "
                f"{MAX_VALUES:,}; in [observations.gridded], raise spacing_km or set levels_hpa"
            )

    def observe(self, state: State) -> Iterator[Observations]:
        field = state.single("surface_pressure")
        surface = self.points.of(field) if field else np.full(len(self.stations), np.nan)
        for name in self.names:
            for pressure, values in self._levels(state, name, surface):
                is_buried = pressure > surface
                self._skip("values below the analysis's ground", is_buried.sum())
                error = self._error(state, name, pressure, surface)
                yield self._rows(state, name, values, error, pressure, ~is_buried)
        if "surface_pressure" in self.settings.variables:
            yield from self._surface_pressure(state, surface)

    def _surface_pressure(self, state: State, surface: Floats) -> Iterator[Observations]:
        field, error = state.single("surface_pressure"), self.settings.surface_pressure_error
        if field and field.grid in self.orographies:
            height = self.points.of(self.orographies[field.grid]) / GRAVITY
            yield self._rows(state, field.name, surface, error, surface, True, height)
            return
        if field:
            self.points.used.discard(field)
        if sea := state.single("sea_level_pressure"):
            values = self.points.of(sea)
            yield self._rows(state, "surface_pressure", values, error, values, True, 0.0)

    def _levels(self, state: State, name: str, surface: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The pressures and values of each of the file's levels, or of each chosen one."""
        levels = levels_of(state, name)
        if levels and not self.wanted:
            for level in levels:
                pressure = _pressure(level, surface)
                yield pressure, self.points.on_level(state, name, level, pressure)
        for wanted in self.wanted if levels else []:
            pressure = np.full(len(surface), wanted)
            values = self._interpolated(state, name, pressure, surface)
            if np.isnan(values).all():
                self._skip(f"{name} at {wanted / 100:g} hPa: the file has no values around it", 1)
            else:
                yield pressure, values

    def _interpolated(self, state: State, name: str, wanted: Floats, surface: Floats) -> Floats:
        """Linear in ln p, and NaN beyond the levels. Only the levels that count are read."""
        levels = levels_of(state, name)
        total, result = np.zeros(len(wanted)), np.zeros(len(wanted))
        for index, level in enumerate(levels):
            pressure = _pressure(level, surface)
            weight = (pressure == wanted).astype(np.float64)
            for neighbour in levels[max(index - 1, 0) : index] + levels[index + 1 : index + 2]:
                share = np.log(wanted / pressure) / np.log(_pressure(neighbour, surface) / pressure)
                weight += np.where((share > 0) & (share < 1), 1 - share, 0)
            if weight.any():
                values = self.points.on_level(state, name, level, pressure)
                result += np.where(weight > 0, weight * values, 0)
                total += weight
        return np.where(total > 0.5, result, np.nan)

    def _error(self, state: State, name: str, pressure: Floats, surface: Floats) -> Floats | float:
        if name != "specific_humidity":
            return self.settings.wind_error if name in WINDS else self.settings.temperature_error
        air = self._interpolated(state, "temperature", pressure, surface)
        air = np.where(np.isnan(air), standard_temperature(pressure), air)
        return self.settings.humidity_error * saturation_humidity(air, pressure)

    def _rows(
        self,
        state: State,
        name: str,
        values: Floats,
        error: Floats | float,
        pressure: Floats,
        in_air: Mask | bool,
        height: Floats | float = np.nan,
    ) -> Observations:
        assert state.time is not None
        present = np.isfinite(values) & np.isfinite(pressure)
        self._skip("values that are missing in the file", (in_air & ~present).sum())
        kept = present & in_air
        return Observations.from_columns(
            time=to_datetime64(state.time),
            lat=self.points.lat[kept],
            lon=self.points.lon[kept],
            pressure=pressure[kept],
            height=np.broadcast_to(height, kept.shape)[kept],
            variable=Variable[name.upper()],
            value=values[kept],
            error=np.broadcast_to(error, kept.shape)[kept],
            platform="gridded",
            station=self.stations[kept],
        )

    def _skip(self, reason: str, count: int) -> None:
        if count:
            self.file.skipped[reason] += int(count)


def _pressure(level: Level, surface: Floats) -> Floats:
    return level.a + level.b * surface if level.b else np.full(len(surface), level.a)
