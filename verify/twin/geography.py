"""The simulated Earth: real coasts, and smooth ridges where the great ranges are."""

import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.sphere import arc, unit_vectors
from opsda.initial.surface import land_mask
from opsda.models.primitive.levels import standard_levels
from opsda.models.primitive.orography import smooth_orography
from opsda.physics import GRAVITY
from opsda.state.domain import Domain
from opsda.support.arrays import Floats, Mask

_CELLS_PER_DEGREE = 6
# The two ends of each crest as (longitude, latitude), its height in m and its width in degrees.
_RANGES = {
    "Tibet": ((78, 35), (97, 33), 4200, 7),
    "Iran": ((42, 38), (62, 32), 1200, 6),
    "Mongolia": ((90, 47), (108, 46), 1400, 7),
    "Rockies": ((-122, 55), (-106, 35), 1800, 7),
    "Andes": ((-73, -10), (-68, -30), 2200, 5),
    "East Africa": ((38, 8), (25, -25), 1100, 7),
    "Greenland": ((-44, 68), (-40, 77), 2200, 5),
    "Antarctica": ((30, -81), (120, -78), 3000, 12),
}


def earth(ne: int, levels: int) -> Domain:
    """Makes a domain with the real coasts and made-up mountains."""
    grid = CubedSphere(ne)
    ground = smooth_orography(grid, GRAVITY * _height(grid.vectors))
    return Domain(grid, standard_levels(levels), ground)


def _height(places: Floats) -> Floats:
    height = np.zeros(len(places))
    for first, last, top, width in _RANGES.values():
        crest = np.linspace(unit_vectors(*first), unit_vectors(*last), 32)
        crest /= np.linalg.norm(crest, axis=1, keepdims=True)
        distance = np.degrees(arc(places[:, None], crest)).min(1)
        height = np.maximum(height, top * np.exp(-((distance / width) ** 2)))
    return height


def is_land(lon: Floats, lat: Floats) -> Mask:
    """Lakes count as land."""
    mask = land_mask()
    row = ((lat + 90) * _CELLS_PER_DEGREE).astype(int).clip(0, len(mask) - 1)
    return mask[row, np.floor((lon + 180) * _CELLS_PER_DEGREE).astype(int) % mask.shape[1]]
