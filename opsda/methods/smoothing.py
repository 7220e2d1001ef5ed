"""Smooths fields on any mesh, at a cost that does not grow with the width."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from opsda.grids.mesh import Mesh
from opsda.grids.sphere import east_north
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats


class Smoother:
    """A Gaussian of standard deviation `width`, in metres. It leaves a constant as it is.

    The columns are averaged onto anchors about a width apart, and the anchors back onto the
    columns, each time with a Gaussian of half the variance.
    """

    def __init__(self, grid: Mesh, width: float) -> None:
        sigma = width / EARTH_RADIUS / np.sqrt(2)
        boxes = np.floor(grid.vectors / sigma).astype(np.int64)
        box = np.unique(boxes, axis=0, return_inverse=True)[1]
        sums = np.column_stack([np.bincount(box, grid.area * axis) for axis in grid.vectors.T])
        anchors = sums / np.linalg.norm(sums, axis=1, keepdims=True)
        pairs = KDTree(anchors).sparse_distance_matrix(
            KDTree(grid.vectors), 3.5 * sigma, output_type="ndarray"
        )
        gaussian = np.exp(-((pairs["v"] / sigma) ** 2) / 2)
        weights = csr_array((gaussian, (pairs["i"], pairs["j"])), (len(anchors), len(grid)))
        self._gather = _normalised(weights * grid.area)
        self._scatter = _normalised(weights.T * np.bincount(box, grid.area))
        self._axes = np.array(east_north(grid.lon, grid.lat))

    def __call__(self, values: Floats) -> Floats:
        """Smooths (column, ...)."""
        flat = values.reshape(len(values), -1)
        return (self._scatter @ (self._gather @ flat)).reshape(values.shape)

    def wind(self, eastward: Floats, northward: Floats) -> tuple[Floats, Floats]:
        """Smooths a wind of (column, level) as a vector, since north turns near the poles."""
        vectors = self(np.einsum("acl,acx->clx", [eastward, northward], self._axes))
        eastward, northward = np.einsum("clx,acx->acl", vectors, self._axes)
        return eastward, northward


def _normalised(weights: csr_array) -> csr_array:
    return csr_array(weights / weights.sum(axis=1)[:, None])
