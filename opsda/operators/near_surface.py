"""Temperature at 2 m and wind at 10 m, for a model that has only its lowest level."""

import numpy as np

from opsda.operators.sea_level import LAPSE_RATE, lowest_level
from opsda.physics import CP_DRY, GRAVITY, R_DRY
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, with_role
from opsda.state.fields import Role
from opsda.support.arrays import Floats

_SEA_ROUGHNESS, _LAND_ROUGHNESS = 2e-4, 0.1  # m
_COAST = 100.0  # m: ground of this height is all land, and ground at sea level all sea
_HIGHEST_BASE = 9e4  # Pa


def near_surface_fields(
    domain: Domain, ensemble: Ensemble, land: Floats | None = None
) -> dict[str, Floats]:
    """`temperature_2m`, `eastward_wind_10m` and `northward_wind_10m`, each (column, 1, member).

    They follow the logarithmic profile of a neutral surface layer, from the lowest level down to
    the ground. Without a `ground_temperature`, temperature follows the standard lapse rate.
    `land` is each column's share of land, and is guessed from its height if it is not known.
    A model whose lowest level is above 900 hPa gets none.
    """
    surface, pressure = ensemble["surface_pressure"], with_role(ensemble, Role.PRESSURE)
    if domain.levels.a[-1] + domain.levels.b[-1] * 1e5 < _HIGHEST_BASE:
        return {}
    if pressure is None:
        pressure = domain.levels.pressure(surface)
    lowest = lowest_level(pressure <= surface)
    pressure, temperature, eastward, northward = (
        np.take_along_axis(field, lowest, 1)
        for field in (
            pressure,
            *(ensemble[name] for name in ("temperature", "eastward_wind", "northward_wind")),
        )
    )
    height = np.maximum(R_DRY * temperature / GRAVITY * np.log(surface / pressure), 2)
    if land is None:
        land = np.clip(domain.surface_geopotential / (GRAVITY * _COAST), 0, 1)
    roughness = _SEA_ROUGHNESS * (_LAND_ROUGHNESS / _SEA_ROUGHNESS) ** land[:, None, None]
    slowing = _log_profile(10, height, roughness)
    if (ground := ensemble.fields.get("ground_temperature")) is None:
        screen = temperature + LAPSE_RATE * (height - 2)
    else:
        brought_down = temperature + GRAVITY / CP_DRY * (height - 2)
        screen = ground + (brought_down - ground) * _log_profile(2, height, roughness / 10)
    return {
        "temperature_2m": screen,
        "eastward_wind_10m": slowing * eastward,
        "northward_wind_10m": slowing * northward,
    }


def _log_profile(wanted: float, height: Floats, roughness: Floats) -> Floats:
    """The share of the change from the ground to `height` that lies below `wanted`."""
    return np.log1p(wanted / roughness) / np.log1p(height / roughness)
