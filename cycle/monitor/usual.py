"""What is usual for a run, so that a cycle is compared with its like."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from statistics import median

from opsda.cycle.store.summary import Summary
from opsda.support.times import HOUR, parse_time

ENOUGH_DAYS = 3
"""One or two days say nothing of how much a figure varies from day to day."""
_HALF_A_DAY = 12 * HOUR
_MAD_TO_DEVIATION = 1.48

Measure = Callable[[Summary], float | None]
"""A figure of a cycle, or None if that cycle has none."""


@dataclass(frozen=True)
class Usual:
    """The range that a figure has kept to."""

    typical: float
    low: float
    high: float
    is_settled: bool
    """It rests on enough days at this time of day. If not, only a gross change means anything."""


@dataclass(frozen=True)
class History:
    """The cycles before the one at `time`, oldest first."""

    time: datetime
    summaries: list[Summary]

    def usual(self, measure: Measure) -> Usual | None:
        """Finds the usual value at this time of day, since sondes and satellites keep hours.

        The range is four robust standard deviations about the median. With two such days it is
        theirs, with fewer that of all cycles so far, and in a run's first half day there is none.
        """
        values = {
            parse_time(summary["time"]): value
            for summary in self.summaries
            if (value := measure(summary)) is not None
        }
        alike = [value for time, value in values.items() if time.time() == self.time.time()]
        if len(alike) >= ENOUGH_DAYS:
            middle = median(alike)
            scatter = 4 * _MAD_TO_DEVIATION * median(abs(value - middle) for value in alike)
            return Usual(middle, middle - scatter, middle + scatter, is_settled=True)
        if len(values) < 2 or self.time - min(values) < _HALF_A_DAY:
            return None
        so_far = alike if len(alike) > 1 else list(values.values())
        return Usual(median(alike or so_far), min(so_far), max(so_far), is_settled=False)
