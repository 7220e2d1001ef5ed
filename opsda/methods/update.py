"""Brings the atmosphere and its observations to the filter, and measures the fit afterwards."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from opsda.grids.mesh import Stencil
from opsda.grids.sphere import unit_vectors
from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import Points
from opsda.letkf.network import LocalObservations
from opsda.letkf.subsets import Subset
from opsda.methods.inflation import Innovations
from opsda.methods.selection import Rule, own_widths, updated_fields
from opsda.obs.observations import Observations
from opsda.operators.conventional import Operator
from opsda.physics import EARTH_RADIUS
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, described, with_role
from opsda.state.fields import SURFACE_PRESSURE, Role
from opsda.support.arrays import Floats, Ints, Mask

_ROWS_AT_ONCE = 4096
Exchange = Callable[[LocalObservations, Mask], tuple[LocalObservations, Mask]]
"""From one rank's observations, and the fields that each updates, to all that reach it."""


@dataclass(frozen=True, eq=False)
class Update:
    """What an update of the ensemble gives besides the analysis."""

    innovations: Innovations
    """On the levels of `grid_points`."""
    analysed: Floats
    """H of the analysis mean, at each observation's own time."""


def grid_points(domain: Domain, ensemble: Ensemble) -> Points:
    """Places each column's levels and then its surface, in ln p under the mean surface pressure."""
    surface = ensemble[SURFACE_PRESSURE.name].mean(-1, np.float64, keepdims=True)
    own = with_role(ensemble, Role.PRESSURE)
    levels = domain.levels.pressure(surface) if own is None else own.mean(-1, float, keepdims=True)
    pressure = np.hstack([levels, surface])[..., 0]
    return Points(EARTH_RADIUS * domain.grid.vectors, np.log(pressure))


def targets_of(state: Ensemble, levels: int) -> dict[str, Target]:
    """Hands a state's fields to the filter. Layers under the ground count as its surface."""
    return {
        record.name: Target(values[:, None], levels, record.lower)
        if record.at_surface
        else Target(values, 0, record.lower)
        for record, values in described(state)
        if record.role is not Role.DIAGNOSED
    }


def local_observations(
    observations: Observations, predicted: Floats, pressure: Floats, rules: Sequence[Rule] = ()
) -> LocalObservations:
    """Places the observations that passed quality control, at `Prediction.pressure`."""
    used = observations.ok
    position = EARTH_RADIUS * unit_vectors(observations.lon[used], observations.lat[used])
    points, widths = Points(position, np.log(pressure[used])), own_widths(observations, rules)
    values = predicted[used], observations.value[used], observations.error[used]
    return LocalObservations(points, *values, None if widths is None else widths[used])


def update_state(
    domain: Domain,
    ensemble: Ensemble,
    observations: Observations,
    predicted: Floats,
    inflation: Floats | float,
    method: Method,
    progress: Callable[[float], None] = lambda share: None,
    *,
    rules: Sequence[Rule] = (),
    subset: Subset | None = None,
    earlier: Ensemble | None = None,
    exchange: Exchange = lambda own, allowed: (own, allowed),
) -> Update:
    """Turns the background into the analysis, in place, and smooths an `earlier` ensemble.

    `predicted` is H of each member at each observation's own time, and `inflation` is
    (column, level + 1). `exchange` brings in what other ranks have observed.
    """
    operator = Operator(domain, observations)
    before = operator(ensemble)
    points = grid_points(domain, ensemble)
    states = [ensemble, earlier] if earlier else [ensemble]
    targets = [targets_of(state, len(domain.levels)) for state in states]
    names = list(targets[0])
    used, allowed = exchange(
        local_observations(observations, predicted, before.pressure, rules),
        updated_fields(observations, rules, names)[observations.ok],
    )
    probes = _nearest_points(points, operator.stencil, before.pressure)
    solutions = [
        analyse(
            [own[name] for own in targets for name in group if name in own],
            points,
            used if (rows := allowed[:, names.index(group[0])]).all() else used[rows],
            inflation,
            method,
            progress,
            subset=subset,
            probes=probes,
        )
        for group in _fields_alike(names, rules)
    ]
    solution = solutions[0]
    for record, values in (field for state in states for field in described(state)):
        if record.upper < np.inf:  # the kernel has seen to the lower bound
            np.minimum(values, record.upper, out=values)

    # The analysis exists at one time only. To H of it we add each member's change from then to
    # the observation's time, combined with the mean weights of the nearest grid point.
    change = predicted - before.values
    change -= change.mean(1, keepdims=True)
    increment = (operator(ensemble).values - before.values).mean(1)
    increment += (change * solution.mean_weights).sum(1)
    return Update(Innovations(*solution.sums), predicted.mean(1) + increment)


def _fields_alike(names: list[str], rules: Sequence[Rule]) -> list[list[str]]:
    """Groups the fields that the same observations update. The group that most do comes first."""
    groups: dict[tuple[bool, ...], list[str]] = {}
    for name in names:
        barred = tuple(rule.fields is not None and name not in rule.fields for rule in rules)
        groups.setdefault(barred, []).append(name)
    return [groups[barred] for barred in sorted(groups, key=sum)]


def _nearest_points(points: Points, stencil: Stencil, pressure: Floats) -> tuple[Ints, Ints]:
    """Finds the grid point nearest to each observation. One without a pressure is at 500 hPa."""
    column = np.take_along_axis(stencil.nodes, stencil.weights.argmax(1)[:, None], 1)[:, 0]
    height = np.log(np.where(pressure > 0, pressure, 5e4))
    level = np.empty(len(column), int)
    for start in range(0, len(column), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        level[rows] = np.abs(points.height[column[rows]] - height[rows, None]).argmin(1)
    return column, level
