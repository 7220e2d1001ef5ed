"""The soil model's random parts: simulated storms, and each member's errors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from scipy.ndimage import gaussian_filter

from opsda.land.grid import LandGrid, Soil
from opsda.support.arrays import Floats
from opsda.support.seeds import generator

Rain = Callable[[datetime], Floats]
"""(cell,): metres of water in the hour that starts then."""

ERROR_SCALE = 50e3
"""Metres over which the error of a day's rain is correlated, as the σ of a Gaussian."""
_STORM_SCALE = 100e3


def smooth_noise(grid: LandGrid, scale: float, random: np.random.Generator) -> Floats:
    """(cell,), of unit variance, with the correlation exp(−r²/2·scale²)."""
    width = min(scale / np.sqrt(2 * grid.area.mean()), max(grid.is_land.shape))
    margin = int(3 * width) + 1
    white = random.standard_normal(np.add(grid.is_land.shape, 2 * margin))
    impulse = gaussian_filter(np.eye(1, 2 * margin + 1, margin)[0], width, radius=margin)
    smooth = gaussian_filter(white, width, radius=margin)[margin:-margin, margin:-margin]
    return smooth[grid.is_land] / (impulse @ impulse)


@dataclass(frozen=True, eq=False)
class Storms:
    """Simulated: it rains a sixth of the time, in six-hour spells, some 4 mm a day in all."""

    grid: LandGrid
    seed: int

    def __call__(self, time: datetime) -> Floats:
        random = generator(self.seed, time.replace(hour=time.hour // 6 * 6), "storms")
        return 2e-3 * (smooth_noise(self.grid, _STORM_SCALE, random) - 1).clip(0)


@dataclass(eq=False)
class Perturbed:
    """Multiplies rain by a smooth, lognormal factor of mean one, new each day for each member."""

    grid: LandGrid
    rain: Rain
    spread: float
    """The factor's standard deviation."""
    seed: int
    _held: dict[tuple[datetime, int], Floats] = field(default_factory=dict)

    def __call__(self, time: datetime, members: int) -> Floats:
        key = time.replace(hour=0), members
        if key not in self._held:
            randoms = (generator(self.seed, key[0], f"rain {n}") for n in range(members))
            noise = np.column_stack([smooth_noise(self.grid, ERROR_SCALE, r) for r in randoms])
            variance = np.log1p(self.spread**2)
            self._held = {key: np.exp(np.sqrt(variance) * noise - variance / 2)}
        return self.rain(time)[:, None] * self._held[key]


def perturb_moisture(
    soil: Soil, state: Floats, members: int, amplitude: float, random: np.random.Generator
) -> Floats:
    """Members around one state, as after rain of unknown amount: 0.03 at the top, less below."""
    noise = np.column_stack([smooth_noise(soil.grid, ERROR_SCALE, random) for _ in range(members)])
    size = 0.03 * amplitude * np.exp(-soil.grid.depths[:-1, None])
    moisture = state + size * (noise - noise.mean(axis=1, keepdims=True))[:, None]
    return moisture.clip(soil.lower[..., None], soil.upper[..., None]).astype(state.dtype)
