"""The geometry of the spectral elements, and their derivatives as sparse matrices."""

import numpy as np
from scipy import sparse

from opsda.grids.cubed_sphere import FACES, LOBATTO_POINTS, LOBATTO_WEIGHTS, CubedSphere
from opsda.grids.sphere import east_north
from opsda.physics import EARTH_RADIUS, ROTATION_RATE
from opsda.support.arrays import Floats

_POWERS = np.polynomial.polynomial.polyvander(LOBATTO_POINTS, 3)
DERIVATIVE = (_POWERS[:, :3] * np.arange(1, 4)) @ np.linalg.inv(_POWERS)[1:]
"""Values at the four Lobatto points -> the slope of their cubic at the same points."""
WEAK_DERIVATIVE = -DERIVATIVE.T * LOBATTO_WEIGHTS / LOBATTO_WEIGHTS[:, None]
"""The same after integration by parts, without the terms at the ends."""
QUADRATURE = np.outer(LOBATTO_WEIGHTS, LOBATTO_WEIGHTS).ravel()


class Elements:
    """The geometry of a cubed sphere's elements, and its derivatives as sparse matrices.

    Arrays are (element, point), the 16 points counted by (y, x).

    Attributes:
        columns: the column that each point lies in.
        x_east, x_north, y_east, y_north: metres moved per unit of the element's own x and y.
        jacobian: m² per unit of x·y.
        area: (column,), m².
        coriolis: (column,), 1/s.
    """

    def __init__(self, grid: CubedSphere) -> None:
        self.grid = grid
        self.columns = grid.elements.reshape(-1, 16)
        ne = grid.ne
        face, row, place, y, x = np.indices((6, ne, ne, 4, 4)).reshape(5, -1, 16)
        tan_x, tan_y = np.tan(grid.angles)[[3 * place + x, 3 * row + y]]
        east, north = (axis[self.columns] for axis in east_north(grid.lon, grid.lat))
        scale = EARTH_RADIUS * np.pi / (4 * ne) / np.sqrt(1 + tan_x**2 + tan_y**2)
        along_x = FACES[face[:, :1], 1] * (scale * (1 + tan_x**2))[..., None]
        along_y = FACES[face[:, :1], 2] * (scale * (1 + tan_y**2))[..., None]
        self.x_east, self.x_north = np.vecdot(along_x, east), np.vecdot(along_x, north)
        self.y_east, self.y_north = np.vecdot(along_y, east), np.vecdot(along_y, north)
        self.jacobian = self.x_east * self.y_north - self.x_north * self.y_east
        self.area = np.bincount(self.columns.ravel(), (QUADRATURE * self.jacobian).ravel())
        self.coriolis = 2 * ROTATION_RATE * np.sin(np.radians(grid.lat))

    @property
    def width(self) -> float:
        """The width of an element on the equator, in metres."""
        return np.pi * EARTH_RADIUS / (2 * self.grid.ne)

    @property
    def highest_wavenumber(self) -> float:
        """A bound on the eigenvalues of −divergence(gradient), as their square root, in 1/m."""
        # Fitted to the eigenvalues, which creep up as the points close in on the cube's corners.
        return (11.7 - 2.4 / (1 + self.grid.ne / 25)) / self.width

    @property
    def laplacian_bound(self) -> float:
        """A bound on the eigenvalues of −`laplacian`, in 1/m²."""
        return 262 / self.width**2

    def gradient(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Returns the eastward and northward derivatives, averaged where elements meet."""
        average = sparse.diags_array(1 / self.area) @ self._spread().T
        east, north = self._local_gradient(QUADRATURE)
        return (average @ east).tocsr(), (average @ north).tocsr()

    def laplacian(self) -> sparse.csr_array:
        """Returns ∇² in weak form, which unlike divergence(gradient) sees every ripple."""
        east, north = self._local_gradient(np.sqrt(QUADRATURE / self.jacobian))
        return (sparse.diags_array(-1 / self.area) @ (east.T @ east + north.T @ north)).tocsr()

    def _spread(self) -> sparse.csr_array:
        """(element · point, column): copies each column to its points."""
        count = self.columns.size
        return sparse.csr_array((np.ones(count), self.columns.ravel(), np.arange(count + 1)))

    def _local_gradient(self, weight: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        """(element · point, column): weight · jacobian · gradient, inside each element."""
        each, spread = sparse.eye_array(len(self.columns)), self._spread()
        d_dx, d_dy = (
            sparse.kron(each, sparse.csr_array(local), "csr") @ spread
            for local in (np.kron(np.eye(4), DERIVATIVE), np.kron(DERIVATIVE, np.eye(4)))
        )

        def times(metric: Floats) -> sparse.dia_array:
            return sparse.diags_array((weight * metric).ravel())

        return (
            times(self.y_north) @ d_dx - times(self.x_north) @ d_dy,
            times(self.x_east) @ d_dy - times(self.y_east) @ d_dx,
        )
