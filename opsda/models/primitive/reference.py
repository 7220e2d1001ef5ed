"""The resting atmosphere that the model measures temperature and geopotential from.

Its temperature is T₀ + T₁·(p/p₀)^κ (Simmons and Chen 1991), which falls by about 6.5 K/km. It has
no pressure gradient, so taking it out removes two large terms that would have to cancel over
mountains. It also leaves little for the viscosity to find along a sloping level.
"""

import numpy as np

from opsda.models.primitive.levels import STANDARD_PRESSURE
from opsda.physics import CP_DRY, R_DRY
from opsda.support.arrays import Floats

KAPPA = R_DRY / CP_DRY
ISOTHERMAL_PART = 97.0
ISENTROPIC_PART = 191.0


def temperature(pressure: Floats) -> Floats:
    """Returns the reference atmosphere's temperature at these pressures."""
    return ISOTHERMAL_PART + ISENTROPIC_PART * (pressure / STANDARD_PRESSURE) ** KAPPA


def geopotential(pressure: Floats) -> Floats:
    """Returns the reference atmosphere's geopotential at these pressures."""
    ratio = pressure / STANDARD_PRESSURE
    return CP_DRY * ISENTROPIC_PART * (1 - ratio**KAPPA) - R_DRY * ISOTHERMAL_PART * np.log(ratio)


def surface_pressure(surface_geopotential: Floats) -> Floats:
    """Returns the pressure at which the reference atmosphere has this geopotential."""
    pressure = np.full(np.shape(surface_geopotential), STANDARD_PRESSURE)
    for _ in range(5):
        excess = geopotential(pressure) - surface_geopotential
        pressure = pressure * np.exp(excess / (R_DRY * temperature(pressure)))
    return pressure
