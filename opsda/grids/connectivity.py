"""Cells for a bare set of points, and which cells border on which."""

import numpy as np

from opsda.grids.sphere import triangle_area
from opsda.support.arrays import Floats, Ints, Mask
from opsda.support.errors import InputError

MAX_SKEW = 0.8
"""The largest |cosine| of a corner of a quadrilateral: its angles lie between 37° and 143°."""
_BAY, _HOLE = 3, 10
"""A triangle this many times as wide as the points' spacing there is not part of their region: at
its border, and inside it."""


def tessellate(vectors: Floats) -> tuple[Ints, Floats]:
    """Finds cells (n, 4) that tile the region that the points cover, and each point's area.

    Delaunay triangles are joined in pairs wherever they make a well-shaped quadrilateral.
    """
    cells = _join_pairs(_without_gaps(_triangulate(vectors), vectors), vectors)
    return cells, column_areas(cells, vectors)


def column_areas(cells: Ints, vectors: Floats) -> Floats:
    """Shares each cell's area equally among its corners."""
    a, b, c, d = np.moveaxis(vectors[cells], 1, 0)
    is_triangle = cells[:, 2] == cells[:, 3]
    share = (triangle_area(a, b, c) + triangle_area(a, c, d)) / (4 - is_triangle)
    shares = np.column_stack([share, share, share, share * ~is_triangle])
    return np.bincount(cells.ravel(), shares.ravel(), len(vectors)).astype(float)


def cells_of_faces(faces: Ints, vectors: Floats) -> Ints:
    """Makes cells for columns at the corners of convex polygons, whose rows are padded with -1."""
    fans = [faces[:, [0, i, i + 1]] for i in range(1, faces.shape[1] - 1)]
    triangles = np.vstack(fans)
    whole = (triangles >= 0).all(axis=1) & (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return _join_pairs(_anticlockwise(triangles[whole], vectors), vectors)


def cells_between(faces: Ints, vectors: Floats) -> Ints:
    """Makes cells for columns at the centres of polygons. They join only polygons that touch."""
    triangles = _triangulate(vectors)
    own, following = faces[triangles], faces[np.roll(triangles, 1, axis=1)]
    touch = ((own[..., None] == following[:, :, None]) & (own[..., None] >= 0)).any(axis=(2, 3))
    # Where cells are uneven, Delaunay may join two that do not touch, well inside the mesh.
    return _join_pairs(_without_gaps(triangles, vectors, ~touch.all(axis=1)), vectors)


def neighbours(cells: Ints) -> Ints:
    """Finds the cell across each edge, or -1. Edge i runs from corner i to the next."""
    twin = _twin_edges(cells)
    return np.where(twin < 0, -1, twin // cells.shape[1]).astype(np.int32).reshape(cells.shape)


def rows_from_border(cells: Ints, columns: int, most: int) -> Ints:
    """Counts each column's steps from the mesh's border, up to `most`. A globe has no border."""
    is_outer = (neighbours(cells) < 0) & (cells != np.roll(cells, -1, axis=1))
    row, reached = np.full(columns, most), cells[is_outer]
    for number in range(most):
        row[reached] = np.minimum(row[reached], number)
        reached = cells[(row[cells] == number).any(axis=1)]
        if not len(reached):
            break
    return row


def _twin_edges(cells: Ints) -> Ints:
    """For each edge, in flat order, the same edge in the cell across it, or -1."""
    start = cells.ravel().astype(np.int64)
    end = np.roll(cells, -1, axis=1).ravel().astype(np.int64)
    forward, backward = start << 32 | end, end << 32 | start
    order = np.argsort(forward)
    twin = order[np.minimum(np.searchsorted(forward[order], backward), len(order) - 1)]
    return np.where((forward[twin] == backward) & (start != end), twin, -1)


def _triangulate(vectors: Floats) -> Ints:
    from scipy.spatial import ConvexHull, QhullError

    # The faces of the hull are the Delaunay triangles. With the sphere's centre added, those that
    # only close the back of a regional mesh pass through it.
    try:
        hull = ConvexHull(np.vstack([vectors, np.zeros(3)]))
    except QhullError:
        raise InputError(
            f"these {len(vectors)} points enclose no area: a mesh needs three or more "
            "that are not on one great circle"
        ) from None
    front = hull.equations[:, 3] < -1e-6
    front &= (hull.simplices < len(vectors)).all(axis=1)
    return _anticlockwise(hull.simplices[front], vectors)


def _anticlockwise(triangles: Ints, vectors: Floats) -> Ints:
    clockwise = triangle_area(*np.moveaxis(vectors[triangles], 1, 0)) < 0
    return np.where(clockwise[:, None], triangles[:, ::-1], triangles)


def _without_gaps(triangles: Ints, vectors: Floats, doubtful: Mask | None = None) -> Ints:
    """Drops each patch of doubtful triangles that reaches the border or spans a hole.

    The points' convex hull has such patches along any concave side of a region. Unless they are
    given, the doubtful triangles are those that are too wide.
    """
    from scipy.sparse import coo_array, csgraph

    a, b, c = np.moveaxis(vectors[triangles], 1, 0)
    normal = np.cross(b - a, c - a)
    width = np.arctan2(np.linalg.norm(np.cross(normal, a), axis=1), np.vecdot(normal, a))
    spacing = np.full(len(vectors), np.inf)
    np.minimum.at(spacing, triangles, width[:, None])
    excess = width / np.maximum(spacing[triangles].max(axis=1), 1e-12)
    if doubtful is None:
        doubtful = excess > _BAY
    across = neighbours(triangles)
    one, side = np.nonzero(doubtful[:, None] & doubtful[across] & (across >= 0))
    links = coo_array((np.ones(len(one)), (one, across[one, side])), shape=(len(triangles),) * 2)
    patch = csgraph.connected_components(links, directed=False)[1]
    outside = doubtful & ((across < 0).any(axis=1) | (excess > _HOLE))
    return triangles[~np.isin(patch, patch[outside])]


def _join_pairs(triangles: Ints, vectors: Floats) -> Ints:
    twin = _twin_edges(triangles)
    edges = np.flatnonzero(twin > np.arange(len(twin)))
    opposite = np.roll(triangles, 1, axis=1).ravel()
    corners = triangles.ravel()
    quads = np.column_stack(
        [corners[edges], opposite[twin[edges]], corners[twin[edges]], opposite[edges]]
    )
    skew = _skew(vectors[quads])
    ranked = np.argsort(skew, kind="stable")[: np.count_nonzero(skew < MAX_SKEW)]

    joined = bytearray(len(triangles))
    chosen = []
    pairs = np.column_stack([ranked, edges[ranked] // 3, twin[edges[ranked]] // 3])
    for quad, first, second in pairs.tolist():
        if not (joined[first] or joined[second]):
            joined[first] = joined[second] = True
            chosen.append(quad)
    single = triangles[~np.frombuffer(joined, np.bool_)]
    return np.vstack([quads[chosen], single[:, [0, 1, 2, 2]]])


def _skew(corners: Floats) -> Floats:
    """0 for a rectangle, and 1 for a quadrilateral that is not convex."""
    leaving = np.roll(corners, -1, axis=1) - corners
    leaving /= np.linalg.norm(leaving, axis=-1, keepdims=True)
    arriving = np.roll(leaving, 1, axis=1)
    turns_left = np.vecdot(np.cross(arriving, leaving), corners) > 0
    return np.where(turns_left, np.abs(np.vecdot(arriving, leaving)), 1).max(axis=1)
