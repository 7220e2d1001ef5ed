"""The domain decomposition: where each column is held, and the moves of fields between ranks.

A forecast needs whole members, and an analysis needs all members of a column. So each rank
forecasts some members and analyses some columns. Besides the columns that it owns, it holds and
analyses a halo of those that its operators read, which saves sending them afterwards.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from opsda.grids.mesh import Mesh, Stencil
from opsda.letkf.subsets import Subset
from opsda.parallel import communicator
from opsda.parallel.partition import owners, within_reach
from opsda.physics import EARTH_RADIUS
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError


class Part(Mesh):
    """Some columns of a mesh. It finds a point if it holds the cell that the mesh finds."""

    def __init__(self, whole: Mesh, columns: Ints) -> None:
        self._whole, self._number = whole, np.full(len(whole), -1, np.int32)
        self._number[columns] = np.arange(len(columns))
        cells = self._number[whole.cells]
        cells = cells[(cells >= 0).all(axis=1)]
        super().__init__(whole.lon[columns], whole.lat[columns], cells, whole.area[columns])
        self.vectors = whole.vectors[columns]

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Stencil:
        """Finds each point's cell as the whole mesh does, if this part holds it."""
        stencil = self._whole.locate(lon, lat)
        nodes = self._number[stencil.nodes]
        found = stencil.found & (nodes >= 0).all(axis=1)
        return Stencil(nodes * found[:, None], stencil.weights * found[:, None], found)


class Decomposition(communicator.Replica):
    """The columns of a domain, shared out among the ranks.

    Attributes:
    whole, domain: all the columns, and those held here.
    subset: for weight interpolation on `domain`.
    owner: the rank of each column of `whole`.
    columns_by_rank: for each rank, the columns of `whole` that it holds.
    """

    def __init__(
        self, whole: Domain, subset: Subset | None, owner: Ints | None = None, halo: float = 0
    ) -> None:
        super().__init__()
        self.whole, self.domain, self.subset = whole, whole, subset
        self.owner = np.zeros(len(whole.grid), np.int32) if owner is None else owner
        self.columns_by_rank: list[Ints] = [np.arange(len(whole.grid))]
        if communicator.size() > 1:
            columns = held_columns(whole.grid, self.owner, communicator.rank(), subset, halo)
            self.columns_by_rank = communicator.allgather(columns)
            ground = whole.surface_geopotential[columns]
            self.domain = Domain(Part(whole.grid, columns), whole.levels, ground)
            self.subset = subset and subset.among(columns)

    @property
    def columns(self) -> Ints:
        """The columns of the whole grid that this rank holds."""
        return self.columns_by_rank[communicator.rank()]

    def rows_by_rank(self, lon: Floats, lat: Floats) -> list[Ints]:
        """Lists for each rank the points that it interpolates to. Rank 0 takes the rest."""
        if communicator.size() == 1:
            return [np.arange(len(lon))]
        stencil = self.whole.grid.locate(lon, lat)
        ranks = np.where(stencil.found, self.owner[stencil.nodes[:, 0]], 0)
        return [np.flatnonzero(ranks == rank) for rank in range(communicator.size())]

    def collect(self, field: Floats, start: int = 0, stop: int | None = None) -> Floats:
        """Gathers a field from each rank's columns, into that range of the whole grid on rank 0."""
        if communicator.size() == 1:
            return field[start:stop]
        columns, stop = self.columns, stop or len(self.owner)
        sent = (self.owner[columns] == communicator.rank()) & (start <= columns) & (columns < stop)
        return assemble(communicator.gather((columns[sent] - start, field[sent])))

    def collect_state(self, part: Ensemble, start: int = 0, stop: int | None = None) -> Ensemble:
        """Gathers every field, as `collect` does."""
        fields = {name: self.collect(field, start, stop) for name, field in part.fields.items()}
        return replace(part, fields=fields)

    def slabs(self, part: Ensemble) -> Iterator[Ensemble]:
        """Gathers the ensemble in successive ranges of columns, each far smaller than a share."""
        count = len(self.owner)
        step = count if communicator.size() == 1 else -(-count // (4 * communicator.size()))
        for start in range(0, count, step):
            yield self.collect_state(part, start, start + step)

    def to_columns(self, members: Ensemble | None) -> Ensemble:
        """Trades each rank's `own_members`, or None if it has none, for all members of its columns.

        A member that has blown up anywhere arrives as NaN everywhere, so that all ranks agree.
        """
        if members and communicator.size() == 1:
            return members
        outline = members and (members.time, list(members.fields), members.records)
        time, names, records = communicator.broadcast(outline)  # type: ignore[misc]
        wild, fields = ~members.plausible_members() if members else None, {}
        for name in names:
            sent = [members[name][columns] if members else None for columns in self.columns_by_rank]
            for part in sent:
                if part is not None:
                    part[..., wild] = np.nan
            fields[name] = np.concatenate(
                [p for p in communicator.exchange(sent) if p is not None], -1
            )
        return Ensemble(time, fields, records)

    def to_members(self, part: Ensemble) -> Ensemble:
        """Trades this rank's columns for its `own_members` on the whole grid."""
        if communicator.size() == 1:
            return part
        owned, fields = self.owner[self.columns] == communicator.rank(), {}
        shares = [own_members(part.members, rank) for rank in range(communicator.size())]
        for name, field in part.fields.items():
            sent = [(self.columns[owned], field[owned, :, n.start : n.stop]) for n in shares]
            fields[name] = assemble(communicator.exchange(sent))
        return replace(part, fields=fields)


def held_columns(
    grid: Mesh, owner: Ints, rank: int, subset: Subset | None, halo: float = 0
) -> Ints:
    """Lists a rank's own columns, the cells around them, and all within `halo` metres of those."""
    columns = _with_their_cells(grid, np.flatnonzero(owner == rank))
    if halo:
        # An observation may lie anywhere in a cell, and so may the point that its operator reads.
        near = within_reach(grid.vectors, grid.vectors[columns], halo / EARTH_RADIUS)
        columns = _with_their_cells(grid, _with_their_cells(grid, near))
    return np.union1d(columns, subset.corners[columns]) if subset else columns


def _with_their_cells(grid: Mesh, columns: Ints) -> Ints:
    return np.union1d(columns, grid.cells[np.isin(grid.cells, columns).any(axis=1)])


def own_members(members: int, rank: int) -> range:
    """The members that a rank forecasts. Rank 0 always has some."""
    return range(
        -(-members * rank // communicator.size()), -(-members * (rank + 1) // communicator.size())
    )


def assemble(parts: list[tuple[Ints, Floats]]) -> Floats:
    """Makes one array from each part's rows and values."""
    if len(parts) < 2:
        return parts[0][1] if parts else np.empty(0)
    first = parts[0][1]
    whole = np.empty((sum(len(rows) for rows, _ in parts), *first.shape[1:]), first.dtype)
    for rows, values in parts:
        whole[rows] = values
    return whole


@communicator.together
def share_columns(
    whole: Domain, subset: Subset | None, work: Floats, halo: float = 0
) -> Decomposition:
    """Shares out the columns by their `work`. `halo` is how far operators reach, in metres."""
    if communicator.size() > len(whole.grid):
        raise InputError(f"{communicator.size()} ranks are more than the {len(whole.grid)} columns")
    return Decomposition(whole, subset, owners(whole.grid.vectors, work, communicator.size()), halo)
