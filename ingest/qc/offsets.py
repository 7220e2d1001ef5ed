"""Finding a platform that has gone wrong as a whole, even where it is the only one.

The background's errors change sign from one region or layer to the next, also in a cold start.
An offset that a platform shows nearly everywhere, and that no other platform shares, is its own.
"""

from typing import NamedTuple

import numpy as np

from opsda.ingest.grouping import distinct, group_key
from opsda.ingest.qc import kinds
from opsda.ingest.qc.thinning import boxes
from opsda.obs.observations import Observations
from opsda.support.arrays import Floats, Ints

# A model may be biased by this much everywhere, which no spread shows.
_MODEL_BIAS = {kinds.TEMPERATURE: 1.5, kinds.WIND: 3.0, kinds.SURFACE_PRESSURE: 200.0}
_NEAR_GROUND = 2.5
"""How many times larger that bias may be in the air at a station, which models render poorly."""
REGION_KM, _LAYER_LNP = 2000.0, 0.35
FEWEST_REGIONS = 6  # one storm lies in four at most
_FEWEST_SITES = 5
_NEARLY_ALL = 0.75
_SIGMAS = 3.0


class Offset(NamedTuple):
    """By how much a platform's values lie above the background."""

    platform: str
    size: float


def faulty_platforms(observations: Observations, predicted: Floats) -> list[Offset]:
    """Lists the platforms whose values of one variable are offset by more than a model can be."""
    o = observations
    if not len(o) or (bias := _MODEL_BIAS.get(int(kinds.quantity(o[:1])[0]))) is None:
        return []
    mean = predicted.mean(axis=1, dtype=np.float64)
    departure = o.value - mean
    platforms, platform = distinct(o.platform)
    is_air = kinds.quantity(o) != kinds.SURFACE_PRESSURE
    layer = np.where(is_air, np.log(kinds.rough_pressure(o)) // _LAYER_LNP, 0).astype(np.int64)
    region = group_key(boxes(o.lon, o.lat, REGION_KM)[0], layer)
    site = boxes(o.lon, o.lat, 25.0)[0]
    near_ground = is_air & kinds.at_surface(o)

    typical, faulty = {}, []
    for index, name in enumerate(platforms.tolist()):
        rows = np.flatnonzero(platform == index)
        medians = _medians(departure[rows], region[rows])
        if len(medians) < FEWEST_REGIONS or len(np.unique(site[rows])) < _FEWEST_SITES:
            continue
        size = typical[name] = float(np.median(medians))
        allowed = bias * (_NEAR_GROUND if near_ground[rows].all() else 1)
        if abs(size) <= _SIGMAS * allowed or np.mean(medians / size > 0.4) < _NEARLY_ALL:
            continue
        # The ensemble says how uncertain the background's mean over these regions is.
        each, count = np.unique(region[rows], return_inverse=True, return_counts=True)[1:]
        members = np.average(predicted[rows], axis=0, weights=1 / count[each])
        if abs(size) > _SIGMAS * np.hypot(members.std(), allowed):
            faulty.append(Offset(name, size))
    return [
        offset
        for offset in faulty
        if not any(
            size / offset.size > 0.5 for name, size in typical.items() if name != offset.platform
        )
    ]


def _medians(values: Floats, group: Ints) -> Floats:
    order = np.lexsort((values, group))
    _, first, count = np.unique(group[order], return_index=True, return_counts=True)
    return (values[order][first + (count - 1) // 2] + values[order][first + count // 2]) / 2
