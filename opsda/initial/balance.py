"""A mass field for analyses that give only temperature and wind."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from opsda.grids.mesh import Mesh
from opsda.grids.sphere import east_north
from opsda.initial.profiles import Profiles
from opsda.physics import EARTH_RADIUS, GRAVITY, ROTATION_RATE
from opsda.support.arrays import Floats

_FREE_FLOW = 80000.0  # Pa: above most friction, and under the jets, where curvature matters
_MEAN_HEIGHT_OF_1000_HPA = 95.0  # m; a mean sea-level pressure of about 1011 hPa


def geostrophic_geopotential(grid: Mesh, u: Floats, v: Floats) -> Floats:
    """Finds the Φ, with zero mean, whose gradient best fits −f k × v along the cells' edges."""
    east, north = east_north(grid.lon, grid.lat)
    coriolis = 2 * ROTATION_RATE * grid.vectors[:, 2:]
    gradient = EARTH_RADIUS * coriolis * (v[:, None] * east - u[:, None] * north)
    start, end = grid.cells.ravel(), np.roll(grid.cells, -1, axis=1).ravel()
    rise = np.vecdot(gradient[start] + gradient[end], grid.vectors[end] - grid.vectors[start]) / 2
    identity = sparse.eye_array(len(grid), format="csr")
    difference = (identity[end] - identity[start])[:, 1:]  # the first column is held at zero
    normal = (difference.T @ difference).tocsc()
    solution = np.r_[0, spsolve(normal, difference.T @ rise, permc_spec="MMD_AT_PLUS_A")]
    return solution - np.average(solution, weights=grid.area)


def with_balanced_geopotential(grid: Mesh, state: Profiles) -> Profiles:
    """Gives the state a geopotential that balances its wind, with the Earth's usual mass.

    It is geostrophic in the lower troposphere, and hydrostatic from there.
    """
    flow = state.at(np.array([[_FREE_FLOW]]))
    pattern = geostrophic_geopotential(grid, flow.u[:, 0], flow.v[:, 0])
    floating = state.through(flow.pressure[:, 0], pattern)
    low = np.average(floating.at(np.array([[1e5]])).geopotential[:, 0], weights=grid.area)
    return state.through(flow.pressure[:, 0], pattern - low + GRAVITY * _MEAN_HEIGHT_OF_1000_HPA)
