"""The measure of forecast error: total energy, and how it changes between two forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.physics import CP_DRY, LATENT_HEAT, R_DRY
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support.arrays import Floats, Mask

REFERENCE_TEMPERATURE = 280.0
REFERENCE_PRESSURE = 1e5
_ENERGY = {
    "temperature": CP_DRY / REFERENCE_TEMPERATURE,
    "eastward_wind": 1.0,
    "northward_wind": 1.0,
    "specific_humidity": LATENT_HEAT**2 / (CP_DRY * REFERENCE_TEMPERATURE),
    "surface_pressure": R_DRY * REFERENCE_TEMPERATURE / REFERENCE_PRESSURE**2,
}
_ROUNDING = 1e-9

Weights = dict[str, Floats]
"""C, for the fields that count: each (column, level)."""


@dataclass(frozen=True)
class Norm:
    """Joules within the target, per kilogram of the whole atmosphere, so that targets add up."""

    moist: bool = False
    region: Sequence[float] = (-90, 90, 0, 360)
    """South, north, west and east."""
    layer: tuple[float, float] = (0, np.inf)
    """Top and bottom, in Pa. Surface pressure counts where the ground is within the layer."""

    def covers(self, grid: Mesh) -> Mask:
        south, north, west, east = self.region
        span = (east - west) % 360 or 360
        along = (grid.lon - west + _ROUNDING) % 360 <= span + 2 * _ROUNDING
        return along & (grid.lat >= south - _ROUNDING) & (grid.lat <= north + _ROUNDING)

    def weights(self, domain: Domain, state: Ensemble) -> Weights:
        """With the layers' masses of one state."""
        surface = state["surface_pressure"][..., 0].astype(float)
        share = (self.covers(domain.grid) * domain.grid.area / domain.grid.area.sum())[:, None]
        mass = np.diff(_interfaces(domain.levels, state, surface).clip(*self.layer)) / surface
        grounded = (self.layer[0] < surface) & (surface <= self.layer[1])
        return {
            name: energy * share * (grounded if name == "surface_pressure" else mass)
            for name, energy in _ENERGY.items()
            if self.moist or name != "specific_humidity"
        }


def _interfaces(levels: HybridLevels, state: Ensemble, surface: Floats) -> Floats:
    if "pressure" in state.fields:
        middle = state["pressure"][..., 0].astype(float)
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
    """Of two mean forecasts, against the state that verifies them."""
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
    """z, on each column's levels and then its surface: (column, level + 1, variable, member).

    The variables are those of `ATMOSPHERE`, or else there is one, which is their sum.
    """
    columns, levels, members = forecast["temperature"].shape
    result = np.zeros((columns, levels + 1, len(ATMOSPHERE) if by_variable else 1, members))
    for index, name in enumerate(ATMOSPHERE):
        if name in gradient:
            term = forecast[name] - forecast[name].mean(-1, np.float64, keepdims=True)
            term *= gradient[name][..., None]
            where = slice(levels, None) if name == "surface_pressure" else slice(levels)
            result[:, where, index * by_variable] += term
    return result
