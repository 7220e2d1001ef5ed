"""The forecast behind products: the run's model, less the error that the cycle has learned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from opsda.cycle.carried.model_bias import Correction, ModelBias, corrected
from opsda.cycle.models.forecasts import Forecast
from opsda.state.ensemble import Ensemble


@dataclass(frozen=True, eq=False)
class LongForecast:
    """A `Source` of members. Each state gets the correction that a background of its hour gets.

    That is the model's error after one interval, so it does not grow with the lead.
    """

    forecast: Forecast
    start: datetime
    bias: ModelBias | None

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return self.forecast.members

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Forecasts those members to each of the times."""
        states = self.forecast.read(members, times)
        if not (bias := self.bias):
            return states
        interval = self.forecast.run.settings.cycle.interval
        return (corrected(s, correction_at(bias, self.start, s.time, interval)) for s in states)


def correction_at(
    bias: ModelBias, start: datetime, time: datetime, interval: timedelta
) -> Correction:
    """Interpolates between the hours of the analyses, from no correction at the start."""
    count, rest = divmod(time - start, interval)
    before, weight = start + count * interval, rest / interval
    total: Correction = {}
    for when, share in (before, 1 - weight if count else 0), (before + interval, weight):
        for name, values in bias.by_hour.get(when.hour, {}).items():
            total[name] = total.get(name, 0) + np.float32(share) * values
    return total
