"""What the cycle asks of a forecast model."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Protocol

from opsda.state.ensemble import Ensemble


class Model(Protocol):
    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Yields the ensemble at each of `times`: whole hours after `start.time`, rising.

        `start` is left as it is, and each ensemble yielded is the caller's to keep or change.
        A member's forecast depends on that member alone, and not on which other times are asked
        for. One that blows up comes back with wild or non-finite values; it raises nothing.
        """
        ...
