"""The forecast through a window, by members, and H of it, by columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Protocol

from opsda.obs.observations import Observations
from opsda.operators.own import Operators
from opsda.operators.window import observe_states, window_times
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, assemble, own_members
from opsda.parallel.ensemble import SharedEnsemble
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints
from opsda.support.terminal import Progress, silent


class Source(Protocol):
    """Whole members at later times: a model, or the files that one has written."""

    @property
    def members(self) -> int: ...

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Every rank calls it, and one without members takes nothing from the result."""
        ...


@dataclass(frozen=True, eq=False)
class Background:
    ensemble: SharedEnsemble
    observations: Observations
    predicted: Floats
    """(observation, member), each at the observation's own hour."""


def by_columns(
    decomposition: Decomposition, source: Source, times: Sequence[datetime]
) -> Iterator[Ensemble]:
    """This rank's columns at each time. For a call of all ranks."""
    members = own_members(source.members, communicator.rank())
    states = source.read(members, times)
    for state in states if members else [None] * len(times):
        yield decomposition.to_columns(state)


def observe(
    decomposition: Decomposition,
    source: Source,
    time: datetime,
    observations: Observations,
    operators: Callable[[], Operators],
    progress: Progress,
) -> Background:
    """See `opsda.operators.window.observe_states`. Each rank loads the `operators` for itself."""
    rows = decomposition.rows_by_rank(observations.lon, observations.lat)
    shares = [(own, observations[own] if communicator.size() > 1 else observations) for own in rows]
    times = window_times(observations, time)
    ensemble, qc, pressure, predicted = _observe(
        decomposition, source, time, times, operators, shares=shares, progress=progress
    )
    return Background(ensemble, replace(observations, qc=qc, pressure=pressure), predicted)


@communicator.together
def _observe(
    decomposition: Decomposition,
    source: Source,
    time: datetime,
    times: list[datetime],
    operators: Callable[[], Operators],
    *,
    shares: Sequence[tuple[Ints, Observations]] = (),
    progress: Progress = silent,
) -> tuple[SharedEnsemble, Ints, Floats, Floats]:
    rows, observations = communicator.scatter(shares)

    def states() -> Iterator[Ensemble]:
        for number, state in enumerate(by_columns(decomposition, source, times), 1):
            progress("forecast", number / len(times))
            yield state

    part, seen, predicted = observe_states(
        states(), decomposition.domain, time, observations, operators()
    )
    parts: list[Any] = [seen.qc, seen.pressure, predicted]
    qc, pressure, predicted = (assemble(communicator.gather((rows, values))) for values in parts)
    return SharedEnsemble(decomposition, part), qc, pressure, predicted  # type: ignore[return-value]
