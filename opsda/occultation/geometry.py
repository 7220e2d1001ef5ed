"""Where a radio occultation's values are, and the metadata that say so."""

import numpy as np

from opsda.obs.observations import Observations, Variable
from opsda.physics import GRAVITY
from opsda.support.arrays import Floats, Mask

PLATFORM = "gnssro"
IMPACT_PARAMETER = "impactParameterRO"
"""The distance, in m, at which the ray's asymptote passes the centre of curvature."""
RADIUS = "earthRadiusCurvature"
"""That of the ellipsoid along the ray, in m."""
UNDULATION = "geoidUndulation"
"""The height of the geoid above the ellipsoid, in m."""

_RADII, _UNDULATIONS = (6.25e6, 6.45e6), 200.0  # m; what the Earth has, with a margin
# WGS 84
_EQUATORIAL_RADIUS, _FLATTENING, _ECCENTRICITY_SQUARED = 6378137.0, 1 / 298.257223563, 0.00669438
_EQUATORIAL_GRAVITY, _SOMIGLIANA, _GRAVITY_RATIO = 9.7803253359, 0.00193185265, 0.00344978651


def is_occultation(observations: Observations) -> Mask:
    """Finds the bending angles and refractivities."""
    variable = observations.variable
    return (variable == Variable.BENDING_ANGLE) | (variable == Variable.REFRACTIVITY)


def number_column(observations: Observations, name: str) -> Floats:
    """A column of metadata, which is all NaN if it is absent or holds text."""
    column = observations.metadata.get(name)
    if column is None or column.dtype.kind != "f":
        return np.full(len(observations), np.nan)
    return np.asarray(column)


def geoid_radius(observations: Observations) -> Floats:
    """The distance from the centre of curvature to sea level, or NaN if it is impossible."""
    radius, undulation = (number_column(observations, name) for name in (RADIUS, UNDULATION))
    possible = (radius > _RADII[0]) & (radius < _RADII[1]) & (np.abs(undulation) < _UNDULATIONS)
    return np.where(possible, radius + undulation, np.nan)


def impact_height(observations: Observations) -> Floats:
    """The impact parameter above sea level, or NaN for a value without its geometry.

    The ray itself passes lower: by 2 km at the ground, and by 0.3 km at a height of 15 km.
    """
    return number_column(observations, IMPACT_PARAMETER) - geoid_radius(observations)


def level_height(observations: Observations) -> Floats:
    """The impact height of each bending angle, and the height of any other value."""
    is_bending = observations.variable == Variable.BENDING_ANGLE
    return np.where(is_bending, impact_height(observations), observations.height)


def gravity_and_radius(lat: Floats) -> tuple[Floats, Floats]:
    """Gravity at sea level over standard gravity, and the radius by which it falls with height.

    The geometric height z then has the geopotential height gravity · radius · z / (radius + z).
    """
    sine = np.sin(np.radians(lat)) ** 2
    gravity = _EQUATORIAL_GRAVITY * (1 + _SOMIGLIANA * sine)
    gravity /= np.sqrt(1 - _ECCENTRICITY_SQUARED * sine)
    radius = _EQUATORIAL_RADIUS / (1 + _FLATTENING + _GRAVITY_RATIO - 2 * _FLATTENING * sine)
    return gravity / GRAVITY, radius
