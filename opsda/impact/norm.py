"""The measure of forecast error: total energy, and how it changes between two forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.obs.observations import Observations
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble, described, with_role
from opsda.state.fields import SPECIFIC_HUMIDITY, SURFACE_PRESSURE, TEMPERATURE, Role
from opsda.support.arrays import Floats, Mask

_ROUNDING = 1e-9

Weights = dict[str, Floats]
"""C, for the fields that count: each (column, level)."""


@dataclass(frozen=True)
class Norm:
    """The energy of an error within a target, per kilogram of the whole atmosphere."""

    moist: bool = False
    region: Sequence[float] = (-90, 90, 0, 360)
    """South, north, west and east."""
    layer: tuple[float, float] = (0, np.inf)
    """Top and bottom, in Pa. Surface pressure counts where the ground is within the layer."""

    def covers(self, grid: Mesh | Observations) -> Mask:
        """Tells which columns, or observations, lie in the region."""
        south, north, west, east = self.region
        span = (east - west) % 360 or 360
        along = (grid.lon - west + _ROUNDING) % 360 <= span + 2 * _ROUNDING
        return along & (grid.lat >= south - _ROUNDING) & (grid.lat <= north + _ROUNDING)

    def weights(self, domain: Domain, state: Ensemble) -> Weights:
        """Weighs each field of `state` that has an energy, with the masses of its layers."""
        surface = state[SURFACE_PRESSURE.name][..., 0].astype(float)
        share = (self.covers(domain.grid) * domain.grid.area / domain.grid.area.sum())[:, None]
        mass = np.diff(_interfaces(domain.levels, state, surface).clip(*self.layer)) / surface
        grounded = (self.layer[0] < surface) & (surface <= self.layer[1])
        return {
            record.name: record.energy * share * (grounded if record.at_surface else mass)
            for record, _ in described(state)
            if record.energy and (self.moist or record.role is not Role.VAPOUR)
        }


def _interfaces(levels: HybridLevels, state: Ensemble, surface: Floats) -> Floats:
    if (own := with_role(state, Role.PRESSURE)) is not None:
        middle = own[..., 0].astype(float)
    elif levels.a_interface is None or levels.b_interface is None:
        middle = levels.a + levels.b * surface
    else:
        return levels.a_interface + levels.b_interface * surface
    return np.hstack([0 * surface, (middle[:, 1:] + middle[:, :-1]) / 2, surface])


@dataclass(frozen=True, eq=False)
class ErrorChange:
    """What an analysis did to the error of the mean forecast."""

    before: Floats
    """(column,): ½ e₋₁ᵀ C e₋₁, of the forecast from the analysis before."""
    after: Floats
    """(column,): ½ e₀ᵀ C e₀."""
    gradient: dict[str, Floats]
    """C (e₀ + e₋₁), by field."""


def error_change(
    weights: Weights, after: Ensemble, before: Ensemble, truth: Ensemble
) -> ErrorChange:
    """Compares two mean forecasts with the state that verifies them."""
    old, new = (
        {name: np.subtract(mean[name], truth[name], dtype=float)[..., 0] for name in weights}
        for mean in (before, after)
    )
    was, now = (
        np.sum([(weights[name] * errors[name] ** 2).sum(1) for name in weights], 0) / 2
        for errors in (old, new)
    )
    return ErrorChange(
        was, now, {name: weights[name] * (old[name] + new[name]) for name in weights}
    )


def sensitivity(forecast: Ensemble, gradient: dict[str, Floats], by_variable: bool) -> Floats:
    """Computes EFSO's z on each column's levels and surface: (column, level + 1, variable, member).

    The variables are those of `ATMOSPHERE`, with any other tracer counted beside humidity. Or else
    there is one, which is their sum.
    """
    columns, levels, members = forecast[TEMPERATURE.name].shape
    result = np.zeros((columns, levels + 1, len(ATMOSPHERE) if by_variable else 1, members))
    for record, values in described(forecast):
        if record.name in gradient:
            term = values - values.mean(-1, np.float64, keepdims=True)
            term *= gradient[record.name][..., None]
            where = slice(levels, None) if record.at_surface else slice(levels)
            like = record.name if record.name in ATMOSPHERE else SPECIFIC_HUMIDITY.name
            result[:, where, list(ATMOSPHERE).index(like) if by_variable else 0] += term
    return result
