"""What an observation operator returns."""

from collections.abc import Callable
from dataclasses import dataclass

from opsda.grids.mesh import Stencil
from opsda.obs.observations import Observations
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Prediction:
    """H of each member, and the place in the vertical at which each value is localized."""

    values: Floats
    """(observation, member). Beyond the levels, the nearest one is extended."""
    pressure: Floats
    """Where each value acts, also for stations and for values that were given only a height.

    NaN for a value that has no place in the vertical.
    """
    rejected: Ints | None = None
    """A `QC` code for each value: why the model cannot stand for it, or `QC.OK`."""


BuiltInOperator = Callable[[Domain, Ensemble, Observations, Stencil], Prediction]
"""H of one variable. It is given the rows that lie inside the mesh, and their stencil."""
