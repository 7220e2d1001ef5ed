"""The model's hybrid levels."""

from numbers import Integral

import numpy as np
from scipy.interpolate import PchipInterpolator

from opsda.grids.vertical import HybridLevels
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

STANDARD_PRESSURE = 1e5
MIN_LEVELS = 2
MAX_LEVELS = 200

# (share of the levels that lie above, pressure / standard pressure): close together near the
# ground and through the tropopause.
_ANCHORS = np.array(
    [(0, 0.002), (0.1, 0.035), (0.25, 0.125), (0.4, 0.26), (0.6, 0.555), (0.8, 0.86), (1, 1)]
)
_FLAT_ABOVE = 0.07
_EVEN_BELOW = 0.35


def standard_levels(count: int) -> HybridLevels:
    """Returns so many levels from 2 hPa to the ground.

    They keep their order down to a surface pressure of 220 hPa.
    """
    if not isinstance(count, Integral) or not MIN_LEVELS <= count <= MAX_LEVELS:
        raise InputError(
            f"levels is {count!r}; it must be a whole number from {MIN_LEVELS} to {MAX_LEVELS}"
        )
    eta = PchipInterpolator(*_ANCHORS.T)(np.linspace(0, 1, count + 1))
    eta[-1] = 1
    # db/dη rises from 0 and then stays constant, so a mountain squeezes all low layers alike.
    ramp = np.clip(eta, _FLAT_ABOVE, _EVEN_BELOW) - _FLAT_ABOVE
    b = ramp**2 / (2 * (_EVEN_BELOW - _FLAT_ABOVE)) + np.maximum(eta - _EVEN_BELOW, 0)
    b /= b[-1]
    return HybridLevels.from_interfaces(STANDARD_PRESSURE * (eta - b), b)


def interfaces(levels: HybridLevels) -> tuple[Floats, Floats]:
    """Returns a and b at the boundaries between levels, and refuses levels that lack them."""
    if levels.a_interface is None or levels.b_interface is None:
        raise InputError("the model needs the boundaries between levels (hyai and hybi)")
    a, b = np.asarray(levels.a_interface, np.float64), np.asarray(levels.b_interface, np.float64)
    rising = np.all(np.diff(a + b * STANDARD_PRESSURE) > 0)
    if not (rising and np.allclose([b[0], b[-1], a[-1] / STANDARD_PRESSURE], [0, 1, 0], atol=1e-6)):
        raise InputError("the model needs levels that run from a fixed pressure down to the ground")
    return a, b
