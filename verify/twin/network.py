"""A simulated observing network, laid out like the conventional one.

It is dense over the northern lands, thin over the oceans and the south, and most sondes fly only at
00 and 12 UTC. No position is that of a real station.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from opsda.obs.observations import Observations, Variable
from opsda.support.arrays import Floats, Ints
from opsda.support.seeds import generator
from opsda.support.times import HOUR, to_datetime64
from opsda.verify.twin.geography import is_land

SONDES_AND_PRESSURE = ("sonde", "land", "ship", "buoy")
EVERYTHING = (*SONDES_AND_PRESSURE, "aircraft", "satwind")

_WIND = [Variable.EASTWARD_WIND, Variable.NORTHWARD_WIND]
_SONDE_HPA = (1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100, 50)
_SONDE_VALUES = [
    (100.0 * level, variable)
    for level in _SONDE_HPA
    for variable in [Variable.TEMPERATURE, *_WIND] + [Variable.SPECIFIC_HUMIDITY] * (level >= 300)
]
_PRESSURE = [(np.nan, Variable.SURFACE_PRESSURE)]
_OFF_HOUR_SONDES = 0.12
"""The share of the stations that also launch at 06 and 18 UTC."""
_FOUNDED = datetime(2000, 1, 1, tzinfo=UTC)


def _near(values: Floats, centre: float, width: float) -> Floats:
    return np.exp(-(((values - centre) / width) ** 2))


def _settled(lon: Floats, lat: Floats) -> Floats:
    """Most on the northern continents, and a few on islands."""
    return np.where(is_land(lon, lat), 0.25 + 0.75 * _near(lat, 45, 22), 0.025)


def _at_sea(lon: Floats, lat: Floats) -> Floats:
    return ~is_land(lon, lat) * 1.0


def _shipping(lon: Floats, lat: Floats) -> Floats:
    return _at_sea(lon, lat) * (0.15 + 0.85 * _near(lat, 38, 20)) * (np.abs(lat) < 70)


def _airways(lon: Floats, lat: Floats) -> Floats:
    return 0.03 + 0.97 * _near(lat, 42, 14) * (0.35 + 0.65 * _near(lon, -50, 70))


def _geostationary(lon: Floats, lat: Floats) -> Floats:
    return _at_sea(lon, lat) * (np.abs(lat) < 55)


@dataclass(frozen=True)
class _Platform:
    sites: int
    density: Callable[[Floats, Floats], Floats]
    """From 0 to 1."""
    values: Sequence[tuple[float, Variable]]
    """The pressure and variable of each value in one report."""
    moves: bool = False
    """Whether it reports from new places in each window, and at any hour of it."""


_PLATFORMS = {
    "sonde": _Platform(600, _settled, _SONDE_VALUES),
    "land": _Platform(1500, lambda lon, lat: _settled(lon, lat) * is_land(lon, lat), _PRESSURE),
    "ship": _Platform(500, _shipping, _PRESSURE, moves=True),
    "buoy": _Platform(400, _at_sea, _PRESSURE),
    "aircraft": _Platform(
        500, _airways, [(250e2, v) for v in (Variable.TEMPERATURE, *_WIND)], moves=True
    ),
    "satwind": _Platform(
        400, _geostationary, [(p, v) for p in (850e2, 300e2) for v in _WIND], moves=True
    ),
}


@dataclass(frozen=True)
class Network:
    """A simulated observing network."""

    platforms: Sequence[str] = SONDES_AND_PRESSURE
    density: float = 1.0
    """A factor on the number of sites."""
    seed: int = 0

    def plan(self, time: datetime, interval: timedelta = 6 * HOUR) -> Observations:
        """What is to be measured in the window around `time`: all but the values."""
        return Observations.concatenate([self._reports(p, time, interval) for p in self.platforms])

    def _reports(self, name: str, time: datetime, interval: timedelta) -> Observations:
        platform = _PLATFORMS[name]
        random = generator(self.seed, time if platform.moves else _FOUNDED, f"{name} sites")
        count = max(round(self.density * platform.sites), 1)
        lon, lat = _scatter(count, platform.density, random)
        hours: Ints = np.zeros(count, int)
        if platform.moves:
            span = interval // HOUR
            hours = span // 2 - random.integers(span, size=count)
        if name == "sonde" and time.hour % 12:
            count = round(_OFF_HOUR_SONDES * count)
        site = np.repeat(np.arange(count), len(platform.values))
        pressure, variable = np.tile(np.transpose(platform.values), count)
        stations = np.array([f"{name[:2].upper()}{n + 1:04}" for n in range(count)], np.str_)
        return Observations.from_columns(
            time=to_datetime64(time) + hours[site].astype("timedelta64[h]"),
            lon=lon[site],
            lat=lat[site],
            pressure=pressure,
            variable=variable,
            value=np.nan,
            platform=name,
            station=stations[site],
        )


def _scatter(
    count: int, density: Callable[[Floats, Floats], Floats], random: np.random.Generator
) -> tuple[Floats, Floats]:
    lon = random.uniform(-180, 180, 40 * count + 200)
    lat = np.degrees(np.arcsin(random.uniform(-1, 1, len(lon))))
    weight = density(lon, lat)
    chosen = random.choice(len(lon), count, replace=False, p=weight / weight.sum())
    return lon[chosen].round(2), lat[chosen].round(2)
