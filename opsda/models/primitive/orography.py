"""Mountains that the model can carry."""

import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.models.primitive.elements import Elements
from opsda.support.arrays import Floats

_PASSES = 8


def smooth_orography(grid: CubedSphere, surface_geopotential: Floats) -> Floats:
    """Smooths a (column,) surface geopotential, and keeps its global mean.

    Takes out the ripples within an element, which the flow cannot follow, by the ∇⁴ that the model
    applies to the flow. Ranges wider than an element keep their height.
    """
    elements = Elements(grid)
    laplacian = elements.laplacian() / elements.laplacian_bound
    smooth = np.array(surface_geopotential, np.float64)
    for _ in range(_PASSES):
        smooth -= laplacian @ (laplacian @ smooth)
    return smooth
