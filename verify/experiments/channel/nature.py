"""The simulated truth, its observations, and errors against it."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Self

import numpy as np

from opsda.models.qg.grid import SHAPE, to_ensemble, to_states
from opsda.models.qg.model import Channel
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Mask
from opsda.support.seeds import generator
from opsda.verify.experiments.channel.sondes import Sondes

START = datetime(2000, 1, 1, tzinfo=UTC)
WINDOW = timedelta(hours=12)
SPIN_UP = timedelta(days=100)
TRUE_MODEL = Channel(threads=1)


@dataclass(frozen=True, eq=False)
class Nature:
    """Cycle n is at START + n·WINDOW. Cycle 0 is the start, and has no analysis."""

    seed: int
    truth: Floats
    """(cycle, level, y, x)."""
    sondes: Sondes
    observed: Floats
    """(cycle, value)."""

    @classmethod
    def simulate(cls, seed: int, cycles: int, stations: int) -> Self:
        """Runs the truth, and measures it with sondes."""
        start = random_weather(seed, "truth")
        run = TRUE_MODEL.forecast(start, [START + n * WINDOW for n in range(cycles + 1)])
        truth = np.concatenate([to_states(state) for state in run])
        sondes = Sondes.scattered(stations, generator(seed, START, "channel stations"))
        exact = sondes.measure(truth - TRUE_MODEL.planet).T
        noise = generator(seed, START, "channel errors").normal(size=exact.shape)
        return cls(seed, truth, sondes, exact + sondes.error * noise)

    @property
    def cycles(self) -> int:
        """The number of windows."""
        return len(self.truth) - 1

    def with_void(self, region: Mask) -> Self:
        """Takes the sondes out of a region."""
        sondes, kept = self.sondes.outside(region)
        return replace(self, sondes=sondes, observed=self.observed[:, kept])

    def error(self, ensemble: Ensemble) -> Floats:
        """Of its mean, (level, y, x)."""
        return to_states(ensemble.mean())[0] - self.truth[cycle_of(ensemble)]


def random_weather(seed: int, purpose: str) -> Ensemble:
    """A state drawn from the model's climate, at START."""
    noise = generator(seed, START, f"channel {purpose}").normal(0, 0.01, (1, *SHAPE))
    jet = to_ensemble(START - SPIN_UP, TRUE_MODEL.reference + noise)
    return next(TRUE_MODEL.forecast(jet, [START]))


def cycle_of(ensemble: Ensemble) -> int:
    """Numbers the cycle that an ensemble is valid at."""
    return (ensemble.time - START) // WINDOW


def rms(values: Floats) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))
