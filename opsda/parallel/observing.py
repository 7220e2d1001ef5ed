"""The forecast through a window, by members, and H of it, by columns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Generic, Protocol, TypeVar

from opsda.obs.observations import Observations
from opsda.operators.own import Operators
from opsda.operators.window import observe_states, window_times
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, assemble, own_members
from opsda.parallel.ensemble import SharedEnsemble
from opsda.state.ensemble import Ensemble, without_diagnosed
from opsda.support.arrays import Floats, Ints
from opsda.support.terminal import Progress, silent
from opsda.support.times import HOUR

Members = TypeVar("Members", covariant=True)


class Source(Protocol):
    """Whole members at later times: a model, or the files that one has written."""

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        ...

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Yields those members at each time. A rank without members calls it, and takes none."""
        ...


@dataclass(frozen=True, eq=False)
class Background(Generic[Members]):
    """A forecast through a window, beside that window's observations."""

    ensemble: Members
    """At the time of the analysis."""
    observations: Observations
    predicted: Floats
    """(observation, member), each at the observation's own slot."""
    start: Members | None = None
    """What the forecast started from, if the analysis is to smooth that too."""
    window_start: Members | None = None
    """The forecast at the window's start, if the increment is to be added gradually from there."""
    bias: Floats | None = None
    """The observations' biases, where they have been added to `predicted`."""


def by_columns(
    decomposition: Decomposition, source: Source, times: Sequence[datetime]
) -> Iterator[Ensemble]:
    """Yields this rank's columns at each time. All ranks must call it."""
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
    window_start: datetime | None = None,
    slot: timedelta = HOUR,
) -> Background[SharedEnsemble]:
    """Takes the members through the window, with H of them. Each rank loads the `operators`."""
    rows = decomposition.rows_by_rank(observations.lon, observations.lat)
    shares = [(own, observations[own] if communicator.size() > 1 else observations) for own in rows]
    times = sorted({*window_times(observations, time, slot), window_start or time})
    ensemble, early, qc, pressure, predicted = _observe(
        decomposition,
        source,
        time,
        times,
        window_start,
        slot,
        operators,
        shares=shares,
        progress=progress,
    )
    seen = replace(observations, qc=qc, pressure=pressure)
    return Background(ensemble, seen, predicted, window_start=early)


@communicator.together_keeping("shares", "progress")
def _observe(
    decomposition: Decomposition,
    source: Source,
    time: datetime,
    times: list[datetime],
    window_start: datetime | None,
    slot: timedelta,
    operators: Callable[[], Operators],
    *,
    shares: Sequence[tuple[Ints, Observations]] = (),
    progress: Progress = silent,
) -> tuple[SharedEnsemble, SharedEnsemble | None, Ints, Floats, Floats]:
    rows, observations = communicator.scatter(shares)
    early = None

    def states() -> Iterator[Ensemble]:
        nonlocal early
        for number, state in enumerate(by_columns(decomposition, source, times), 1):
            progress("forecast", number / len(times))
            if state.time == window_start:
                early = SharedEnsemble(decomposition, without_diagnosed(state))
            yield state

    part, seen, predicted = observe_states(
        states(), decomposition.domain, time, observations, operators(), slot
    )
    parts: list[Any] = [seen.qc, seen.pressure, predicted]
    qc, pressure, predicted = (assemble(communicator.gather((rows, values))) for values in parts)
    return SharedEnsemble(decomposition, part), early, qc, pressure, predicted  # type: ignore[return-value]
