"""Damps the ripples of surface pressure that the dynamics cannot see.

Where elements meet, the gradient is the mean of their slopes. A ripple whose slopes cancel there
exerts no force, and the viscosity leaves surface pressure alone, so it would stay for ever. Cycle
after cycle, increments and inflation feed it, until it is most of the spread at elements' corners.
"""

import numpy as np
from scipy import sparse

from opsda.models.primitive import reference
from opsda.models.primitive.elements import Elements
from opsda.models.primitive.levels import STANDARD_PRESSURE
from opsda.support.arrays import Floats

_STRENGTH = 0.8
"""The share of the finest ripple that is removed in an hour at sea level. Over mountains it is
up to twice as much, and it must stay below 2."""


class RippleFilter:
    """Diffuses only the kinks between elements: by ∇², less the divergence of the gradient.

    The two agree on a smooth field. It acts on the departure from the reference atmosphere, so
    that pressure goes on following the mountains, and it keeps each member's mass.
    """

    def __init__(self, elements: Elements, surface_geopotential: Floats) -> None:
        area, per_area = (sparse.diags_array(x) for x in (elements.area, 1 / elements.area))
        kinks = elements.laplacian()
        for slope in elements.gradient():
            kinks = kinks + per_area @ slope.T @ area @ slope
        usual = reference.surface_pressure(surface_geopotential)
        to_sea_level = sparse.diags_array(STANDARD_PRESSURE / usual)
        matrix = _STRENGTH / elements.laplacian_bound * kinks @ to_sea_level
        self._matrix = sparse.csr_array(matrix, dtype=np.float32)
        self._usual = usual[:, None].astype(np.float32)

    def apply(self, block: Floats, hours: float) -> None:
        """Filters the block's surface pressure in place, for an hour or a part of one."""
        with np.errstate(all="ignore"):
            block[:, 0] += hours * (self._matrix @ (block[:, 0] - self._usual))
