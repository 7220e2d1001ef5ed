"""Physical constants and the thermodynamics of moist air, in SI units.

NumPy is loaded on first use, since commands with nothing to do need the constants.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from opsda.support.arrays import Floats

EARTH_RADIUS = 6.371e6
ROTATION_RATE = 7.292e-5
GRAVITY = 9.80665
R_DRY = 287.05
R_VAPOUR = 461.5
CP_DRY = 1004.6
LATENT_HEAT = 2.5e6
EPSILON = R_DRY / R_VAPOUR
VIRTUAL = R_VAPOUR / R_DRY - 1
ZERO_CELSIUS = 273.15


def virtual_temperature(temperature: Floats, humidity: Floats) -> Floats:
    """The temperature at which dry air would have the same density."""
    return temperature * (1 + VIRTUAL * humidity)


def saturation_vapour_pressure(temperature: Floats) -> Floats:
    """The vapour pressure of saturation over liquid water (Bolton 1980, equation 10)."""
    import numpy as np

    return 611.2 * np.exp(17.67 * (temperature - ZERO_CELSIUS) / (temperature - 29.65))


def specific_humidity(vapour_pressure: Floats, pressure: Floats) -> Floats:
    """The specific humidity of air with that vapour pressure."""
    import numpy as np

    vapour_pressure = np.minimum(vapour_pressure, pressure)
    return EPSILON * vapour_pressure / (pressure - (1 - EPSILON) * vapour_pressure)


def saturation_humidity(temperature: Floats, pressure: Floats) -> Floats:
    """The specific humidity of saturated air."""
    return specific_humidity(saturation_vapour_pressure(temperature), pressure)
