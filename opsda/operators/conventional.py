"""H for conventional observations: bilinear between columns, and linear in ln p between levels."""

from dataclasses import dataclass, replace

import numpy as np

from opsda.grids.mesh import Mesh, Stencil
from opsda.grids.sphere import east_north
from opsda.obs.observations import QC, SURFACE_PLATFORMS, Observations, Variable
from opsda.operators import _conventional, own
from opsda.physics import GRAVITY, R_DRY, virtual_temperature
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError

MAX_RISE = 500.0
"""Metres by which a station may lie above or below the model's ground."""
POLAR_LATITUDE = 70.0
"""Poleward of this, north turns so much within a cell that winds are blended as vectors."""
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Prediction:
    values: Floats
    """(observation, member). Beyond the levels, the nearest one is extended."""
    pressure: Floats
    """Where each value is, also for stations and for values that were given only a height.

    NaN for a value that has no place in the vertical.
    """


class Operator:
    """H for these observations, on any ensemble of this domain."""

    def __init__(self, domain: Domain, observations: Observations) -> None:
        self.domain, self.observations = domain, observations
        self.stencil = domain.grid.locate(observations.lon, observations.lat)
        self._ground = self.stencil.interpolate(domain.surface_geopotential) / GRAVITY
        self._at_station = observations.variable == Variable.SURFACE_PRESSURE
        self._at_station |= np.isin(observations.platform, SURFACE_PLATFORMS)
        # Without a height, a ship is at sea level, and any other station on the model's ground.
        unstated = np.where(np.isin(observations.platform, ("ship", "buoy")), 0, self._ground)
        height = np.where(np.isfinite(observations.height), observations.height, unstated)
        self._rise = np.where(self._at_station, height - self._ground, np.nan)
        self._wind_weights = _wind_weights(domain.grid, self.stencil, observations)

    def __call__(self, ensemble: Ensemble) -> Prediction:
        """The built-in H alone, which is 0 for a `Variable.OTHER`."""
        pressure = self.observations.pressure.copy()
        unplaced = np.isnan(pressure) & ~self._at_station & np.isfinite(self.observations.height)
        if unplaced.any():
            pressure[unplaced] = self._pressure_at_height(ensemble.mean(), unplaced)
        return self._predict(ensemble, pressure)

    def observe(
        self,
        ensemble: Ensemble,
        operators: own.Operators | None = None,
        members: Mask | None = None,
    ) -> tuple[Observations, Floats]:
        """The observations, rejected where the model cannot stand for them, and H of each member.

        H is NaN outside the model's atmosphere. Missing pressures are filled in. H that came with
        a value goes before the user's `operators`, and those before the built-in one. `members`
        says which columns of `Observations.hofx` the ensemble holds, if not all.
        """
        o, prediction = self.observations, self(ensemble)
        values, pressure = prediction.values, prediction.pressure
        surface = self.stencil.interpolate(ensemble["surface_pressure"].mean((1, 2), np.float64))
        served, on_levels = o.variable < Variable.OTHER, np.ones(len(o), bool)
        if (given := o.has_hofx).any():
            values[given] = _hofx(o, ensemble, members)[given]
            served[given], on_levels[given] = True, False
        for source, rows in own.assign(operators or {}, o, self.stencil.found & ~given):
            if not isinstance(source, str):
                placed = replace(o, pressure=pressure)[rows]
                values[rows] = own.call(source, self.domain, ensemble, placed)
                on_levels[rows] = False
            elif (field := own.observed_field(source, self.domain, ensemble)).shape[1] == 1:
                values[rows] = self.stencil.interpolate(field[:, 0])[rows]
                pressure[rows & np.isnan(pressure)] = surface[rows & np.isnan(pressure)]
                on_levels[rows] = False
            else:
                values[rows] = self._predict(ensemble, pressure, field, rows).values
            served[rows] = True

        aloft = on_levels & ~self._at_station
        outside = {
            QC.OUTSIDE_MESH: ~self.stencil.found,
            QC.NO_OPERATOR: ~served,
            QC.POSITION: (pressure <= 0) | (on_levels & np.isnan(pressure)),
            QC.BELOW_GROUND: aloft & (pressure > surface * (1 + _ROUNDING)),
            QC.ABOVE_TOP: aloft & (pressure < self._top(ensemble, surface) * (1 - _ROUNDING)),
        }
        for reason, rows in outside.items():
            o = o.reject(rows, reason)
            values[rows] = np.nan
        o = o.reject(on_levels & (np.abs(self._rise) > MAX_RISE), QC.STATION_HEIGHT)
        return replace(o, pressure=np.where(np.isnan(o.pressure), pressure, o.pressure)), values

    def _predict(
        self,
        ensemble: Ensemble,
        pressure: Floats,
        other: Floats | None = None,
        rows: Mask | slice = slice(None),
    ) -> Prediction:
        """With a field for `other`, that is interpolated whatever the rows' variable."""
        fields = _checked_fields(self.domain, ensemble)
        absent = np.empty((0, 1, 1), fields["temperature"].dtype)
        variable, pressure = self.observations.variable[rows], pressure[rows]
        variable = np.minimum(variable, np.uint8(Variable.OTHER))
        if other is not None:
            variable = np.full_like(variable, Variable.OTHER)
        values = np.empty((len(pressure), ensemble.members))
        _conventional.predict(
            fields["temperature"],
            fields["eastward_wind"],
            fields["northward_wind"],
            fields["specific_humidity"],
            fields["surface_pressure"],
            fields.get("pressure", absent),
            absent if other is None else np.ascontiguousarray(other, absent.dtype),
            np.ascontiguousarray(self.domain.levels.a, float),
            np.ascontiguousarray(self.domain.levels.b, float),
            self.stencil.nodes[rows],
            self.stencil.weights[rows],
            self._wind_weights[rows],
            np.ascontiguousarray(variable),
            self._rise[rows],
            pressure,
            values,
        )
        values[~self.stencil.found[rows]] = np.nan
        return Prediction(values, pressure)

    def _top(self, ensemble: Ensemble, surface: Floats) -> Floats:
        """The members' mean pressure on the highest level."""
        if "pressure" in ensemble.fields:
            return self.stencil.interpolate(ensemble["pressure"][:, 0].mean(1, np.float64))
        return self.domain.levels.a[0] + self.domain.levels.b[0] * surface

    def _pressure_at_height(self, mean: Ensemble, rows: Mask) -> Floats:
        """By the hypsometric equation, layer by layer from the ground up."""
        stencil = Stencil(*(part[rows] for part in vars(self.stencil).values()))
        surface = stencil.interpolate(mean["surface_pressure"]).astype(float)
        levels = self.domain.levels.pressure(surface)
        if "pressure" in mean.fields:
            levels = stencil.interpolate(mean["pressure"])
        # Pressure levels may lie under the ground, where they add no depth.
        log_p = np.log(np.hstack([np.minimum(levels, surface), surface]))[:, ::-1, 0]
        virtual = virtual_temperature(mean["temperature"], mean["specific_humidity"])
        scale = R_DRY / GRAVITY * stencil.interpolate(virtual)[:, ::-1, 0]
        scale = np.hstack([scale[:, :1], (scale[:, 1:] + scale[:, :-1]) / 2])
        depth = -np.diff(log_p) * scale
        left = (self.observations.height - self._ground)[rows, None] - (depth.cumsum(1) - depth)
        climbed = np.clip(left, 0, depth)
        # The lowest layer goes on downward and the highest upward, for `observe` to reject.
        climbed[:, 0] += np.minimum(left[:, 0], 0)
        climbed[:, -1] += np.maximum(left[:, -1] - depth[:, -1], 0)
        return np.exp(np.minimum(log_p[:, 0] - (climbed / scale).sum(1), 20))


