import numpy as np
import pytest

import opsda
from opsda.grids.mesh import Mesh
from opsda.grids.sphere import east_north
from opsda.operators.vorticity import relative_vorticity
from opsda.physics import EARTH_RADIUS


def error(grid):
    """For the stream function xz, a spherical harmonic whose Laplacian is −6 xz."""
    x, _, z = grid.vectors.T
    wind = np.cross(grid.vectors, np.column_stack([z, 0 * x, x]))
    u, v = (np.vecdot(wind, direction) for direction in east_north(grid.lon, grid.lat))
    return np.abs(relative_vorticity(grid, u, v) * EARTH_RADIUS + 6 * x * z).max() / 3


def scattered(count):
    z = 1 - (2 * np.arange(count) + 1) / count
    return Mesh.from_points(137.50776 * np.arange(count), np.degrees(np.arcsin(z)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: opsda.CubedSphere(8),
        lambda: scattered(4000),
        lambda: Mesh.from_points(*np.meshgrid(np.arange(0, 360, 4), np.arange(-90, 91, 4))),
        lambda: Mesh.from_points(*np.meshgrid(np.arange(-10, 10, 0.5), np.arange(40, 55, 0.5))),
    ],
    ids=["cubed sphere", "triangles", "repeated poles", "region"],
)
def test_a_spherical_harmonic_has_its_known_vorticity(make):
    assert error(make()) < 0.02


def test_the_error_falls_with_the_spacing():
    assert error(opsda.CubedSphere(12)) < 0.55 * error(opsda.CubedSphere(6))
