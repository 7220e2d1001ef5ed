"""Moves an ensemble's mean to an outside analysis, and keeps its perturbations."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from opsda.methods.additive import levels_following_the_surface
from opsda.methods.update import grid_points
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, described, keep_in_bounds, with_role
from opsda.state.fields import Role
from opsda.support.arrays import Floats


def shift_to(
    domain: Domain, mean: Ensemble, outside: Ensemble, weight: float, top: float = 0
) -> Ensemble:
    """Finds the share `weight` of the way from `mean` to `outside`, in the fields that both have.

    Levels above the pressure `top`, which the outside analysis does not reach, stay.
    """
    reached = np.exp(grid_points(domain, mean).height)[..., None] > top
    shifts: dict[str, Floats] = {
        record.name: weight
        * (outside[record.name] - values)
        * (True if record.at_surface else reached[:, : values.shape[1]])
        for record, values in described(mean)
        if record.name in outside.fields
    }
    return replace(mean, fields=shifts)


def shift_members(ensemble: Ensemble, shift: Ensemble) -> None:
    """Adds one state to every member, in place, within the fields' bounds."""
    moved = replace(ensemble, fields={name: ensemble[name] for name in shift.fields})
    has_own_pressure = with_role(shift, Role.PRESSURE) is not None
    with nullcontext() if has_own_pressure else levels_following_the_surface(ensemble):
        for name, values in moved.fields.items():
            values += shift[name]
    keep_in_bounds(moved)
