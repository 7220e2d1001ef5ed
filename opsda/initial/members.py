"""Members on a model's levels, from analysed states.

Each function fills the members that it is given, so that a large ensemble is held only once.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from opsda.initial.balanced import Perturbations
from opsda.initial.climatological import Climate, moves
from opsda.initial.profiles import Profiles
from opsda.state.domain import Domain
from opsda.support.arrays import Floats

Members = dict[str, Floats]
"""The fields of `ATMOSPHERE`, each (member, column, level)."""


def as_it_is(members: Members, domain: Domain, state: Profiles) -> None:
    """Fills the members with the state itself."""
    _put(members, slice(None), _placed(domain, _extended(domain, state)))


def balanced_copies(
    members: Members, domain: Domain, state: Profiles, amplitude: float, random: np.random.Generator
) -> None:
    """Fills the members with copies that have errors of the size of an analysis's.

    The mean of two or more is the state.
    """
    centre, count = _placed(domain, _extended(domain, state)), len(members["temperature"])
    perturbations = Perturbations(domain.grid, domain.levels, centre)
    # BLAS sums in another order with another number of threads.
    with threadpool_limits(1, "blas"):
        for index in range(count):
            _put(members, index, perturbations.draw(random))
    for name, stack in members.items():
        if count > 1:
            stack -= stack.mean(axis=0)
        stack *= amplitude
        stack += centre[name]
    np.maximum(members["specific_humidity"], 0, out=members["specific_humidity"])


def climatological_copies(
    members: Members, domain: Domain, state: Profiles, amplitude: float, random: np.random.Generator
) -> None:
    """Fills the members with copies that differ as much as different days do."""
    state = _extended(domain, state)
    if (state.pressure != state.pressure[0]).any():
        # Hybrid levels would take the imprint of the mountains along. These are the sea's.
        state = state.at(np.percentile(state.pressure, 75, axis=0, keepdims=True))
    climate = Climate(domain.grid, state)
    for index, move in enumerate(moves(len(members["temperature"]), random)):
        _put(members, index, _placed(domain, climate.member(move, amplitude, random)))


def _extended(domain: Domain, state: Profiles) -> Profiles:
    return state.extended_to(domain.levels.a[0] + 3e4 * domain.levels.b[0], domain.grid.area)


def _placed(domain: Domain, state: Profiles) -> dict[str, Floats]:
    return state.on_model_levels(domain.levels, domain.surface_geopotential)


def _put(members: Members, index: int | slice, fields: dict[str, Floats]) -> None:
    for name, stack in members.items():
        stack[index] = fields[name]
