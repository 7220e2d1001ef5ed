"""Where things are, and how an observation's weight falls with distance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from opsda.letkf.solver import kernel
from opsda.support.arrays import Floats

REACH = 2 * (10 / 3) ** 0.5
"""Where the Gaspari–Cohn function reaches zero, in units of its Gaussian look-alike's σ."""


@dataclass(frozen=True, eq=False)
class Points:
    """Places in three dimensions and in height: a grid's columns, or observations."""

    position: Floats
    """(n, 3), Cartesian."""
    height: Floats
    """In any one vertical coordinate: (n, level) for columns, (n,) for observations.

    An observation whose height is NaN reaches every level.
    """


@dataclass(frozen=True)
class Localization:
    """The widths over which an observation's weight falls."""

    horizontal: float
    """σ, in the unit of the positions."""
    vertical: float = np.inf
    """σ, in the unit of the heights."""
    radius: float = 0
    """Distances are arcs on a sphere of this radius about the origin, or straight if it is 0."""

    @property
    def horizontal_reach(self) -> float:
        """The distance at which the weight reaches zero."""
        return REACH * self.horizontal

    @property
    def vertical_reach(self) -> float:
        """The same in height."""
        return REACH * self.vertical

    def distance(self, position: Floats, others: Floats) -> Floats:
        """Measures from one position to each of the others."""
        chord = np.linalg.norm(others - position, axis=-1)
        if not self.radius:
            return chord
        return 2 * self.radius * np.arcsin(np.minimum(chord / (2 * self.radius), 1))

    def weights(
        self, position: Floats, height: Floats | float, others: Points, widths: Floats | None = None
    ) -> Floats:
        """Gives ℓ of each of `others`, seen from one point. `widths` are their own σ, if any."""
        horizontal, vertical = (self.horizontal, self.vertical) if widths is None else widths.T
        across = gaspari_cohn(self.distance(position, others.position), horizontal)
        return across * gaspari_cohn(np.nan_to_num(others.height - height), vertical)


def gaspari_cohn(distance: ArrayLike, sigma: Floats | float) -> Floats:
    """The weight of Gaspari and Cohn (1999), which is much like a Gaussian of that σ."""
    z = np.abs(np.asarray(distance, np.float64)) / (REACH * sigma / 2)
    return kernel.tapers(z.ravel()).reshape(z.shape)
