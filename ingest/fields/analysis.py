"""From the fields of a state to complete profiles at a model's columns."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.ingest.fields.field import Field, Level
from opsda.ingest.fields.fitness import (
    NEEDED,
    Downward,
    complete_values,
    covering_grid,
    is_regional,
    level_kind,
    too_few,
)
from opsda.ingest.fields.grids import Grid
from opsda.ingest.fields.states import State
from opsda.initial import humidity
from opsda.initial.balance import with_balanced_geopotential
from opsda.initial.profiles import Profiles, fill_gaps
from opsda.operators.pressure_levels import LAPSE_EXPONENT, thickness
from opsda.operators.resampling import Resampling
from opsda.physics import GRAVITY
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_DEEPEST_LAND = -450 * GRAVITY


class Analyses:
    """Reads states at the columns of `grid`, and keeps notes of what it derived or assumed."""

    def __init__(
        self, grid: Mesh, orographies: list[Field], notes: list[str], ground: Floats | None = None
    ) -> None:
        """The model has the geopotential `ground`, or is to have the first of `orographies`."""
        self._model_ground = ground
        self.grid, self.orographies, self.notes = grid, orographies, notes
        self._resamplings: dict[Grid, Resampling] = {}

    def orography(self) -> Floats:
        """Averages the surface geopotential over each column's area."""
        field = self.orographies[0]
        return Resampling.averaging(covering_grid(field, self.grid), self.grid).scalar(
            self._ground(field)
        )

    def profiles(self, state: State) -> Profiles:
        """Puts a state on the mesh's columns, on its own levels, and derives what it lacks."""
        kind = level_kind(state)
        levels = sorted(
            {f.level for n in NEEDED for f in state.stack(n, kind)}, key=Level.usual_pressure
        )
        a, b = np.array([(level.a, level.b) for level in levels]).T
        surface = self._surface_pressure(state) if kind == "hybrid" else np.zeros(len(self.grid))
        pressure = a + b * surface[:, None]
        temperature = self._stack(state, "temperature", levels)
        wind = self._wind(state, levels)
        for name, stack in (("temperature", temperature), ("wind", wind[0])):
            held = [
                x for x, values in zip(levels, stack.T, strict=True) if np.isfinite(values).any()
            ]
            if fault := too_few(name, held):
                raise InputError(f"{_path(state)}: without those that are empty, there are {fault}")
        temperature = fill_gaps(temperature, pressure, is_temperature=True)
        u, v = (fill_gaps(component, pressure) for component in wind)
        moisture = self._humidity(state, levels, temperature, pressure)
        unplaced = Profiles(pressure, temperature, u, v, moisture, np.zeros(pressure.shape))
        return self._with_geopotential(state, levels, unplaced)

    def _resampling(self, field: Field) -> Resampling:
        if field.grid not in self._resamplings:
            source, target = covering_grid(field, self.grid), self.grid
            points = len(source)
            if is_regional(target):
                points = int(target.locate(source.lon, source.lat).found.sum())
            self._resamplings[source] = (
                Resampling.averaging(source, target)
                if points > 4 * len(target)
                else Resampling.bilinear(source, target.lon, target.lat)
            )
        return self._resamplings[field.grid]

    def _ground(self, field: Field) -> Floats:
        values = complete_values(field)
        if values.min() > 200 * GRAVITY:
            raise InputError(
                f"{field.path}: its geopotential has no level, but cannot be orography, since it "
                "is nowhere near sea level; add an orography file"
            )
        if values.min() < _DEEPEST_LAND and np.median(values) < _DEEPEST_LAND:
            self.notes.append(f"{field.path.name}: the sea floor is raised to sea level")
            return np.maximum(values, 0)
        return values

    def _surface_pressure(self, state: State) -> Floats:
        field = state.single("surface_pressure")
        assert field is not None
        # This power of the pressure is linear in height, so it is averaged as the orography is.
        mean = self._resampling(field).scalar(complete_values(field) ** LAPSE_EXPONENT)
        return mean ** (1 / LAPSE_EXPONENT)

    def _stack(self, state: State, name: str, levels: list[Level]) -> Floats:
        """(column, level), with NaN below the ground and at levels that the state lacks."""
        stack = np.full((len(self.grid), len(levels)), np.nan)
        reader = Downward(self.notes)
        for index, level in enumerate(levels):
            if field := state.fields.get((name, level)):
                # Geopotential slopes too much to be taken from one side of a column only.
                stack[:, index] = self._resampling(field).scalar(
                    reader.read(field), skip_missing=name != "geopotential"
                )
        return stack

    def _wind(self, state: State, levels: list[Level]) -> Floats:
        stacks = np.full((2, len(self.grid), len(levels)), np.nan)
        east, north = Downward(self.notes), Downward(self.notes)
        for index, level in enumerate(levels):
            u, v = (state.fields.get((name, level)) for name in NEEDED[1:])
            if u and v:
                values = north.read(v)
                if v.grid != u.grid:
                    staggered = Resampling.bilinear(
                        covering_grid(v, self.grid), u.grid.lon, u.grid.lat
                    )
                    values = staggered.scalar(values, skip_missing=True)
                resampling = self._resampling(u)
                stacks[:, :, index] = resampling.wind(east.read(u), values, skip_missing=True)
        return stacks

    def _humidity(
        self, state: State, levels: list[Level], temperature: Floats, pressure: Floats
    ) -> Floats:
        given = self._stack(state, "specific_humidity", levels)
        if np.isnan(given).all(axis=0).any():
            relative = self._stack(state, "relative_humidity", levels)
            if (np.isnan(given) & ~np.isnan(relative)).any():
                self.notes.append("specific humidity is derived from relative humidity")
                derived = humidity.from_relative(relative, temperature, pressure)
                given = np.where(np.isnan(given), derived, given)
        unreached = ~np.logical_or.accumulate(np.isfinite(given), axis=1)
        if unreached.all():
            self.notes.append("there is no humidity: a typical relative humidity is assumed")
        given = np.where(unreached, humidity.typical(temperature, pressure), given)
        return np.maximum(fill_gaps(given, pressure), 0)

    def _with_geopotential(self, state: State, levels: list[Level], air: Profiles) -> Profiles:
        """Ties the levels to heights, from the best that the state has."""
        surface, sea = state.single("surface_pressure"), state.single("sea_level_pressure")
        # Only the orography that came with a surface pressure says where that pressure holds.
        alike = [field for field in self.orographies if surface and field.grid == surface.grid]
        if own := [field for field in alike if surface and field.path == surface.path]:
            return self._on_ground(state, air, own[0])
        given = self._stack(state, "geopotential", levels)
        if np.isfinite(given).any(axis=1).all():
            self.notes.append("surface pressure is derived from the geopotential of the levels")
            return _fitted(state, air, given)
        if surface and (alike or not sea):
            self.notes.append("the orography is taken to be that of the analysis's own model")
            if not alike and self._model_ground is not None:
                return air.through(self._surface_pressure(state), self._model_ground)
            return self._on_ground(state, air, (alike or self.orographies)[0])
        if sea:
            self.notes.append("surface pressure is derived from sea-level pressure")
            pressure = self._resampling(sea).scalar(complete_values(sea))
            return air.through(pressure, np.zeros(len(self.grid)))
        if is_regional(self.grid):
            raise InputError(
                f"{_path(state)}: a regional mesh needs geopotential, surface pressure or "
                "sea-level pressure from the analysis; add a file with one of them"
            )
        self.notes.append(
            "there is no geopotential or surface pressure: surface pressure is derived from the "
            "wind by geostrophic balance, and is good to a few hPa only"
        )
        return with_balanced_geopotential(self.grid, air)

    def _on_ground(self, state: State, air: Profiles, ground: Field) -> Profiles:
        self.notes.append(
            f"surface pressure is moved from the orography of {ground.path.name} to the model's"
        )
        height = self._resampling(ground).scalar(self._ground(ground))
        return air.through(self._surface_pressure(state), height)


def _fitted(state: State, air: Profiles, geopotential: Floats) -> Profiles:
    """With this geopotential, whose gaps are filled hydrostatically."""
    floating = thickness(air.virtual, np.log(air.pressure))
    lift = fill_gaps(geopotential - floating, air.pressure)
    if np.median(np.ptp(lift, axis=1) / floating[:, 0]) > 0.1:
        raise InputError(
            f"{_path(state, 'geopotential')}: the geopotential does not fit the temperature; "
            "check whether it is in m or in m2/s2, and the units of the levels"
        )
    return replace(air, geopotential=floating + lift)


def _path(state: State, name: str = "temperature") -> Path:
    return state.stack(name, level_kind(state))[0].path
