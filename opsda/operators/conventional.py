"""H for conventional observations: bilinear between columns, and linear in ln p between levels."""

from dataclasses import replace

import numpy as np

from opsda.grids.mesh import Mesh, Stencil
from opsda.grids.sphere import east_north
from opsda.obs.observations import QC, SURFACE_PLATFORMS, Observations, Variable
from opsda.occultation.operators import predict_bending_angle, predict_refractivity
from opsda.operators import _conventional, own
from opsda.operators.barometer import predict_sea_level_pressure
from opsda.operators.checked import checked_fields
from opsda.operators.prediction import BuiltInOperator, Prediction
from opsda.operators.screen_level import predict_screen_level
from opsda.physics import GRAVITY, R_DRY, virtual_temperature
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, with_role
from opsda.state.fields import SURFACE_PRESSURE, Role
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError

MAX_RISE = 500.0
"""Metres by which a station may lie above or below the model's ground."""
POLAR_LATITUDE = 70.0
"""Poleward of this, north turns so much within a cell that winds are blended as vectors."""
_ROUNDING = 1e-6

FURTHER_OPERATORS: dict[Variable, BuiltInOperator] = {
    Variable.SEA_LEVEL_PRESSURE: predict_sea_level_pressure,
    Variable.REFRACTIVITY: predict_refractivity,
    Variable.BENDING_ANGLE: predict_bending_angle,
}
"""For the standard variables that are not one of the model's own, and need more than a blend."""


class Operator:
    """H for these observations, on any ensemble of this domain."""

    def __init__(self, domain: Domain, observations: Observations) -> None:
        self.domain, self.observations = domain, observations
        self.stencil = domain.grid.locate(observations.lon, observations.lat)
        self._ground = self.stencil.interpolate(domain.surface_geopotential) / GRAVITY
        self._further = np.isin(observations.variable, list(FURTHER_OPERATORS))
        self._at_station = observations.variable == Variable.SURFACE_PRESSURE
        self._at_station |= np.isin(observations.platform, SURFACE_PLATFORMS) & ~self._further
        # Without a height, a ship is at sea level, and any other station on the model's ground.
        unstated = np.where(np.isin(observations.platform, ("ship", "buoy")), 0, self._ground)
        height = np.where(np.isfinite(observations.height), observations.height, unstated)
        self._rise = np.where(self._at_station, height - self._ground, np.nan)
        self._wind_weights = _wind_weights(domain.grid, self.stencil, observations)

    def __call__(self, ensemble: Ensemble) -> Prediction:
        """The built-in H alone, which is 0 for a `Variable.OTHER`."""
        o, pressure = self.observations, self.observations.pressure.copy()
        unplaced = np.isnan(pressure) & ~self._at_station & np.isfinite(o.height) & ~self._further
        if unplaced.any():
            pressure[unplaced] = self._pressure_at_height(ensemble.mean(), unplaced)
        values = self._predict(ensemble, pressure).values
        for rows, near_ground in predict_screen_level(
            ensemble, o.variable, self.stencil, self._wind_weights, self._rise
        ):
            values[rows] = near_ground
        rejected = np.zeros(len(o), np.uint8)
        for variable, operator in FURTHER_OPERATORS.items():
            if (rows := (o.variable == variable) & self.stencil.found).any():
                part = operator(self.domain, ensemble, o[rows], self._stencil_of(rows))
                values[rows], pressure[rows] = part.values, part.pressure
                if part.rejected is not None:
                    rejected[rows] = part.rejected
        return Prediction(values, pressure, rejected)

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
        surface = self.stencil.interpolate(_surface_pressure(ensemble).mean((1, 2), np.float64))
        served, on_levels = (o.variable < Variable.OTHER) | self._further, ~self._further
        built_in = ~o.has_hofx
        if (given := o.has_hofx).any():
            values[given] = _hofx(o, ensemble, members)[given]
            served[given], on_levels[given] = True, False
        for source, rows in own.assign(operators or {}, o, self.stencil.found & ~given):
            if not isinstance(source, str):
                placed = replace(o, pressure=pressure)[rows]
                own_part = own.predict(source, self.domain, ensemble, placed)
                values[rows], pressure[rows] = own_part.values, own_part.pressure
                on_levels[rows] = False
            elif (field := own.observed_field(source, self.domain, ensemble)).shape[1] == 1:
                values[rows] = self.stencil.interpolate(field[:, 0])[rows]
                pressure[rows & np.isnan(pressure)] = surface[rows & np.isnan(pressure)]
                on_levels[rows] = False
            else:
                values[rows] = self._predict(ensemble, pressure, field, rows).values
                on_levels[rows] = True
            served[rows], built_in[rows] = True, False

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
        if prediction.rejected is not None:
            o = o.reject(built_in & (prediction.rejected != QC.OK), prediction.rejected)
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
        fields = checked_fields(self.domain, ensemble)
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
            fields[Role.SURFACE_PRESSURE],
            fields.get(Role.PRESSURE, absent),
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
        if (pressure := with_role(ensemble, Role.PRESSURE)) is not None:
            return self.stencil.interpolate(pressure[:, 0].mean(1, np.float64))
        return self.domain.levels.a[0] + self.domain.levels.b[0] * surface

    def _stencil_of(self, rows: Mask) -> Stencil:
        return Stencil(
            self.stencil.nodes[rows], self.stencil.weights[rows], self.stencil.found[rows]
        )

    def _pressure_at_height(self, mean: Ensemble, rows: Mask) -> Floats:
        """Finds the pressure by the hypsometric equation, layer by layer from the ground up."""
        stencil = self._stencil_of(rows)
        surface = stencil.interpolate(_surface_pressure(mean)).astype(float)
        levels = self.domain.levels.pressure(surface)
        if (pressure := with_role(mean, Role.PRESSURE)) is not None:
            levels = stencil.interpolate(pressure)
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


def _surface_pressure(ensemble: Ensemble) -> Floats:
    return ensemble[SURFACE_PRESSURE.name]
