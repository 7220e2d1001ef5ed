"""The events whose probabilities are scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opsda.cycle.settings import Settings
from opsda.support.arrays import Floats
from opsda.verify.scores.variables import (
    HEIGHT,
    NO_LEVEL,
    SEA_LEVEL_PRESSURE,
    TEMPERATURE,
    shown,
)


@dataclass(frozen=True)
class Event:
    """A variable on one side of a threshold, which is in SI units."""

    variable: str
    pressure: float
    is_above: bool
    threshold: float

    @property
    def label(self) -> str:
        """In words, as in "sea-level pressure below 1000 hPa"."""
        how, side = shown(self.variable), "above" if self.is_above else "below"
        return f"{how.at(self.pressure)} {side} {self.threshold * how.factor:g} {how.unit}".strip()

    def margin(self, values: Floats) -> Floats:
        """How far each value is past the threshold. Positive means that the event occurs."""
        return values - self.threshold if self.is_above else self.threshold - values

    def occurs(self, values: Floats) -> Floats:
        """1 where it occurs, 0 where it does not, and NaN where the value is missing."""
        return np.heaviside(self.margin(values), 0)


USUAL_EVENTS = (
    Event(SEA_LEVEL_PRESSURE, NO_LEVEL, False, 1e5),
    Event(TEMPERATURE, 850e2, False, 273.15),
    Event(HEIGHT, 500e2, False, 5500.0),
)
"""Those that are scored where the user has set none."""


def events_of(settings: Settings) -> Sequence[Event]:
    """Gives the events that a run's forecasts are scored on."""
    return USUAL_EVENTS
