"""The order in which elements add to the columns that they share.

Neighbouring elements form a tile, which one thread works through while its columns are in cache.
Tiles of one colour share no column, so they run at once. The colours run in turn. Every sum
therefore has one order, whatever the number of threads.
"""

from itertools import count

import numpy as np
from scipy import sparse

from opsda.grids.cubed_sphere import CubedSphere
from opsda.support.arrays import Ints

_LONGEST_SIDE = 4


class Tiling:
    """The order in which threads visit the elements, and where unfinished sums wait.

    Arrays of points are (element, 16), with the elements in `order`.

    Attributes:
        order: the grid's elements, by colour and then by tile.
        tile_starts: where each tile starts in `order`, and where the last ends.
        colour_starts: the same for colours among the tiles.
        first, last: whether a point is the first, or the last, to add to its column.
        slot: where a column's unfinished sum is kept. It is one of `shared_slots` if the column
            lies between tiles. If not, it is negative, and ~slot is one of a thread's `own_slots`.
    """

    def __init__(self, grid: CubedSphere) -> None:
        ne, columns = grid.ne, grid.elements.reshape(-1, 16)
        across = max(-(-ne // _LONGEST_SIDE), min(ne, 2))
        face, row, place = np.indices((6, ne, ne)).reshape(3, -1)
        tile = (face * across + row * across // ne) * across + place * across // ne
        touches = sparse.csr_array((np.ones(columns.size), (tile.repeat(16), columns.ravel())))
        colour = _colours(touches @ touches.T)

        self.order = np.lexsort((tile, colour[tile]))
        self.tile_starts = _starts(tile[self.order])
        self.colour_starts = _starts(np.sort(colour))
        columns = columns[self.order]
        self.first = _first_visits(columns.ravel()).reshape(-1, 16)
        self.last = _first_visits(columns.ravel()[::-1])[::-1].reshape(-1, 16)

        # Within a tile, the open sums lie on four grid lines: those of one row of elements.
        shared = np.bincount(touches.indices) > 1
        y, x = np.indices((4, 4)).reshape(2, 16)
        line = 3 * _LONGEST_SIDE + 1
        own = (3 * row[:, None] + y) % 4 * line + (3 * place[:, None] + x) % line
        self.slot = np.where(shared[columns], np.cumsum(shared)[columns] - 1, ~own[self.order])
        self.shared_slots, self.own_slots = int(shared.sum()), 4 * line


def _colours(neighbours: sparse.csr_array) -> Ints:
    """Each tile takes the lowest colour that no neighbour has."""
    colour = np.full(neighbours.shape[0], -1)
    for tile, others in enumerate(np.split(neighbours.indices, neighbours.indptr[1:-1])):
        taken = set(colour[others].tolist())
        colour[tile] = next(free for free in count() if free not in taken)
    return colour


def _starts(labels: Ints) -> Ints:
    return np.flatnonzero(np.diff(labels, prepend=-1, append=-1)).astype(np.int32)


def _first_visits(columns: Ints) -> Ints:
    visits = np.zeros(len(columns), np.int32)
    visits[np.unique(columns, return_index=True)[1]] = 1
    return visits
