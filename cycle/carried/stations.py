"""The biases of stations and aircraft, by name: who is a station, and who has moved."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np

from opsda.cycle.settings.bias import BiasSettings
from opsda.cycle.store.feedback import Feedback
from opsda.grids.sphere import unit_vectors
from opsda.ingest.grouping import group_key, per_text, station_keys
from opsda.ingest.qc.kinds import at_surface, quantity, rough_pressure
from opsda.methods.station_bias import Estimates, medians, shared_part
from opsda.obs.observations import QC, Observations, Variable
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints, Mask, Texts

PHASE = "phaseOfFlight"
_SPEEDS = {"land": 0.0, "aircraft": 400.0}
_AFLOAT = 25.0
"""m/s: the most that a station of any other platform moves."""
_SAME_PLACE, _SAME_HEIGHT = 20e3, 5.0
_SHARED_WITHIN, _SHARED_LNP = 400e3, 0.15
"""The correlation lengths of what an analysis leaves of the departures."""
_FORGOTTEN = 90 * 86400.0
_NO_WITNESS = QC.NOT_FINITE, QC.PHYSICAL_RANGE, QC.POSITION, QC.DUPLICATE, QC.WINDOW


@dataclass(frozen=True, eq=False)
class Reports:
    """The rows of one window whose stations have their bias learned, grouped by key."""

    rows: Ints
    group: Ints
    """For each of `rows`, an index into the other arrays."""
    keys: Texts
    """Platform, station, variable and any phase of flight, joined by tabs."""
    place: Floats
    """(group, 5): latitude, longitude, height, time in seconds, and the greatest speed."""

    @classmethod
    def of(cls, o: Observations, rules: BiasSettings, anchors: set[str]) -> Self:
        """Picks them out. A name that is in two places at once is no station."""
        labels, variable = o.variables()
        is_aircraft = o.platform == "aircraft"
        wanted = np.isin(o.platform, rules.platforms) & np.isin(labels, rules.variables)[variable]
        wanted &= ~is_aircraft | (o.variable <= Variable.VIRTUAL_TEMPERATURE)
        rows = np.flatnonzero(wanted & np.isfinite(o.lat + o.lon) & ~np.isnat(o.time))
        names = station_keys(o.station[rows])
        named = ~np.isin(names, ["", *anchors])
        rows, names = rows[named], names[named]
        phase = np.where(is_aircraft, o.metadata.get(PHASE, ""), "")[rows]
        key = group_key(o.platform[rows], names, variable[rows], phase)
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        speed = per_text(o.platform[rows], lambda name: _SPEEDS.get(name, _AFLOAT), float)
        seconds = o.time[rows].astype(float)
        place = np.column_stack([o.lat[rows], o.lon[rows], o.height[rows], seconds, speed])
        is_shared = np.bincount(group, _too_far(place, place[first][group]), len(first)) > 0
        parts = o.platform[rows], names, np.array(labels)[variable[rows]], phase
        keys = parts[0][first]
        for part in parts[1:]:
            keys = keys + "\t" + part[first]
        kept, number = ~is_shared[group], np.cumsum(~is_shared) - 1
        return cls(rows[kept], number[group[kept]], keys[~is_shared], place[first][~is_shared])


def _too_far(place: Floats, other: Floats) -> Mask:
    """Tells where no one station can have been at both."""
    chord = unit_vectors(place[:, 1], place[:, 0]) - unit_vectors(other[:, 1], other[:, 0])
    allowed = _SAME_PLACE + place[:, 4] * (np.abs(place[:, 3] - other[:, 3]) + 3600)
    return EARTH_RADIUS * np.linalg.norm(chord, axis=1) > allowed


@dataclass(frozen=True, eq=False)
class StationBiases:
    """The filter of each station that has been heard of lately, in the order of their keys."""

    keys: Texts
    place: Floats
    """Where each last reported from, as in `Reports`."""
    estimates: Estimates

    @classmethod
    def none(cls) -> Self:
        """Knows no station."""
        return cls(np.array([], str), np.empty((0, 5)), Estimates.unknown(0))

    def of(self, reports: Reports) -> tuple[Estimates, Floats]:
        """Looks up these stations' filters, and the days since each. One that has moved is new."""
        if not len(self.keys):
            return Estimates.unknown(len(reports.keys)), np.zeros(len(reports.keys))
        at = np.searchsorted(self.keys, reports.keys).clip(max=len(self.keys) - 1)
        now, then = reports.place, self.place[at]
        is_raised = (now[:, 4] == 0) & (np.abs(now[:, 2] - then[:, 2]) > _SAME_HEIGHT)
        known = (self.keys[at] == reports.keys) & ~_too_far(now, then) & ~is_raised
        new, old = vars(Estimates.unknown(len(at))), vars(self.estimates)
        estimates = Estimates(**{n: np.where(known, old[n][at], new[n]) for n in new})
        return estimates, known * np.abs(now[:, 3] - then[:, 3]) / 86400

    def advanced(self, reports: Reports, feedback: Feedback, time: datetime) -> Self:
        """Takes in what the analysis has left of these stations' departures."""
        measured, variance, error, heard = _measurements(reports, feedback)
        estimates, days = self.of(
            replace(reports, keys=reports.keys[heard], place=reports.place[heard])
        )
        new = vars(estimates.updated(measured, variance, error, days))
        old = ~np.isin(self.keys, reports.keys[heard])
        old &= self.place[:, 3] > time.timestamp() - _FORGOTTEN
        keys = np.concatenate([self.keys[old], reports.keys[heard]])
        order = np.argsort(keys, kind="stable")

        def merged(earlier: Any, later: Any) -> Any:
            return np.concatenate([earlier[old], later])[order]

        estimates = Estimates(**{n: merged(vars(self.estimates)[n], new[n]) for n in new})
        return type(self)(keys[order], merged(self.place, reports.place[heard]), estimates)


