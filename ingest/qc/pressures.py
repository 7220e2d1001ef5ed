"""Choosing between a report's station pressure and its sea-level pressure.

Both come from one reading of one barometer, so to assimilate both would count it twice.
"""

import numpy as np

from opsda.ingest.grouping import group_key, per_text
from opsda.ingest.platforms import is_anonymous, station_key
from opsda.obs.observations import QC, Observations, Variable
from opsda.support.arrays import Mask

HIGHEST_STATION = 800.0
"""Metres. From higher up, a reduction to sea level is mostly the service's own convention."""


def check_heights(observations: Observations) -> Observations:
    """Rejects a land station's pressure of unknown height, and a high station's reduced one."""
    o = observations
    unplaced = (o.variable == Variable.SURFACE_PRESSURE) & (o.platform == "land")
    unplaced &= np.isnan(o.height)
    height = o.metadata.get("station_height", o.height)
    if height.dtype.kind != "f":
        height = o.height
    high = (o.variable == Variable.SEA_LEVEL_PRESSURE) & (height > HIGHEST_STATION)
    return o.reject((unplaced | high) & ~o.has_hofx, QC.STATION_HEIGHT)


def redundant_sea_level(observations: Observations, fallback: bool) -> Mask:
    """Finds the sea-level pressures that give way to the station pressure of their report.

    With `fallback`, one stands in for a station pressure that was rejected, unless that is because
    the model's ground is too far from the station, or by the reject list.
    """
    o = observations
    reduced = o.variable == Variable.SEA_LEVEL_PRESSURE
    if not reduced.any():
        return reduced
    preferred = (o.variable == Variable.SURFACE_PRESSURE) & np.isfinite(o.value + o.height)
    preferred |= (o.variable == Variable.SURFACE_PRESSURE) & o.ok
    if fallback:
        preferred &= np.isin(o.qc, (QC.OK, QC.STATION_HEIGHT, QC.REJECT_LIST))
    rows = np.flatnonzero(reduced | preferred)
    both = o[rows]
    # Two formats may round a station's position differently, so a name goes before the position.
    nameless = per_text(both.station, is_anonymous, bool)
    place = (np.where(nameless, np.round(each % 360, 2), 0) for each in (both.lat, both.lon))
    name = per_text(both.station, station_key, str)
    report = group_key(both.platform, name, both.time, *place)
    reduced[rows] &= np.isin(report, report[preferred[rows]])
    return reduced
