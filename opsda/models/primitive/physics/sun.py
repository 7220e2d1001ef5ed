"""Where the sun stands."""

from datetime import UTC, datetime, timedelta

import numpy as np

from opsda.grids.sphere import unit_vectors
from opsda.support.arrays import Floats

SOLAR_CONSTANT = 1361.0
_EPOCH = datetime(2000, 1, 1, 12, tzinfo=UTC)
_TILT = np.radians(23.439)


def sun_vector(time: datetime) -> tuple[Floats, float]:
    """Returns the direction of the sun, in the axes of `unit_vectors`, and its flux in W/m².

    These are the Astronomical Almanac's formulas of low precision, good to about 0.01°.
    """
    days = (time - _EPOCH) / timedelta(days=1)
    anomaly = np.radians(357.528 + 0.9856003 * days)
    mean_longitude = 280.460 + 0.9856474 * days
    longitude = np.radians(mean_longitude + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    ascension = np.degrees(np.arctan2(np.cos(_TILT) * np.sin(longitude), np.cos(longitude)))
    declination = np.degrees(np.arcsin(np.sin(_TILT) * np.sin(longitude)))
    distance = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    overhead = ascension - mean_longitude - 360 * (days % 1)
    return unit_vectors(overhead, declination), SOLAR_CONSTANT / distance**2


def sunlight(places: Floats, time: datetime, seconds: float) -> tuple[Floats, Floats]:
    """Returns the mean flux at the top of the air, over the `seconds` around `time`.

    The second result is the cosine of the zenith angle, weighted by that flux.
    """
    suns = [sun_vector(time + timedelta(seconds=seconds * part)) for part in (-1 / 3, 0, 1 / 3)]
    heights = np.maximum([np.vecdot(places, direction) for direction, _ in suns], 0)
    mean = heights.mean(0)
    return suns[1][1] * mean, np.square(heights).mean(0) / np.maximum(mean, 1e-9)
