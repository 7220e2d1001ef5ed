"""The buddy check: a large departure that its neighbours share is weather, and not an error.

It follows the idea of Dee et al. (2001). A value that fails the background check is compared with
the median departure of the witnesses around it. Each source has one vote, and none votes for
itself, so that a faulty station cannot vouch for its own reports.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from opsda.grids.sphere import unit_vectors
from opsda.ingest.grouping import group_key, station_keys
from opsda.ingest.qc import kinds
from opsda.ingest.qc.thinning import boxes
from opsda.obs.observations import Observations
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints, Mask

# A witness's weight is a Gaussian of its distance, in units of these three.
_WIDTH = 400e3  # m
_DEPTH = 0.15  # in ln p
_DURATION = 6 * 3600.0  # s
_REACH = 2.5
_CANDIDATES = 96
_MOST_WITNESSES = 8
_FEWEST_WITNESSES = 2
_UNSHARED = 0.2
"""The share of a storm's departure by which it may differ between neighbours that agree."""
_MAD_OF_NORMAL = 0.6745
# All values of one such platform come from one instrument or one method, and share its faults.
_ONE_SOURCE = ("satwind", "scatterometer", "retrieval", "bogus", "gnssro")
_SAME_SPOT = 5e3  # m
_SHIP_SPEED, _AIRCRAFT_SPEED = 15.0, 300.0  # m/s


@dataclass(frozen=True, eq=False)
class _Sources:
    """Who made each value, where and when."""

    source: Ints
    """Shared by the values of one station. All nameless ones of a platform share one too."""
    speed: Floats
    """How fast a nameless source may travel. Infinite if `source` alone tells who it is."""
    position: Floats
    seconds: Floats

    def may_be_one(self, a: Ints, b: Ints) -> Mask:
        """Whether one instrument could have made both values."""
        distance = np.linalg.norm(self.position[a] - self.position[b], axis=-1)
        time = np.maximum(np.abs(self.seconds[a] - self.seconds[b]), 1)
        return (self.source[a] == self.source[b]) & (distance <= _SAME_SPOT + self.speed[a] * time)


def confirmed_by_neighbours(
    observations: Observations,
    departure: Floats,
    variance: Floats,
    factor: float,
    suspect: Mask,
    witness: Mask,
) -> Mask:
    """Finds the `suspect` rows whose departure is shared by the `witness` rows around them.

    The rows are of one variable, and `variance` is what is expected of each `departure`.
    """
    confirmed = np.zeros(len(observations), bool)
    if not suspect.any() or witness.sum() < _FEWEST_WITNESSES:
        return confirmed
    sources = _describe(observations)
    level = np.log(kinds.rough_pressure(observations)) / _DEPTH
    # Barometers feel the same weather whatever their height.
    level[kinds.quantity(observations) == kinds.SURFACE_PRESSURE] = 0
    points = np.column_stack([sources.position / _WIDTH, level, sources.seconds / _DURATION])
    witnesses = _without_repeats(observations, sources, level, witness)
    tree = KDTree(points[witnesses])
    for rows in np.array_split(np.flatnonzero(suspect), 1 + suspect.sum() // 4096):
        distance, index = tree.query(points[rows], _CANDIDATES, distance_upper_bound=_REACH)
        near, weight = _votes(sources, rows, witnesses[index % len(witnesses)], distance)
        shared = _weighted_median(departure[near], weight)
        scatter = _weighted_median(np.abs(departure[near] - shared[:, None]), weight)
        # Scatter alone confirms nothing: it may widen the limit only as far as there is a storm.
        scatter = np.minimum(scatter / _MAD_OF_NORMAL, np.abs(shared) / 2)
        limit = factor * np.sqrt(variance[rows] + scatter**2 + (_UNSHARED * shared) ** 2)
        same_sign = (weight > 0) & (departure[near] * departure[rows, None] > 0)
        confirmed[rows] = (
            (same_sign.sum(axis=1) >= _FEWEST_WITNESSES)
            & (shared * departure[rows] > 0)
            & (np.abs(departure[rows] - shared) <= limit)
        )
    return confirmed


def _describe(o: Observations) -> _Sources:
    one_source = np.isin(o.platform, _ONE_SOURCE)
    key = station_keys(o.station)
    nameless = key == ""
    name = np.where(one_source, "", key)
    speed = np.where(o.platform == "aircraft", _AIRCRAFT_SPEED, _SHIP_SPEED)
    seconds = (o.time - o.time.min()) / np.timedelta64(1, "s")
    return _Sources(
        source=group_key(o.platform, name),
        speed=np.where(nameless & ~one_source, speed, np.inf),
        position=EARTH_RADIUS * unit_vectors(o.lon, o.lat),
        seconds=seconds,
    )


def _without_repeats(o: Observations, sources: _Sources, level: Floats, witness: Mask) -> Ints:
    """Keeps one row of a source for each place, layer and two hours, lest it crowd a search."""
    rows = np.flatnonzero(witness)
    key = group_key(
        sources.source[rows],
        boxes(o.lon[rows], o.lat[rows], 50.0)[0],
        np.rint(2 * level[rows]).astype(np.int64),
        np.rint(sources.seconds[rows] / 7200).astype(np.int64),
    )
    return rows[np.unique(key, return_index=True)[1]]


def _votes(sources: _Sources, rows: Ints, near: Ints, distance: Floats) -> tuple[Ints, Floats]:
    """Picks the nearest value of each of the nearest other sources, and weighs it."""
    free = np.isfinite(distance) & ~sources.may_be_one(rows[:, None], near)
    each = np.arange(len(rows))
    chosen, weights = [], []
    for _ in range(_MOST_WITNESSES):
        first = free.argmax(axis=1)
        chosen.append(near[each, first])
        weights.append(np.where(free[each, first], np.exp(-(distance[each, first] ** 2) / 2), 0))
        free &= ~sources.may_be_one(chosen[-1][:, None], near)
    return np.column_stack(chosen), np.column_stack(weights)


def _weighted_median(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values, axis=1, kind="stable")
    total = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    middle = (total >= total[:, -1:] / 2).argmax(axis=1)
    return np.take_along_axis(values, order, axis=1)[np.arange(len(values)), middle]
