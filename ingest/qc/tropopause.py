"""Finding the humidities that a sonde reports from the stratosphere, where its sensor is blind."""

import numpy as np

from opsda.ingest.grouping import group_key, per_text, run_starts
from opsda.ingest.platforms import is_anonymous
from opsda.ingest.qc import kinds
from opsda.ingest.qc.thinning import boxes
from opsda.obs.observations import Observations
from opsda.physics import GRAVITY, R_DRY
from opsda.support.arrays import Floats, Ints, Mask

_LOWEST, _HIGHEST = 5e4, 7e3  # Pa; a tropopause is looked for between these
_STEP = 0.02  # in ln p, about 130 m
_LADDER = np.arange(np.log(_LOWEST), np.log(_HIGHEST) - 0.4, -_STEP)
# The WMO's definition: the lapse rate falls to 2 K/km, and its mean stays there for 2 km above.
_LAPSE_RATE, _LAYER = 0.002, 2000.0
_PAUSE = 3600  # s; a longer gap in a station's values parts two launches


def stratospheric_humidity(observations: Observations) -> Mask:
    """Finds the accepted humidities of sondes that lie above the tropopause.

    That is the sounding's own, or the usual one of its latitude if its temperatures show none.
    """
    quantity, pressure = kinds.quantity(observations), kinds.rough_pressure(observations)
    sonde = observations.ok & (observations.platform == "sonde")
    humidity = sonde & (quantity == kinds.HUMIDITY) & (pressure < _LOWEST)
    if not humidity.any():
        return humidity
    rows = np.flatnonzero(humidity | (sonde & (quantity == kinds.TEMPERATURE)))
    o, pressure, is_humidity = observations[rows], pressure[rows], humidity[rows]
    launch = _launches(o)
    profiles = np.full((launch.max() + 1, len(_LADDER)), np.nan)
    order = np.lexsort((pressure, launch))
    order = order[~is_humidity[order]]
    for levels in np.split(order, np.flatnonzero(run_starts(launch[order]))[1:]):
        if len(levels):
            profile = np.log(pressure[levels]), o.value[levels]
            profiles[launch[levels[0]]] = np.interp(_LADDER, *profile, np.nan, np.nan)
    own = _tropopause(profiles)[launch]
    usual = 3e4 - 2.15e4 * np.cos(np.radians(o.lat)) ** 2
    # The ladder may miss the reported level by a step, and that level itself is still used.
    limit = np.where(np.isnan(own), usual, own * np.exp(-_STEP))
    humidity[rows] = is_humidity & (pressure < limit)
    return humidity


def _launches(o: Observations) -> Ints:
    """Numbers the soundings from 0. Those without a name are told apart by their place."""
    nameless = per_text(o.station, is_anonymous, bool)
    station = group_key(o.station, np.where(nameless, boxes(o.lon, o.lat, 100.0)[0], 0))
    seconds = o.time.astype(np.int64)
    order = np.lexsort((seconds, station))
    first = run_starts(station[order])
    first[1:] |= np.diff(seconds[order]) > _PAUSE
    launch = np.empty(len(o), np.int64)
    launch[order] = np.cumsum(first) - 1
    return launch


def _tropopause(temperature: Floats) -> Floats:
    """Gives the pressure of the tropopause of each profile on `_LADDER`, or NaN."""
    thickness = R_DRY / GRAVITY * _STEP * temperature
    rungs = int(np.sum(np.log(_HIGHEST) <= _LADDER))
    base, rise = temperature[:, :rungs], np.zeros((len(temperature), rungs))
    stable, seen = np.ones(base.shape, bool), np.zeros(base.shape)
    for step in range(1, len(_LADDER) - rungs + 1):
        above = temperature[:, step : step + rungs]
        rise = rise + thickness[:, step : step + rungs]
        stable &= ~((rise <= _LAYER) & (base - above > _LAPSE_RATE * rise))
        seen = np.fmax(seen, rise)
    found = stable & np.isfinite(base) & (seen >= _LAYER / 2)
    # A stable layer at the foot of the profile is a front or an inversion, or started below it.
    found[:, 1:] &= np.isfinite(base[:, :-1]) & ~found[:, :-1]
    found[:, 0] = False
    return np.where(found.any(axis=1), np.exp(_LADDER[found.argmax(axis=1)]), np.nan)