def _measurements(reports: Reports, feedback: Feedback) -> tuple[Floats, Floats, Floats, Ints]:
    """Measures the bias of each group that can be: its value, variance, error, and the groups."""
    o = feedback.observations
    assert feedback.bias is not None
    is_witness = np.isfinite(feedback.oman + feedback.spread) & (o.error > 0)
    is_witness &= np.isfinite(o.error) & ~np.isin(o.qc, _NO_WITNESS)
    station = -1 - np.arange(len(o))
    station[reports.rows] = reports.group
    kind = 2 * quantity(o) + at_surface(o)
    unshared, variance = np.zeros((2, len(o)))
    for each in np.unique(kind[reports.rows]):
        rows = np.flatnonzero(is_witness & (kind == each))
        height = 0.0 if each % 2 else np.log(rough_pressure(o)[rows]) / _SHARED_LNP
        across = unit_vectors(o.lon[rows], o.lat[rows]) * (EARTH_RADIUS / _SHARED_WITHIN)
        position = np.column_stack([across, np.broadcast_to(height, len(rows))])
        # A station's reports from one place are one witness, however many they are.
        visits = group_key(station[rows], *np.floor(4 * position.T).astype(int))
        _, first, visit = np.unique(visits, return_index=True, return_inverse=True)
        if not (wanted := station[rows][first] >= 0).any():
            continue
        shared, correlation = np.zeros((2, len(first)))
        shared[wanted], correlation[wanted] = shared_part(
            position[first], medians(feedback.oman[rows], visit), station[rows][first], wanted
        )
        unshared[rows] = feedback.oman[rows] + feedback.bias[rows] - shared[visit]
        # Where no neighbour can tell, the background's own error may pass for the station's.
        unseen = (1 - correlation[visit] ** 2) * feedback.spread[rows] ** 2
        variance[rows] = o.error[rows] ** 2 + unseen
    own = reports.rows[is_witness[reports.rows]]
    heard, group = np.unique(station[own], return_inverse=True)
    measured, noise, error = (medians(x[own], group) for x in (unshared, variance, o.error))
    return measured, noise, error, heard
