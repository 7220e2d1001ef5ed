"""The equiangular cubed sphere, with 4 × 4 Gauss–Lobatto points in each element."""

from numbers import Integral

import numpy as np

from opsda.grids import _search
from opsda.grids.mesh import Mesh
from opsda.grids.sphere import lon_lat
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError

LOBATTO_POINTS = np.array([-1, -(5**-0.5), 5**-0.5, 1])
LOBATTO_WEIGHTS = np.array([1, 5, 5, 1]) / 6
MAX_NE = 1024

FACES = np.array(
    [
        [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
        [(0, 1, 0), (-1, 0, 0), (0, 0, 1)],
        [(-1, 0, 0), (0, -1, 0), (0, 0, 1)],
        [(0, -1, 0), (1, 0, 0), (0, 0, 1)],
        [(0, 0, -1), (0, 1, 0), (1, 0, 0)],
        [(0, 0, 1), (0, 1, 0), (-1, 0, 0)],
    ]
)
"""Each face's centre, x axis and y axis. Angles (α, β) are at centre + x·tan α + y·tan β."""


class CubedSphere(Mesh):
    """`ne` × `ne` elements on each face: 54·ne² + 2 columns, in CAM-SE's order.

    Attributes:
        lon, lat: (column,), degrees.
        area: (column,), steradians. These are the quadrature weights, and sum to 4π.
        cells: (54·ne², 4), the columns around each quadrilateral, anticlockwise.
        elements: (6·ne², 4, 4), the column of each element's points, by (face, y, x) and (y, x).
        angles: (3·ne + 1,), the angle of each grid line from the middle of a face, in radians.
    """

    def __init__(self, ne: int) -> None:
        if not isinstance(ne, Integral) or not 1 <= ne <= MAX_NE:
            raise InputError(f"ne is {ne!r}; it must be a whole number from 1 to {MAX_NE}")
        ne = int(ne)
        self.ne: int = ne
        lines = 3 * np.arange(ne)[:, None] + np.arange(4)
        self.angles: Floats = np.empty(3 * ne + 1)
        self.angles[lines] = 2 * np.arange(ne)[:, None] + 1 - ne + LOBATTO_POINTS
        self.angles = (self.angles - self.angles[::-1]) * np.pi / (8 * ne)
        self._tangents: Floats = np.tan(self.angles)

        def by_element(by_face: Ints) -> Ints:
            return by_face[:, lines[:, None, :, None], lines[None, :, None, :]].reshape(-1, 4, 4)

        # Whole-number positions on the cube tell exactly which points two faces share.
        steps = np.arange(-3 * ne, 3 * ne + 1, 2)
        labels = _on_faces(steps, 3 * ne) @ (6 * ne + 1) ** np.arange(3)
        distinct, first = np.unique(by_element(labels), return_index=True)
        columns = np.argsort(np.argsort(first))[np.searchsorted(distinct, labels)].astype(np.int32)
        self.elements: Ints = by_element(columns)

        points = _on_faces(self._tangents, 1)
        distance = np.linalg.norm(points, axis=-1)
        vectors = np.empty((len(distinct), 3))
        vectors[columns] = points / distance[..., None]

        along = np.bincount(lines.ravel(), np.tile(LOBATTO_WEIGHTS, ne)) * (1 + self._tangents**2)
        area = np.bincount(columns.ravel(), (along[:, None] * along / distance**3).ravel())

        corners = columns[:, :-1, :-1], columns[:, :-1, 1:], columns[:, 1:, 1:], columns[:, 1:, :-1]
        cells = np.stack(corners, axis=-1).reshape(-1, 4)
        super().__init__(*lon_lat(vectors), cells, area * (4 * np.pi / area.sum()))

    def __repr__(self) -> str:
        return f"CubedSphere(ne={self.ne})"

    def _first_cells(self, points: Floats) -> Ints:
        return _search.cube_cells(points, FACES.astype(np.float64), self._tangents)


def _on_faces(offsets: Floats | Ints, half_side: int) -> Floats:
    """(face, y, x, 3): positions on a cube."""
    centre, x_axis, y_axis = np.moveaxis(FACES[:, None, None], 3, 0)
    return half_side * centre + offsets[:, None] * x_axis + offsets[:, None, None] * y_axis
