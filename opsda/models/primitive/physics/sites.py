"""What the physics needs to know of each column's surface and sun."""

from datetime import datetime

import numpy as np

from opsda.models.primitive.physics.sun import sunlight
from opsda.models.primitive.records import Records, records
from opsda.physics import GRAVITY, ZERO_CELSIUS
from opsda.state.domain import Domain
from opsda.state.surface import Surface
from opsda.support.arrays import Floats

SEA_FREEZING = ZERO_CELSIUS - 1.8
_SNOW_LINE = {-62: -500, -58: 1500, -35: 6500, 35: 6500, 60: 2000, 70: 900, 90: 600}
"""The height in m above which the land is an ice sheet, by latitude."""
_ZONAL_SEA = {-90: -8, -70: -2.2, -60: 1, -50: 6.5, -40: 15, -30: 21, -20: 24.8, -10: 27, 0: 27.4}
_ZONAL_SEA |= {8: 27.8, 20: 25.8, 30: 22, 40: 15.5, 50: 8.5, 60: 5, 70: 0, 80: -5, 90: -7}
"""The sea's yearly mean in °C, by latitude. Below freezing, it stands for the extent of ice."""
_SEASON = {-90: -3, -60: -1.5, -35: -2.8, -15: -1.6, 0: -0.4, 15: 1.4, 40: 4.8, 60: 3, 90: 3}
"""How far late August lies above that mean, in K."""
_WARMEST_DAY = 236


def typical_sea(lat: Floats, time: datetime) -> tuple[Floats, Floats]:
    """Returns the sea's temperature and ice cover by a formula of latitude and season."""
    days = time.timestamp() / 86400  # the count starts on a first of January
    season = np.cos(2 * np.pi * (days - _WARMEST_DAY) / 365.2425)
    kelvin = ZERO_CELSIUS + _by_latitude(lat, _ZONAL_SEA) + season * _by_latitude(lat, _SEASON)
    return np.maximum(kelvin, SEA_FREEZING), np.clip((SEA_FREEZING - kelvin) / 2, 0, 1)


def sea_at(surface: Surface, lat: Floats, time: datetime) -> tuple[Floats, Floats]:
    """Returns the sea's temperature and ice cover, which follow the seasons from their own date."""
    (warmth, ice), (warmth_then, ice_then) = (typical_sea(lat, t) for t in (time, surface.sea_time))
    # Ice retreats where the formula's does, but it grows only on water that is near freezing.
    temperature = np.maximum(surface.sea_temperature + (warmth - warmth_then), SEA_FREEZING)
    cold = np.clip(SEA_FREEZING + 2 - temperature, 0, 1)
    change = np.minimum(ice - ice_then, cold * (ice - ice_then))
    return temperature, np.clip(surface.sea_ice + change, 0, 1)


def site_table(domain: Domain, surface: Surface, time: datetime, seconds: float) -> Records:
    """Returns each column's `Site` for the `seconds` around `time`.

    `sea` is the open water's share of the column. The `solid` rest is one slab, of which
    `frozen` is ice of either kind and `floating` is sea ice. Albedo, roughness and wetness are
    the slab's.
    """
    lat, land = domain.grid.lat, surface.land
    temperature, ice = sea_at(surface, lat, time)
    sea = (1 - land) * (1 - ice)
    floating = (1 - land) * ice / np.maximum(1 - sea, 1e-9)
    above_snow = domain.surface_geopotential / GRAVITY - _by_latitude(lat, _SNOW_LINE)
    frozen = floating + (1 - floating) * np.clip(above_snow / 400, 0, 1)
    flux, sun_height = sunlight(domain.grid.vectors, time, seconds)

    def slab(soil: Floats | float, ice: float) -> Floats:
        return soil + frozen * (ice - soil)

    return records(
        sea=sea,
        solid=1 - sea,
        frozen=frozen,
        floating=floating,
        sea_temperature=temperature,
        albedo=slab(0.14 + 0.2 * (1 - surface.wetness) ** 2, 0.6),
        snow_albedo=slab(0.45, 0.8),
        roughness=np.exp(slab(np.log(0.03 + 0.5 * surface.wetness), np.log(0.002))),
        wetness=slab(surface.wetness, 1.0),
        subgrid_height=surface.subgrid_height,
        sunlight=flux,
        sun_height=sun_height,
    )


def _by_latitude(lat: Floats, table: dict[int, float] | dict[int, int]) -> Floats:
    return np.interp(lat, list(table), list(table.values()))
