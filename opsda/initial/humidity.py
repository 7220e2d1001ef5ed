"""Specific humidity for analyses that give relative humidity, or none."""

import numpy as np

from opsda.initial.profiles import STRATOSPHERIC_HUMIDITY
from opsda.physics import ZERO_CELSIUS, saturation_vapour_pressure, specific_humidity
from opsda.support.arrays import Floats

_ALL_ICE = ZERO_CELSIUS - 23
_STRATOSPHERE = 1e4  # Pa


def from_relative(relative: Floats, temperature: Floats, pressure: Floats) -> Floats:
    """Converts relative humidity to specific humidity.

    Saturation is over water above 0 °C and over ice below −23 °C, as in ECMWF's analyses.

    NCEP's differ only in taking −20 °C.
    """
    over_ice = 611.21 * np.exp(22.587 * (temperature - 273.16) / (temperature + 0.7))
    liquid = np.clip((temperature - _ALL_ICE) / (ZERO_CELSIUS - _ALL_ICE), 0, 1) ** 2
    saturation = liquid * saturation_vapour_pressure(temperature) + (1 - liquid) * over_ice
    humidity = specific_humidity(np.maximum(relative, 0) * saturation, pressure)
    # Up there, one per cent of saturation is many times what the air holds.
    return np.where(
        pressure < _STRATOSPHERE, np.minimum(humidity, 2 * STRATOSPHERIC_HUMIDITY), humidity
    )


def typical(temperature: Floats, pressure: Floats) -> Floats:
    """Returns the specific humidity of Manabe and Wetherald's (1967) mean profile."""
    relative = 0.77 * (np.minimum(pressure / 1e5, 1) - 0.02) / 0.98
    return np.maximum(from_relative(relative, temperature, pressure), STRATOSPHERIC_HUMIDITY)
