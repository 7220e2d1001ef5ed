"""What the cycle asks of a forecast model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from opsda.state.ensemble import Ensemble


@dataclass(frozen=True, eq=False)
class Forcing:
    """An increment that a forecast adds as a constant tendency, from `start` to `end`.

    The increment has the forecast's members, or one that serves all. Fields that it lacks are
    not forced, and its own time is not used. Only the part of the span that lies within the
    forecast is added.
    """

    increment: Ensemble
    start: datetime
    end: datetime

    def share(self, start: datetime, end: datetime) -> float:
        """Returns the part of the increment that is added between these times."""
        overlap = min(end, self.end) - max(start, self.start)
        return max(overlap / (self.end - self.start), 0.0)


class Model(Protocol):
    """A forecast model."""

    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Yields the ensemble at each of `times`: whole hours after `start.time`, rising.

        A run whose cycle.slot is part of an hour asks for multiples of that instead.

        `start` is left as it is, and each ensemble yielded is the caller's to keep or change.
        A member's forecast depends on that member alone, and not on which other times are asked
        for. One that blows up comes back with wild or non-finite values; it raises nothing.
        """
        ...
