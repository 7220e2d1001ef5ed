"""Smooth random perturbations in geostrophic and hydrostatic balance.

A random stream function ψ gives the wind k × ∇ψ, the geopotential fψ, and through that the
temperature and the surface pressure. It is a sum of plane waves in the space around the sphere,
so it has no seams or poles, and its derivatives are exact.
"""

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.grids.sphere import east_north
from opsda.grids.vertical import HybridLevels
from opsda.operators.pressure_levels import Bracket
from opsda.physics import EARTH_RADIUS, R_DRY, ROTATION_RATE, saturation_humidity
from opsda.support.arrays import Floats

LENGTH = 8e5
"""Of the Gaussian correlation of ψ, in m."""
DEPTH = 0.5
"""The same in ln p."""
WIND = 2.4
"""The standard deviation of each component aloft, in m/s."""
TROPICAL_TEMPERATURE = 0.6
"""That of the temperature at the equator, where no wind balances it, in K."""

_WAVES = 64
_TROPICS = np.sin(np.radians(25))
_SATURATION_RISE = 0.06  # per K
_LADDER = np.log(1.1e5) - np.r_[np.arange(12, 3, -0.25), np.arange(3, -0.01, -0.1)]


class Perturbations:
    """Random perturbations for one state. Its fields, and a draw's, are (column, level)."""

    def __init__(self, grid: Mesh, levels: HybridLevels, state: dict[str, Floats]) -> None:
        surface, temperature = state["surface_pressure"], state["temperature"]
        pressure = levels.a + levels.b * surface
        # The waves are summed at fixed pressures: on model levels they would follow the mountains.
        self._ladder = _LADDER[np.searchsorted(_LADDER, np.log(pressure.min())).clip(1) - 1 :]
        rungs = np.broadcast_to(self._ladder, (len(grid), len(self._ladder)))
        self._levels, self._ground = (Bracket.find(rungs, np.log(p)) for p in (pressure, surface))
        self._axes = np.stack([grid.vectors, *east_north(grid.lon, grid.lat)]).astype(np.float32)
        self._coriolis = 2 * ROTATION_RATE * grid.vectors[:, 2:]
        self._tropical = TROPICAL_TEMPERATURE * np.exp(-((grid.vectors[:, 2:] / _TROPICS) ** 2))
        self._density = surface / (R_DRY * temperature[:, -1:])
        self._humidity = state["specific_humidity"]
        # Humidity follows the temperature, and varies besides as far as saturation leaves room.
        dryness = 1 - self._humidity / saturation_humidity(temperature, pressure)
        self._moisture = 0.3 * np.clip(dryness, 0, 0.4)

    def draw(self, random: np.random.Generator) -> dict[str, Floats]:
        """Returns one perturbation of each field."""
        wave_vectors = random.normal(0, EARTH_RADIUS / LENGTH, (3, _WAVES)).astype(np.float32)
        phase, eastward, northward = self._axes @ wave_vectors
        cos, sin = np.cos(phase), np.sin(phase)

        def total(in_phase: Floats, out_of_phase: Floats, profile: Floats) -> Floats:
            return in_phase @ profile[0] + out_of_phase @ profile[1]

        upward = random.normal(0, 1 / DEPTH, (_WAVES, 1))
        (shape, slope), (warmth, _), (moisture, _) = (self._profiles(upward, random) for _ in "ψTq")
        # Winds, and their errors, are weaker near the ground.
        weakening = 0.35 * np.exp(2 * (self._ladder - np.log(1e5)), dtype=np.float32)
        stream = WIND * LENGTH * shape * (1 - weakening)
        shear = WIND * LENGTH * (slope * (1 - weakening) - 2 * weakening * shape)

        aloft = self._levels.interpolate
        warming = self._tropical * aloft(total(cos, sin, warmth))
        warming -= self._coriolis / R_DRY * aloft(total(cos, sin, shear))
        moistening = _SATURATION_RISE * warming + self._moisture * aloft(total(cos, sin, moisture))
        lift = self._coriolis * self._ground.interpolate(total(cos, sin, stream))
        return {
            "temperature": warming,
            "eastward_wind": aloft(total(sin * northward, -cos * northward, stream / EARTH_RADIUS)),
            "northward_wind": aloft(total(-sin * eastward, cos * eastward, stream / EARTH_RADIUS)),
            "specific_humidity": self._humidity * moistening,
            "surface_pressure": self._density * lift,
        }

    def _profiles(self, upward: Floats, random: np.random.Generator) -> Floats:
        """The factors of each wave's cosine and sine, for unit variance, and their ∂/∂ln p."""
        angle = upward * self._ladder + random.uniform(0, 2 * np.pi, (_WAVES, 1))
        cos, sin = np.sqrt(2 / _WAVES) * np.cos(angle), np.sqrt(2 / _WAVES) * np.sin(angle)
        return np.array([[cos, -sin], [-upward * sin, -upward * cos]], np.float32)
