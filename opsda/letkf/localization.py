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
    position: Floats
    """(n, 3), Cartesian."""
    height: Floats
    """In any one vertical coordinate: (n, level) for columns, (n,) for observations.

    An observation whose height is NaN reaches every level.
    """


@dataclass(frozen=True)
class Localization:
    horizontal: float
    """σ, in the unit of the positions."""
    vertical: float = np.inf
    """σ, in the unit of the heights."""
    radius: float = 0
    """Distances are arcs on a sphere of this radius about the origin, or straight if it is 0."""

    @property
    def horizontal_reach(self) -> float:
        return REACH * self.horizontal

    @property
    def vertical_reach(self) -> float:
        return REACH * self.vertical

    def distance(self, position: Floats, others: Floats) -> Floats:
        chord = np.linalg.norm(others - position, axis=-1)
        if not self.radius:
            return chord
        return 2 * self.radius * np.arcsin(np.minimum(chord / (2 * self.radius), 1))

    def weights(self, position: Floats, height: float, others: Points) -> Floats:
        """ℓ of each of `others`, seen from one point."""
        across = gaspari_cohn(self.distance(position, others.position), self.horizontal)
        return across * gaspari_cohn(np.nan_to_num(others.height - height), self.vertical)


def gaspari_cohn(distance: ArrayLike, sigma: float) -> Floats:
    z = np.abs(np.asarray(distance, np.float64)) / (REACH * sigma / 2)
    return kernel.tapers(z.ravel()).reshape(z.shape)
