"""Finding values that were received more than once.

Two values of one variable on one level are the same measurement if they have the same time and
place, or if one named station sent them at nearly the same time and place by two routes: in two
formats, or as a report and its correction.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opsda.grids.sphere import unit_vectors
from opsda.ingest.grouping import distinct, group_key, viewpoints
from opsda.ingest.platforms import is_anonymous, station_key
from opsda.ingest.qc import kinds
from opsda.obs.observations import Observations, Variable
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints, Mask


class _Slack(NamedTuple):
    """How far apart a named station's copies of one value may lie."""

    family: str
    metres: float
    """By one route: positions are rounded to 0.01°."""
    rerouted_metres: float
    rerouted_seconds: float


_SAME_SPOT = 20.0  # m; single precision holds a position to 3 m
# One format has a balloon's drift and each level's time, another the launch site and the hour.
_BALLOON = _Slack("balloon", 1500.0, 300e3, 7200.0)
_MARINE = _Slack("marine", 1500.0, 25e3, 900.0)
_SLACK = {
    "sonde": _BALLOON,
    "pilot": _BALLOON,
    "land": _Slack("land", 1500.0, 25e3, 900.0),
    "ship": _MARINE,
    "buoy": _MARINE,
    "aircraft": _Slack("aircraft", _SAME_SPOT, 5e3, 60.0),
}
_OBLIQUE = np.array([0.48, 0.6, 0.64])  # no row of a grid is at right angles to this
_MAX_NEIGHBOURS = 64


class _Rows(NamedTuple):
    level: Ints
    """Shared by the rows of one variable on one level. Both temperatures are one variable."""
    variable: Ints
    seconds: Ints
    position: Floats
    station: Ints
    named: Mask
    family: Ints
    """-1 if the platform is unknown."""
    route: Ints
    slack: Floats
    """The three numbers of `_Slack`."""


def find_duplicates(observations: Observations) -> Mask:
    """Finds all but the best copy among the accepted rows, which must be in canonical order."""
    accepted = np.flatnonzero(observations.ok)
    o = observations[accepted]
    duplicate = np.zeros(len(observations), bool)
    if not len(o):
        return duplicate
    rows = _describe(o)
    # The newest correction is best, then a value with its own H, then a named station, then a
    # report that NCEP has checked.
    merit = group_key(o.revision, o.has_hofx, rows.named, o.report_type > 0, -np.arange(len(o)))
    for first, second in (*_at_one_place(rows), *_by_two_routes(rows)):
        duplicate[accepted[np.where(merit[first] < merit[second], first, second)]] = True
    return duplicate


def _describe(o: Observations) -> _Rows:
    names, station = distinct(o.station)
    keys = np.array([station_key(name) for name in names.tolist()], str)
    platforms, platform = distinct(o.platform)
    slack = [_SLACK.get(name, _Slack(name, _SAME_SPOT, 0, -1)) for name in platforms.tolist()]
    family = np.where(platforms == "unknown", -1, distinct(np.array([s[0] for s in slack]))[1])
    # Reports give pressure to 10 Pa, which near the top of a model would merge its levels.
    steps = np.where(o.pressure < 500, 1e5 + 1e3 * o.pressure, o.pressure / 10)
    height = np.where(np.isnan(o.pressure), -1e3 - np.nan_to_num(o.height), steps)
    level = np.where(kinds.at_surface(o), -1, np.rint(height)).astype(np.int64)
    by_height = (o.variable == Variable.OTHER) & np.isnan(o.pressure)  # soil probes are cm apart
    variable = o.variables()[1]
    variable[variable == Variable.VIRTUAL_TEMPERATURE] = Variable.TEMPERATURE
    return _Rows(
        level=group_key(
            variable, level, np.where(by_height, np.nan_to_num(o.height), 0), viewpoints(o)
        ),
        variable=o.variable,
        seconds=o.time.astype(np.int64),
        position=EARTH_RADIUS * unit_vectors(o.lon, o.lat),
        station=distinct(keys)[1][station],
        named=~np.array([is_anonymous(name) for name in names.tolist()])[station],
        family=family[platform],
        route=group_key(o.report_type, o.revision),
        slack=np.array([each[1:] for each in slack])[platform],
    )


def _at_one_place(rows: _Rows) -> Iterator[tuple[Ints, Ints]]:
    reach = np.where(rows.named, rows.slack[:, 0], _SAME_SPOT)
    along = (rows.position * _OBLIQUE).sum(axis=1)
    for a, b in _neighbours(group_key(rows.level, rows.seconds), along, reach):
        both_named = rows.named[a] & rows.named[b]
        same = (rows.station[a] == rows.station[b]) | ~both_named
        same &= (rows.variable[a] == rows.variable[b]) | (rows.route[a] != rows.route[b])
        same &= _one_family(rows, a, b) & (_distance(rows, a, b) <= np.minimum(reach[a], reach[b]))
        yield a[same], b[same]


def _by_two_routes(rows: _Rows) -> Iterator[tuple[Ints, Ints]]:
    reach = np.where(rows.named, rows.slack[:, 2], -1)
    for a, b in _neighbours(group_key(rows.station, rows.level), rows.seconds, reach):
        same = (rows.route[a] != rows.route[b]) & (rows.family[a] == rows.family[b])
        a, b = a[same], b[same]
        same = _distance(rows, a, b) <= rows.slack[a, 1]
        yield a[same], b[same]


def _neighbours(key: Ints, along: Floats | Ints, reach: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of rows with one key, the second no further `along` than the first one's `reach`."""
    order = np.argsort(along, kind="stable")
    order = order[np.argsort(key[order], kind="stable")]
    key, along, reach = key[order], along[order], reach[order]
    active = np.arange(len(order))
    for offset in range(1, _MAX_NEIGHBOURS):
        active = active[active + offset < len(order)]
        other = active + offset
        active = active[
            (key[active] == key[other]) & (along[other] - along[active] <= reach[active])
        ]
        if not len(active):
            return
        yield order[active], order[active + offset]


def _one_family(rows: _Rows, a: Ints, b: Ints) -> Mask:
    return (rows.family[a] == rows.family[b]) | (np.minimum(rows.family[a], rows.family[b]) < 0)


def _distance(rows: _Rows, a: Ints, b: Ints) -> Floats:
    return np.linalg.norm(rows.position[a] - rows.position[b], axis=1)
