"""The ensemble as rank 0 sees it. Its methods run on all ranks, and their results are whole."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from opsda.letkf.localization import Points
from opsda.letkf.network import LocalObservations
from opsda.methods.additive import add_noise
from opsda.methods.repair import rebuild
from opsda.methods.update import Outcome, Update, assimilate
from opsda.obs.observations import Observations
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, assemble
from opsda.parallel.partition import within_reach
from opsda.physics import EARTH_RADIUS
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints, Mask


class SharedEnsemble(communicator.Replica):
    def __init__(self, decomposition: Decomposition, part: Ensemble) -> None:
        super().__init__()
        self.decomposition, self.part = decomposition, part

    @property
    def time(self) -> datetime:
        return self.part.time

    @property
    def members(self) -> int:
        return self.part.members

    @communicator.together
    def mean(self) -> Ensemble:
        return self.decomposition.collect_state(self.part.mean())

    @communicator.together
    def spread(self) -> Ensemble:
        return self.decomposition.collect_state(self.part.spread())

    @communicator.together
    def copy(self) -> "SharedEnsemble":
        return SharedEnsemble(self.decomposition, self.part.copy())

    @communicator.together
    def rebuild(self, sound: Mask, weights: Floats) -> None:
        rebuild(self.part, sound, weights)

    @communicator.together
    def add_noise(self, size: float, random: np.random.Generator) -> None:
        part = (
            (self.decomposition.columns, communicator.broadcast(self.mean()))
            if communicator.size() > 1
            else None
        )
        add_noise(self.decomposition.whole, self.part, size, random, part)

    def assimilate(
        self,
        observations: Observations,
        predicted: Floats,
        inflation: Floats,
        update: Update,
        earlier: "SharedEnsemble | None",
        progress: Callable[[float], None],
    ) -> Outcome:
        """See `opsda.methods.update.assimilate`."""
        rows = self.decomposition.rows_by_rank(observations.lon, observations.lat)
        shares = [(rows[0], observations, predicted, inflation)]
        if communicator.size() > 1:
            shares = [
                (own, observations[own], predicted[own], inflation[columns])
                for own, columns in zip(rows, self.decomposition.columns_by_rank, strict=True)
            ]
        return self._assimilate(update, earlier, shares=shares, progress=progress)

    @communicator.together
    def _assimilate(
        self,
        update: Update,
        earlier: "SharedEnsemble | None",
        *,
        shares: list[tuple[Ints, Observations, Floats, Floats]] | None = None,
        progress: Callable[[float], None] = lambda share: None,
    ) -> Outcome:
        decomposition = self.decomposition
        rows, observations, predicted, inflation = communicator.scatter(shares or [])
        reach = update.method.localization.horizontal_reach
        outcome = assimilate(
            decomposition.domain,
            self.part,
            observations,
            predicted,
            inflation,
            update,
            progress,
            subset=decomposition.subset,
            earlier=earlier.part if earlier else None,
            exchange=partial(_exchange, decomposition, rows[observations.ok], reach),
        )
        sums = np.array([decomposition.collect(part) for part in outcome.sums])
        return Outcome(sums, assemble(communicator.gather((rows, outcome.analysed))))


def _exchange(
    decomposition: Decomposition, rows: Ints, reach: float, own: LocalObservations
) -> LocalObservations:
    """All that reach this rank's columns, in the order that one rank would have them in."""
    if communicator.size() == 1:
        return own
    columns = rows, own.points.position, own.points.height, own.predicted, own.observed, own.error
    sent = []
    for held in decomposition.columns_by_rank:
        near = within_reach(
            own.points.position, EARTH_RADIUS * decomposition.whole.grid.vectors[held], reach
        )
        sent.append([column[near] for column in columns])
    rows, *received = map(np.concatenate, zip(*communicator.exchange(sent), strict=True))
    position, height, predicted, observed, error = (x[np.argsort(rows)] for x in received)
    return replace(
        own, points=Points(position, height), predicted=predicted, observed=observed, error=error
    )
