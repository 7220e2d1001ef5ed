"""Relative vorticity on any mesh, by Stokes' theorem."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from opsda.grids.mesh import Mesh
from opsda.grids.sphere import east_north, triangle_area
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats


def relative_vorticity(grid: Mesh, eastward: Floats, northward: Floats) -> Floats:
    """The vorticity in 1/s at each column, for winds of the shape (column, ...).

    It is the circulation around the corners of the cells that meet at the column, divided by their
    area. On a grid of rows and columns that is the centred difference of second order, however
    uneven the spacing. At the border of a region it is one-sided.
    """
    of_eastward, of_northward = _curl(grid)
    rows = len(grid), -1
    curl = of_eastward @ eastward.reshape(rows) + of_northward @ northward.reshape(rows)
    return np.asarray(curl, np.result_type(eastward, np.float32)).reshape(eastward.shape)


@lru_cache(maxsize=2)
def _curl(grid: Mesh) -> tuple[Any, Any]:
    """The sparse matrices that give vorticity from the eastward and from the northward wind."""
    is_triangle = grid.cells[:, 2] == grid.cells[:, 3]
    corners = np.vstack(
        [
            np.stack([np.roll(cells, shift, axis=1).ravel() for shift in (0, -1, 1)], axis=1)
            for cells in (grid.cells[~is_triangle], grid.cells[is_triangle, :3])
        ]
    )
    points = grid.vectors[corners]
    column, after, before = np.moveaxis(points, 1, 0)
    # Short sides count for more (Max 1999), which cancels the error of uneven spacing.
    sides = np.vecdot(after - column, after - column) * np.vecdot(before - column, before - column)
    weight = np.divide(1, sides, out=np.zeros(len(sides)), where=sides > 1e-40)
    area = np.bincount(corners[:, 0], weight * triangle_area(column, after, before), len(grid))
    weight /= EARTH_RADIUS * np.where(area > 0, area, np.inf)[corners[:, 0]]
    path = (np.roll(points, -1, axis=1) - np.roll(points, 1, axis=1)) / 2 * weight[:, None, None]
    entries, shape = (np.repeat(corners[:, 0], 3), corners.ravel()), (len(grid), len(grid))
    borrow = _borrowing(grid, area > 0)
    of_eastward, of_northward = (
        borrow @ sparse.csr_array((np.vecdot(path, direction[corners]).ravel(), entries), shape)
        for direction in east_north(grid.lon, grid.lat)
    )
    return of_eastward, of_northward


def _borrowing(grid: Mesh, has_cells: Any) -> Any:
    """Gives a column that is in no cell, such as a repeated pole, the value of the nearest."""
    source = np.arange(len(grid))
    if not has_cells.all():
        from scipy.spatial import KDTree

        nearest = KDTree(grid.vectors[has_cells]).query(grid.vectors[~has_cells])[1]
        source[~has_cells] = np.flatnonzero(has_cells)[nearest]
    return sparse.eye_array(len(grid), format="csr")[source]
