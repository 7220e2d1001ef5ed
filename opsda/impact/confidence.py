"""The table of regression confidence factors (Gasperoni and Wang 2015), for one lead."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
from scipy.ndimage import correlate

from opsda.impact.estimate import Envelopes
from opsda.letkf.localization import Localization, gaspari_cohn
from opsda.obs.observations import Variable
from opsda.physics import EARTH_RADIUS
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.arrays import Floats, Ints

BANDS = 12
"""Of the observation's latitude, from the south."""
RISES, RISE_STEP = 9, 0.3
"""Steps in ln p, from points far below the observation to points far above it."""
CELLS = 33
VARIABLES = Variable.OTHER + 1
"""The variables that the table tells apart. `kind_of` puts each other one with one of these."""
SHAPE = BANDS, VARIABLES, RISES, CELLS, CELLS, len(ATMOSPHERE)
"""Band, observed variable, rise, north, east, forecast variable."""
NOISE = 0.03
"""A smaller mean factor is taken as zero."""
_GROUP_VELOCITY = 25.0
"""m/s: about how fast a disturbance spreads downstream."""
_BORROWED = 4
"""The mean of its neighbours counts in a cell as much as this many samples."""


@dataclass(frozen=True, eq=False)
class Table:
    """The sums of confidence factors around each kind of observation."""

    reach: float
    """Metres from the observation to the outermost cells."""
    sums: Floats
    """Σα, of `SHAPE`."""
    counts: Floats
    """How many values of α each sum has."""

    @classmethod
    def empty(cls, reach: float) -> Self:
        """Makes a table that has seen nothing."""
        return cls(reach, np.zeros(SHAPE), np.zeros(SHAPE))

    @property
    def offsets(self) -> Floats:
        """Of the cells from the observation, in metres, to the east and to the north alike."""
        return np.linspace(-self.reach, self.reach, CELLS)

    @property
    def distances(self) -> Floats:
        """(north, east)."""
        return np.hypot(self.offsets, self.offsets[:, None])

    def mean(self, band: int, variable: int) -> Floats:
        """α around one kind of observation, (rise, north, east, forecast variable)."""
        sums, counts = self.sums[band, variable], self.counts[band, variable]
        near_sums, near_counts = (correlate(x, np.ones((1, 3, 3, 1))) for x in (sums, counts))
        near = near_sums / np.maximum(near_counts, 1)
        mean = (sums + _BORROWED * near) / (counts + _BORROWED)
        return np.where(mean < NOISE, 0, np.minimum(mean, 1))

    def envelopes(self, lat: Floats, variable: Ints, otherwise: Localization) -> Envelopes:
        """For these observations.

        A band that the table has not seen borrows from the nearest that it has. A variable that it
        has not seen at all is localized by `otherwise`.
        """
        kinds, kind = np.unique(kind_of(lat, variable), return_inverse=True)
        factors = np.empty((len(kinds), *SHAPE[2:]), np.float32)
        seen = np.asarray(self.counts.any((2, 3, 4, 5)))
        for own, band, code in zip(factors, *np.divmod(kinds, VARIABLES), strict=True):
            bands = np.flatnonzero(seen[:, code])
            if len(bands):
                own[:] = self.mean(bands[np.abs(bands - band).argmin()], code)
            else:
                rises = RISE_STEP * (np.arange(RISES) - RISES // 2)
                vertical = gaspari_cohn(rises, otherwise.vertical)[:, None, None]
                own[:] = (vertical * gaspari_cohn(self.distances, otherwise.horizontal))[..., None]
        return Envelopes(factors, kind, self.reach, RISE_STEP, EARTH_RADIUS)


def band_of(lat: Floats) -> Ints:
    """Numbers each latitude's band, from the south."""
    return ((lat + 90) * BANDS / 180).astype(int).clip(0, BANDS - 1)


def kind_of(lat: Floats, variable: Ints) -> Ints:
    """Each observation's band and variable as one number, band · `VARIABLES` + variable."""
    variable = np.where(
        variable == Variable.SEA_LEVEL_PRESSURE, Variable.SURFACE_PRESSURE, variable
    )
    return band_of(lat) * VARIABLES + np.minimum(variable, Variable.OTHER)


def reach_at(lead: timedelta, localization: Localization) -> float:
    """Room for twice the analysis's localization, and for what travels during the forecast."""
    wanted = 2 * localization.horizontal_reach + _GROUP_VELOCITY * lead.total_seconds()
    return min(wanted, np.pi * EARTH_RADIUS)
