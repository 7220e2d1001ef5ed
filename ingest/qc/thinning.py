"""Keeping one value per box, since the errors of close neighbours are not independent."""

import numpy as np

from opsda.ingest.grouping import distinct, group_key, levels, run_starts
from opsda.ingest.platforms import SOUNDINGS
from opsda.ingest.qc import kinds
from opsda.obs.observations import Observations, Variable
from opsda.occultation.geometry import is_occultation
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints, Mask

_STANDARD_LEVELS = 100.0 * np.array(
    [1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10]
)
_SLOT, _LAUNCH_SLOT = 3 * 3600, 3600  # s; boxes in time, one of them centred on the analysis
_TIME_STEP = 600  # s; values within one step are equally timely


def boxes(lon: Floats, lat: Floats, width_km: float) -> tuple[Ints, Floats]:
    """Finds each point's box, of nearly equal area, and its squared distance from the centre."""
    bands = max(1, round(np.pi * EARTH_RADIUS / (1000 * width_km)))
    y = (lat + 90) / 180 * bands
    band = np.minimum(y.astype(np.int64), bands - 1)
    around = np.maximum(1, np.rint(2 * bands * np.sin(np.pi * (np.arange(bands) + 0.5) / bands)))
    x = lon % 360 / 360 * around[band]
    column = np.minimum(x, around[band] - 1).astype(np.int64)
    return band * 2 * bands + column, (x - column - 0.5) ** 2 + (y - band - 0.5) ** 2


def find_surplus(
    observations: Observations,
    time: np.datetime64 | None,
    width_km: float,
    depth_lnp: float,
    apart: Mask,
) -> Mask:
    """Finds the accepted rows that lose to another in their box.

    The rows of `apart` compete only with each other. Without an analysis `time`, the median time
    of the values stands in. Gridded values are left alone: the user chose their spacing.
    Radio occultations are thinned by profile, elsewhere.
    """
    spaced = (observations.platform == "gridded") | is_occultation(observations)
    rows = np.flatnonzero(observations.ok & ~spaced)
    surplus = np.zeros(len(observations), bool)
    if not len(rows):
        return surplus
    o = observations[rows]
    seconds = o.time.astype(np.int64)
    centre = np.median(seconds) if time is None else time.astype("datetime64[s]").astype(np.int64)
    box, off_centre = boxes(o.lon, o.lat, width_km)
    depth = np.where(kinds.at_surface(o), 0, 1 + np.log(2e5 / kinds.rough_pressure(o)) / depth_lnp)
    sounding = np.isin(o.platform, SOUNDINGS)
    quantity, level = kinds.quantity(o), levels(o)

    # A sounding competes only with itself, so each station and each launch keeps its profile.
    station = np.zeros(len(o), np.int64)
    station[sounding] = distinct(o.station[sounding])[1]
    slot = np.rint((seconds - centre) / np.where(sounding, _LAUNCH_SLOT, _SLOT)).astype(np.int64)
    buried = np.where((o.variable == Variable.OTHER) & (o.height < 0), o.height, 0)
    layer = group_key(depth.astype(np.int64), buried)
    group = group_key(o.platform, apart[rows], quantity, station, slot, box, layer)

    wind = quantity == kinds.WIND
    lone_component = wind & (np.bincount(level, wind)[level] < 2)
    cost = group_key(
        lone_component | (o.variable == Variable.SEA_LEVEL_PRESSURE),
        sounding & ~np.isin(o.pressure, _STANDARD_LEVELS),
        np.where(sounding, 0, np.rint(np.abs(seconds - centre) / _TIME_STEP)).astype(np.int64),
        (1000 * np.where(sounding, np.abs(depth % 1 - 0.5), off_centre)).astype(np.int64),
        level,  # last, so that the two components of one wind win or lose together
    )
    order = np.argsort(group, kind="stable")
    first = run_starts(group[order])
    lowest = np.minimum.reduceat(cost[order], np.flatnonzero(first))
    surplus[rows[order]] = cost[order] > lowest[np.cumsum(first) - 1]
    return surplus
