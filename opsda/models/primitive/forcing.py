"""The climate that the model is drawn towards: that of Held and Suarez (1994), with a season.

Their rates are kept. Their target is 13 K cooler at the ground and more stable, which is nearer
to the real atmosphere and leaves room for latent heat.
"""

from datetime import datetime

import numpy as np

from opsda.models.primitive.records import Records, records
from opsda.support.arrays import Floats

DAY = 86400.0
_COLDEST_DAY = 15
"""Of the year, in the north."""


def climate(lat: Floats, time: datetime, seconds: float) -> Records:
    """Returns each column's terms of the target temperature, and each rate times `seconds`.

    The target is max(stratosphere, (surface − stability · ln(p/p₀)) · (p/p₀)^κ).
    """
    sine = np.sin(np.radians(lat))
    cosine_squared = 1 - sine**2
    days = (time - datetime(time.year, 1, 1, tzinfo=time.tzinfo)).total_seconds() / DAY
    winter = sine * np.cos(2 * np.pi * (days - _COLDEST_DAY) / 365.25)
    return records(
        surface_temperature=302 - 60 * sine**2 - 15 * winter,
        stability=20 * cosine_squared,
        stratosphere_temperature=210 - 15 * winter * sine**2,
        relaxation=seconds / (40 * DAY),
        surface_relaxation=seconds * (1 / (4 * DAY) - 1 / (40 * DAY)) * cosine_squared**2,
        drag=seconds / DAY,
        evaporation=seconds / (2 * DAY),
    )
