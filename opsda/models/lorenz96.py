"""The Lorenz-96 model: variables on a ring, the usual first test of a filter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from opsda.grids.sphere import unit_vectors
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats

TIME_UNIT = timedelta(days=5)
"""Lorenz's own reading of the model's time, by which a step of 0.05 is six hours."""
STEP = timedelta(hours=6)


@dataclass(frozen=True)
class Lorenz96:
    """dxᵢ/dt = (xᵢ₊₁ − xᵢ₋₂)·xᵢ₋₁ − xᵢ + F. Its one field, "x", is (size, 1, member)."""

    size: int = 40
    forcing: float = 8.0

    @property
    def radius(self) -> float:
        """Of the ring on which neighbours are an arc of 1 apart."""
        return self.size / (2 * np.pi)

    @property
    def positions(self) -> Floats:
        """The variables' places, on a circle."""
        return self.radius * unit_vectors(np.arange(self.size) * 360 / self.size, 0)

    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Yields the ensemble at each of the times."""
        x, now = start["x"], start.time
        for time in times:
            while now + STEP <= time:
                x, now = self._advance(x, STEP), now + STEP
            yield Ensemble(time, {"x": self._advance(x, time - now) if time > now else x.copy()})

    def _tendency(self, x: Floats) -> Floats:
        ring = np.concatenate([x[-2:], x, x[:1]])
        return (ring[3:] - ring[:-3]) * ring[1:-2] - x + self.forcing

    def _advance(self, x: Floats, interval: timedelta) -> Floats:
        """One classical Runge–Kutta step."""
        dt = interval / TIME_UNIT
        with np.errstate(over="ignore", invalid="ignore"):
            k1 = self._tendency(x)
            k2 = self._tendency(x + dt / 2 * k1)
            k3 = self._tendency(x + dt / 2 * k2)
            k4 = self._tendency(x + dt * k3)
            return x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