def _hofx(observations: Observations, ensemble: Ensemble, members: Mask | None) -> Floats:
    given, wanted = (
        observations.hofx.shape[1],
        ensemble.members if members is None else len(members),
    )
    if given != wanted:
        raise InputError(
            f"observations come with H(x) for {given} members, but the ensemble has {wanted}"
        )
    return observations.hofx if members is None else observations.hofx[:, members]


def _wind_weights(grid: Mesh, stencil: Stencil, observations: Observations) -> Floats:
    """(observation, 2, 4): the share of each node's u, and of its v, in an observed wind."""
    northward = observations.variable == Variable.NORTHWARD_WIND
    turn = np.repeat(np.column_stack([~northward, northward])[..., None], 4, axis=2).astype(float)
    polar = stencil.found & (np.abs(observations.lat) > POLAR_LATITUDE)
    east, north = east_north(observations.lon[polar], observations.lat[polar])
    observed = np.where(northward[polar, None], north, east)
    nodes = stencil.nodes[polar]
    turn[polar] = np.einsum("cinx,ix->icn", east_north(grid.lon[nodes], grid.lat[nodes]), observed)
    return turn * stencil.weights[:, None]


def _checked_fields(domain: Domain, ensemble: Ensemble) -> dict[str, Floats]:
    """The kernel reads through raw pointers, so nothing may reach it unchecked."""
    names = [*ATMOSPHERE, "pressure"] if "pressure" in ensemble.fields else list(ATMOSPHERE)
    for name in names:
        levels = 1 if name == "surface_pressure" else len(domain.levels)
        expected = len(domain.grid), levels, ensemble.members
        if ensemble[name].shape != expected:
            raise ValueError(f"{name} has shape {ensemble[name].shape}, not {expected}")
    dtype = np.result_type(*(ensemble[name] for name in names))
    return {name: np.ascontiguousarray(ensemble[name], dtype) for name in names}
