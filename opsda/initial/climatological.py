"""Other weather of the same season, made from one state by moving its eddies.

Turning the eddies in longitude alone gives members that share one zonal mean, and whose long waves
span two patterns each. So the members also have their storm tracks and jets moved in latitude,
and their own zonal-mean wind and temperature. All of it keeps geostrophic and hydrostatic balance.
"""

from dataclasses import dataclass

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.initial.profiles import Profiles
from opsda.operators.pressure_levels import thickness
from opsda.operators.resampling import Resampling
from opsda.physics import EARTH_RADIUS, R_DRY, ROTATION_RATE
from opsda.support.arrays import Floats

EDDY_SHIFT = 9.0
"""The most that eddies move in latitude, in degrees at 45°."""
JET_SHIFT = 3.0
"""The same for the zonal mean."""
_ZONAL_WIND = {1e5: 1.2, 2e4: 2.5, 1e4: 3.0, 2e3: 7.0, 1e2: 12.0}  # standard deviation by Pa
_MEAN_TEMPERATURE = 0.8  # K, the standard deviation of a whole level's mean
_WAVES = 24
_RINGS = np.linspace(-90, 90, 145)
T, U, V, MOISTURE, PHI = range(5)


@dataclass(frozen=True)
class Move:
    """How one member's weather is moved from the state's."""

    turn: float
    """Eastward, in degrees."""
    eddy_shift: Floats
    """Poleward, in degrees at 45°, in the south and in the north."""
    jet_shift: Floats


def moves(count: int, random: np.random.Generator) -> list[Move]:
    """Returns turns by equal steps, with shifts that are even and far apart for neighbours."""
    golden = np.arange(count)[:, None] * (np.sqrt(5) - 1) / 2
    eddies = EDDY_SHIFT * (2 * ((golden + random.random(2)) % 1) - 1)
    even = JET_SHIFT * (2 * (np.arange(count) + 0.5) / count - 1)
    jets = np.stack([random.permutation(even), random.permutation(even)], axis=-1)
    return [Move(360 * (k + 0.5) / count, eddies[k], jets[k]) for k in range(count)]


class Climate:
    """A state on pressure levels, split into its zonal mean and its eddies."""

    def __init__(self, grid: Mesh, state: Profiles) -> None:
        self.grid, self.pressure = grid, state.pressure
        moisture = np.log(np.maximum(state.humidity, 1e-7))
        whole = np.stack([state.temperature, state.u, state.v, moisture, state.geopotential], 1)
        lon, lat = np.meshgrid(np.arange(0, 360, 2.0), _RINGS)
        rings = _resample(Resampling.bilinear(grid, lon.ravel(), lat.ravel()), whole)
        self._rings = rings.reshape(*lon.shape, *whole.shape[1:]).mean(axis=1)
        self._zonal = _at_latitudes(self._rings, grid.lat)
        self._eddies = whole - self._zonal

    def member(self, move: Move, amplitude: float, random: np.random.Generator) -> Profiles:
        """Returns the zonal mean, with a departure of `amplitude` times the natural size."""
        origin, scale = _stretch(self.grid.lat, move.eddy_shift)
        moved = Resampling.bilinear(self.grid, self.grid.lon - move.turn, origin)
        departure = _resample(moved, self._eddies)
        departure *= scale
        origin, scale = _stretch(_RINGS, move.jet_shift)
        rings = _at_latitudes(self._rings, origin) * scale - self._rings
        rings += _zonal_anomaly(np.log(self.pressure[0]), random)
        rings[:, PHI] -= np.average(rings[:, PHI, -1], weights=np.cos(np.radians(_RINGS)))
        departure += _at_latitudes(rings, self.grid.lat)
        t, u, v, moisture, phi = np.moveaxis(self._zonal + amplitude * departure, 1, 0)
        return Profiles(self.pressure, t, u, v, np.exp(np.minimum(moisture, -3)), phi)


def _resample(resampling: Resampling, fields: Floats) -> Floats:
    moved = resampling.scalar(fields)
    moved[:, U], moved[:, V] = resampling.wind(fields[:, U], fields[:, V])
    return moved


def _at_latitudes(rings: Floats, lat: Floats) -> Floats:
    position = (lat - _RINGS[0]) / (_RINGS[1] - _RINGS[0])
    south = np.clip(position.astype(int), 0, len(_RINGS) - 2)
    return rings[south] + (position - south)[:, None, None] * np.diff(rings, axis=0)[south]


def _stretch(lat: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """The latitudes that fields come from, and the factors that keep their winds geostrophic."""
    here = np.radians(np.clip(np.abs(lat), 1e-3, 90 - 1e-3))
    # The shift passes smoothly from one hemisphere's to the other's.
    blend = (1 + np.tanh(lat / 10)) / 2
    size = np.radians(shift[0] + (shift[1] - shift[0]) * blend)
    there = here - size * np.sin(2 * here)
    coriolis = np.sin(there) / np.sin(here)
    scale = np.ones((len(lat), 5, 1))
    scale[:, U, 0] = coriolis * (1 - 2 * size * np.cos(2 * here))
    scale[:, V, 0] = coriolis * np.cos(there) / np.cos(here)
    return np.copysign(np.degrees(there), lat), scale


def _zonal_anomaly(ln_p: Floats, random: np.random.Generator) -> Floats:
    """(ring, field, level): random jets, strongest aloft, and a warming or cooling."""
    lat = np.radians(_RINGS)[:, None]
    across, upward = random.normal(0, [[5.0], [0.7]], (2, _WAVES))[..., None, None]
    phase = random.uniform(0, 2 * np.pi, (2, _WAVES, 1, 1))
    known, sizes = np.array(sorted(_ZONAL_WIND.items())).T

    def wind(ln_p: Floats) -> Floats:
        waves = np.cos(across * lat + upward * ln_p + phase[0]).sum(axis=0) * np.sqrt(2 / _WAVES)
        return waves * np.interp(ln_p, np.log(known), sizes) * np.minimum(3 * np.cos(lat), 1)

    def geopotential(ln_p: Floats) -> Floats:
        slope = -2 * ROTATION_RATE * EARTH_RADIUS * np.sin(lat) * wind(ln_p)
        phi = (np.cumsum(slope, axis=0) - slope / 2) * (lat[1] - lat[0])
        return phi - np.average(phi, axis=0, weights=np.cos(lat[:, 0]))

    warming = np.cos(3 * upward * ln_p + phase[1]).sum(axis=0) * np.sqrt(2 / _WAVES)
    warming *= _MEAN_TEMPERATURE
    anomaly = np.zeros((len(_RINGS), 5, len(ln_p)))
    anomaly[:, U] = wind(ln_p)
    anomaly[:, T] = warming + (geopotential(ln_p - 0.1) - geopotential(ln_p + 0.1)) / (0.2 * R_DRY)
    anomaly[:, PHI] = geopotential(ln_p) + thickness(warming, ln_p[None])
    return anomaly
