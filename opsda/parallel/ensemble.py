"""The ensemble as rank 0 sees it. Its methods run on all ranks, and their results are whole."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from opsda.letkf.analysis import Method
from opsda.letkf.localization import REACH, Points
from opsda.letkf.network import LocalObservations
from opsda.methods.additive import add_noise
from opsda.methods.inflation import Innovations
from opsda.methods.recentring import shift_members
from opsda.methods.repair import rebuild
from opsda.methods.selection import Rule
from opsda.methods.update import Update, update_state
from opsda.obs.observations import Observations
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, assemble
from opsda.parallel.partition import within_reach
from opsda.physics import EARTH_RADIUS
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints, Mask


class SharedEnsemble(communicator.Replica):
    """An ensemble whose columns are shared out. `part` has those of this rank."""

    def __init__(self, decomposition: Decomposition, part: Ensemble) -> None:
        super().__init__()
        self.decomposition, self.part = decomposition, part

    @property
    def domain(self) -> Domain:
        """That of the whole ensemble."""
        return self.decomposition.whole

    @property
    def time(self) -> datetime:
        """The time that it is valid at."""
        return self.part.time

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return self.part.members

    @communicator.together
    def mean(self) -> Ensemble:
        """Gathers the mean over members."""
        return self.decomposition.collect_state(self.part.mean())

    @communicator.together
    def spread(self) -> Ensemble:
        """Gathers the standard deviation over members."""
        return self.decomposition.collect_state(self.part.spread())

    @communicator.together
    def copy(self) -> "SharedEnsemble":
        """Copies each rank's part."""
        return SharedEnsemble(self.decomposition, self.part.copy())

    @communicator.together
    def rebuild(self, sound: Mask, weights: Floats) -> None:
        """Replaces the members that are not `sound` by these combinations of the others."""
        rebuild(self.part, sound, weights)

    @communicator.together
    def add_noise(self, size: float, random: np.random.Generator) -> None:
        """Adds smooth, balanced noise, as additive inflation does."""
        part = (
            (self.decomposition.columns, communicator.broadcast(self.mean()))
            if communicator.size() > 1
            else None
        )
        add_noise(self.decomposition.whole, self.part, size, random, part)

    @communicator.together
    def shift(self, shift: Ensemble) -> None:
        """Adds one state of the whole grid to every member."""
        columns = self.decomposition.columns
        own = {name: values[columns] for name, values in shift.fields.items()}
        shift_members(self.part, replace(shift, fields=own))

    def update(
        self,
        observations: Observations,
        predicted: Floats,
        inflation: Floats,
        method: Method,
        rules: Sequence[Rule],
        earlier: "SharedEnsemble | None",
        progress: Callable[[float], None],
    ) -> Update:
        """Turns the background into the analysis; see `opsda.methods.update.update_state`."""
        rows = self.decomposition.rows_by_rank(observations.lon, observations.lat)
        shares = [(rows[0], observations, predicted, inflation)]
        if communicator.size() > 1:
            shares = [
                (own, observations[own], predicted[own], inflation[columns])
                for own, columns in zip(rows, self.decomposition.columns_by_rank, strict=True)
            ]
        return self._update(method, rules, earlier, shares=shares, progress=progress)

    @communicator.together_keeping("shares", "progress")
    def _update(
        self,
        method: Method,
        rules: Sequence[Rule],
        earlier: "SharedEnsemble | None",
        *,
        shares: list[tuple[Ints, Observations, Floats, Floats]] | None = None,
        progress: Callable[[float], None] = lambda share: None,
    ) -> Update:
        decomposition = self.decomposition
        rows, observations, predicted, inflation = communicator.scatter(shares or [])
        reach = REACH * max([method.localization.horizontal, *(r.horizontal or 0 for r in rules)])
        update = update_state(
            decomposition.domain,
            self.part,
            observations,
            predicted,
            inflation,
            method,
            progress,
            rules=rules,
            subset=decomposition.subset,
            earlier=earlier.part if earlier else None,
            exchange=partial(_exchange, decomposition, rows[observations.ok], reach),
        )
        innovations = Innovations(*map(decomposition.collect, update.innovations))
        return Update(innovations, assemble(communicator.gather((rows, update.analysed))))


def _exchange(
    decomposition: Decomposition, rows: Ints, reach: float, own: LocalObservations, allowed: Mask
) -> tuple[LocalObservations, Mask]:
    """Gets all that reach this rank's columns, in the order that one rank would have them in."""
    if communicator.size() == 1:
        return own, allowed
    position, widths = own.points.position, [] if own.widths is None else [own.widths]
    columns = rows, allowed, position, own.points.height, own.predicted, own.observed, own.error
    sent = []
    for held in decomposition.columns_by_rank:
        near = within_reach(position, EARTH_RADIUS * decomposition.whole.grid.vectors[held], reach)
        sent.append([column[near] for column in (*columns, *widths)])
    rows, *received = map(np.concatenate, zip(*communicator.exchange(sent), strict=True))
    allowed, position, height, *rest = (column[np.argsort(rows)] for column in received)
    return LocalObservations(Points(position, height), *rest), allowed
