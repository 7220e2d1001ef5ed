"""What the checks need to know of a row: its quantity, and roughly where it is in the vertical."""

import numpy as np

from opsda.obs.observations import STANDARD_VARIABLES, SURFACE_PLATFORMS, Observations, Variable
from opsda.obs.quantities import OBSERVED
from opsda.support.arrays import Floats, Ints, Mask

QUANTITIES = tuple(dict.fromkeys(quantity.kind for quantity in OBSERVED.values()))
"""Variables that share an error and are thinned together."""
TEMPERATURE, WIND, HUMIDITY, SURFACE_PRESSURE = range(4)
QUANTITY_OF = {each: QUANTITIES.index(OBSERVED[each.label].kind) for each in STANDARD_VARIABLES}
_SEA_LEVEL_PRESSURE = 101325.0
_SCALE_HEIGHT = 7400.0  # m; within 12% of the standard atmosphere's pressure up to 15 km


def quantity(observations: Observations) -> Ints:
    """Gives each row's quantity, as an index into `names`."""
    labels, index = observations.variables()
    own = len(QUANTITIES) + np.arange(len(labels) - len(STANDARD_VARIABLES))
    return np.append([QUANTITY_OF[variable] for variable in STANDARD_VARIABLES], own)[index]


def names(observations: Observations) -> list[str]:
    """Lists `QUANTITIES`, and then the user's own."""
    return [*QUANTITIES, *observations.variables()[0][len(STANDARD_VARIABLES) :]]


def is_barometer(observations: Observations) -> Mask:
    """Finds the station pressures and the sea-level pressures."""
    return np.isin(observations.variable, (Variable.SURFACE_PRESSURE, Variable.SEA_LEVEL_PRESSURE))


def at_surface(observations: Observations) -> Mask:
    """Finds the rows whose level is the surface, whatever pressure they state."""
    return is_barometer(observations) | np.isin(observations.platform, SURFACE_PLATFORMS)


def rough_pressure(observations: Observations) -> Floats:
    """Gives every row a positive pressure, good enough to choose an error or a layer."""
    height = np.nan_to_num(observations.height).clip(-1e3, 1e5)
    estimate = _SEA_LEVEL_PRESSURE * np.exp(-height / _SCALE_HEIGHT)
    return np.where(observations.pressure > 0, observations.pressure, estimate).clip(1e-3, 2e5)
