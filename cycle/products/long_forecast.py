"""The forecast behind products: the run's model, corrected as the next background will be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

from opsda.cycle.carried.model_bias import ModelBias, corrected
from opsda.cycle.models.forecasts import Forecast
from opsda.state.ensemble import Ensemble


@dataclass(frozen=True, eq=False)
class LongForecast:
    """A `Source` of members. The learned bias is taken out only up to the next analysis.

    It is the error of the first interval, much of it from the start itself. At later leads it
    has the wrong sign as often as the right one.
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
        return map(self._corrected, self.forecast.read(members, times))

    def _corrected(self, state: Ensemble) -> Ensemble:
        interval = self.forecast.run.settings.cycle.interval
        if not self.bias or state.time > self.start + interval:
            return state
        return corrected(state, self.bias.correction(state.time, self.start + interval, interval))
