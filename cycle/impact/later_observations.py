"""Verifies a forecast against later observations (Sommer and Weissmann 2016).

The error is still an energy: each variable's mean square over the verifying values, weighted by
their precisions. No station verifies itself, or a biased one would seem to help.
"""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.cycle.impact.analysed import Analysed
from opsda.cycle.impact.forecasts import Forecasts
from opsda.cycle.store.run import FEEDBACK
from opsda.cycle.store.states import open_stored, read_state
from opsda.grids.sphere import unit_vectors
from opsda.impact.estimate import Sources, sum_over_grid
from opsda.impact.norm import Norm
from opsda.ingest.grouping import group_key, per_text
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.platforms import is_anonymous
from opsda.letkf.localization import REACH, Points
from opsda.obs.observations import Observations
from opsda.obs.quantities import OBSERVED
from opsda.operators.conventional import Operator
from opsda.physics import EARTH_RADIUS
from opsda.state.fields import EASTWARD_WIND, SPECIFIC_HUMIDITY, SURFACE_PRESSURE, TEMPERATURE
from opsda.support.arrays import Floats
from opsda.support.times import to_datetime64

_FIELD_OF_KIND = {
    "temperature": TEMPERATURE,
    "wind": EASTWARD_WIND,
    "humidity": SPECIFIC_HUMIDITY,
    "surface_pressure": SURFACE_PRESSURE,
}
_ON_TIME = np.timedelta64(90, "m")
_MEMBERS_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class Verified:
    """The impacts on one forecast's error, and that error, by the grid's columns."""

    by_observation: Floats
    estimated: Floats
    before: Floats
    after: Floats


def against_observations(
    analysed: Analysed, forecasts: Forecasts, sources: Sources, norm: Norm, time: datetime
) -> Verified | None:
    """Verifies against the values that the cycle at `time` assimilated, if there are any."""
    seen, groups = read_feedback(analysed.run.file(time, FEEDBACK))
    energy = _energies(seen, norm)
    rows = seen.ok & (np.abs(seen.time - to_datetime64(time)) <= _ON_TIME) & (energy > 0)
    if not rows.any():
        return None
    value, seen = (seen.value - groups.get("ObsBias", 0))[rows], seen[rows]
    operator, grid = Operator(analysed.domain, seen), analysed.domain.grid
    newer, older = operator(forecasts.means[-1]), operator(forecasts.earlier)
    members = _predicted(operator, forecasts.members)
    precision, variable = seen.error**-2.0, seen.variables()[1]
    weight = energy[rows] * precision / np.bincount(variable, precision)[variable]
    after, before = newer.values[:, 0] - value, older.values[:, 0] - value
    usable = np.isfinite(after + before + members.sum(axis=1))
    weight, after, before = (np.where(usable, x, 0) for x in (weight, after, before))
    z = (weight * (after + before))[:, None] * (members - members.mean(axis=1, keepdims=True))
    z[~usable] = 0

    position, height = EARTH_RADIUS * unit_vectors(seen.lon, seen.lat), np.log(newer.pressure)
    impacts = sum_over_grid(
        sources, Points(position, height[:, None]), z[:, None, None], analysed.method.threads
    )
    own = _on_itself(analysed, sources, seen, Points(position, height), z)
    stencil = operator.stencil
    column = np.take_along_axis(stencil.nodes, stencil.weights.argmax(1)[:, None], 1)[:, 0]
    by_column = (
        np.bincount(column, values, len(grid)).astype(float)
        for values in (impacts.by_column, weight * before**2 / 2, weight * after**2 / 2)
    )
    return Verified(impacts.by_observation - own, *by_column)


def _energies(seen: Observations, norm: Norm) -> Floats:
    """The energy of a unit error of each value, or 0 for one outside the norm."""
    labels, variable = seen.variables()
    fields = [_FIELD_OF_KIND.get(OBSERVED[n].kind) if n in OBSERVED else None for n in labels]
    counted = [f.energy if f and (norm.moist or f is not SPECIFIC_HUMIDITY) else 0 for f in fields]
    inside = norm.covers(seen) & (norm.layer[0] < seen.pressure) & (seen.pressure <= norm.layer[1])
    return np.array(counted)[variable] * inside


def _predicted(operator: Operator, path: Path) -> Floats:
    """H of each member of a stored ensemble, which is never held whole."""
    with open_stored(path) as file:
        members = len(file.dimensions["member"])
    blocks = (slice(n, n + _MEMBERS_AT_ONCE) for n in range(0, members, _MEMBERS_AT_ONCE))
    return np.hstack([operator(read_state(path, block)[1]).values for block in blocks])


def _on_itself(
    analysed: Analysed, sources: Sources, later: Observations, places: Points, z: Floats
) -> Floats:
    """The part of each impact that the same station's later values make up."""
    used, network = analysed.used[sources.order], sources.network
    both = Observations.concatenate([used, later])
    station = group_key(both.platform, both.station)
    station[per_text(both.station, is_anonymous, bool)] = -1
    order = np.argsort(station, kind="stable")
    widths = np.column_stack([network.horizontal[network.site], network.vertical]) / (REACH / 2)
    part = np.zeros(len(used))
    for rows in np.split(order, np.flatnonzero(np.diff(station[order])) + 1):
        early, late = rows[rows < len(used)], rows[rows >= len(used)] - len(used)
        if len(early) and len(late) and station[rows[0]] >= 0:
            own = Points(network.positions[network.site[early]], network.height[early])
            at = places.position[late, None], places.height[late, None]
            weights = network.localization.weights(*at, own, widths[early])
            part[sources.order[early]] = (
                weights * (z[late] @ sources.rows[early, : z.shape[1]].T)
            ).sum(0)
    return part
