"""The reduction of surface pressure to sea level, for observations, products and scores alike.

It is ECMWF's, as Trenberth, Berry and Buja give it (1993, NCAR/TN-396): the ground is replaced by
air that warms downward at 6.5 K/km, with limits where that air would be very warm or very cold.
"""

import numpy as np

from opsda.physics import GRAVITY, R_DRY, virtual_temperature
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, with_role
from opsda.state.fields import Role
from opsda.support.arrays import Floats, Ints, Mask

LAPSE_RATE = 0.0065
"""K/m, as in the standard atmosphere."""
LAPSE_EXPONENT = R_DRY * LAPSE_RATE / GRAVITY
"""At that lapse rate, temperature goes as pressure to this power."""
_WARM, _COLD = 290.5, 255.0  # K


def sea_level_pressure(domain: Domain, ensemble: Ensemble) -> Floats:
    """Each member's pressure at sea level in Pa, as (column, 1, member) in double precision.

    A state that has the pressure and the `geopotential_height` of its levels is reduced from its
    lowest level, since a non-hydrostatic model's surface pressure may be only the air's weight.
    """
    surface: Floats = ensemble["surface_pressure"].astype(np.float64)
    ground = domain.surface_geopotential[:, None, None]
    pressure = with_role(ensemble, Role.PRESSURE)
    if pressure is None:
        pressure = domain.levels.pressure(surface)
    elif "geopotential_height" in ensemble.fields:
        surface = _carried_to_ground(ensemble, pressure, ground)
    temperature = surface_air_temperature(ensemble["temperature"], pressure, surface)
    return reduce_to_sea_level(surface, temperature, ground)


def surface_air_temperature(temperature: Floats, pressure: Floats, surface: Floats) -> Floats:
    """The temperature of the lowest level that is above the ground, carried down to the ground.

    Levels are axis 1, top first, and the result has one. `surface` is the surface pressure.
    """
    lowest = lowest_level(pressure <= surface)
    ratio = surface / np.take_along_axis(pressure, lowest, 1)
    return np.take_along_axis(temperature, lowest, 1) * ratio**LAPSE_EXPONENT


def lowest_level(above_ground: Mask) -> Ints:
    """The index of the lowest level that is above the ground, as (column, 1, member)."""
    return np.maximum(above_ground.sum(axis=1, keepdims=True) - 1, 0)


def reduce_to_sea_level(pressure: Floats, temperature: Floats, geopotential: Floats) -> Floats:
    """Sea-level pressure from the pressure, air temperature and geopotential of the ground."""
    at_ground, exponent = _air_under_ground(temperature, geopotential)
    depth = geopotential / (R_DRY * at_ground)
    warming = exponent * depth
    return pressure * np.exp(depth * (1 - warming / 2 + warming**2 / 3))


def geopotential_under_ground(depth: Floats, temperature: Floats, geopotential: Floats) -> Floats:
    """The geopotential at `depth` in ln p under the ground, which is 0 at sea-level pressure."""
    at_ground, exponent = _air_under_ground(temperature, geopotential)
    warming = exponent * depth
    return geopotential - R_DRY * at_ground * depth * (1 + warming / 2 + warming**2 / 6)


def temperature_under_ground(depth: Floats, temperature: Floats, geopotential: Floats) -> Floats:
    """The temperature at `depth` in ln p under the ground.

    Under ground higher than 2,000 m the lapse rate is lessened, to keep sea level near 298 K.
    """
    height = geopotential / GRAVITY
    at_sea = temperature + LAPSE_RATE * height
    plateau = np.clip((height - 2000) / 500, 0, 1)
    excess = plateau * np.maximum(at_sea - 298, 0)
    lapse_rate = np.maximum(LAPSE_RATE - excess / np.maximum(height, 2000), 0)
    return temperature * np.exp(R_DRY / GRAVITY * lapse_rate * depth)


def _air_under_ground(temperature: Floats, geopotential: Floats) -> tuple[Floats, Floats]:
    """The imagined air's temperature at the ground, and the power of pressure that it follows."""
    at_ground = np.where(temperature > _WARM, (temperature + _WARM) / 2, temperature)
    at_ground = np.where(temperature < _COLD, (temperature + _COLD) / 2, at_ground)
    steepest = R_DRY * (_WARM - temperature) / np.maximum(geopotential, 1e-3)
    return at_ground, np.clip(steepest, 0, LAPSE_EXPONENT)


def _carried_to_ground(ensemble: Ensemble, pressure: Floats, ground: Floats) -> Floats:
    """The pressure at the ground, from the lowest level's by the hypsometric equation."""
    rise = GRAVITY * ensemble["geopotential_height"] - ground
    lowest = lowest_level(rise >= 0)
    pressure, rise, temperature, humidity = (
        np.take_along_axis(field, lowest, 1).astype(np.float64)
        for field in (pressure, rise, ensemble["temperature"], ensemble["specific_humidity"])
    )
    layer = virtual_temperature(temperature + LAPSE_RATE * rise / GRAVITY / 2, humidity)
    return pressure * np.exp(rise / (R_DRY * layer))
