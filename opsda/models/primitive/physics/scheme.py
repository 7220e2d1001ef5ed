"""The full physics of one domain, and the ground that goes with each block of members."""

from dataclasses import astuple, replace
from datetime import datetime
from enum import IntEnum
from math import ceil

import numpy as np

from opsda.models.primitive.blocks import Packer
from opsda.models.primitive.dynamics import Dynamics
from opsda.models.primitive.levels import STANDARD_PRESSURE, interfaces
from opsda.models.primitive.physics.gases import band_table, ozone_above
from opsda.models.primitive.physics.sites import sea_at, site_table
from opsda.models.primitive.physics.tuning import Tuning
from opsda.operators.pressure_levels import LAPSE_EXPONENT
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import FIELDS, Role
from opsda.state.surface import Surface
from opsda.support import simd
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

GROUND_TEMPERATURE = FIELDS["ground_temperature"]
SCREEN = "temperature_2m", "specific_humidity_2m", "eastward_wind_10m", "northward_wind_10m"
DIAGNOSED = {
    name: replace(FIELDS[name], role=Role.DIAGNOSED) for name in ("precipitation", *SCREEN)
}
"""What a forecast yields beside its state."""


class Row(IntEnum):
    """The rows of a block of ground. All but the first are sums since the forecast's start."""

    TEMPERATURE = 0
    PRECIPITATION = 1
    """kg/m², like the evaporation."""
    EVAPORATION = 2
    SUNLIGHT_ABSORBED = 3
    """J/m², like the two that follow."""
    INFRARED_LOST = 4
    HEAT_TO_SEA = 5
    """What open water takes up, sea ice conducts down, and melting consumes."""


class FullPhysics:
    """Convection, clouds, radiation, the surface, turbulence and mountain drag."""

    def __init__(self, domain: Domain, dynamics: Dynamics, packer: Packer) -> None:
        self._packer, self._new_block = packer, dynamics.kernel.new_block
        self._domain, self._surface, self._levels = domain, _surface_of(domain), dynamics.levels
        self._kernel = simd.load("opsda.models.primitive.physics._kernel")
        self._bands, self._threads = band_table(), dynamics.threads
        self._tuning = self._new_block(1, len(astuple(Tuning())))
        self._tuning[0] = np.array(astuple(Tuning()))[:, None]
        a, b = interfaces(domain.levels)
        # The top level stands for all the air above it, and has its ozone.
        boundaries = np.r_[0, (a + b * STANDARD_PRESSURE)[1:]]
        self._ozone = ozone_above(domain.grid.lat, boundaries).astype(np.float32)

    def pack(self, state: Ensemble) -> list[Floats]:
        """Returns the ground of each block. A state without its temperature gets the air's."""
        if GROUND_TEMPERATURE.name in state.fields:
            temperature = self._packer.field(state, GROUND_TEMPERATURE)
        else:
            temperature = first_ground_temperature(self._domain, state)
        grounds = []
        for index in range(ceil(state.members / self._packer.lanes)):
            grounds.append(self._new_block(len(temperature), len(Row)))
            grounds[-1][:, Row.TEMPERATURE] = self._packer.lanes_of(temperature, index)
        return grounds

    def unpack(
        self, blocks: list[Floats], grounds: list[Floats], time: datetime, members: int
    ) -> dict[str, Floats]:
        """Returns the ground's temperature and the `DIAGNOSED` fields of the first `members`."""
        sites, parts = site_table(self._domain, self._surface, time, 0), []
        for block, ground in zip(blocks, grounds, strict=True):
            screen = self._new_block(len(block), len(SCREEN))
            self._kernel.find_screen_level(
                block, ground, self._levels, sites, self._tuning, screen, self._threads
            )
            parts.append(np.hstack([ground[:, [Row.TEMPERATURE, Row.PRECIPITATION]], screen]))
        rows = np.concatenate(parts, axis=2)[..., :members]
        names = GROUND_TEMPERATURE.name, *DIAGNOSED
        return {name: rows[:, [row]].copy() for row, name in enumerate(names)}

    def add(self, increment: Ensemble, weight: float, index: int, ground: Floats) -> None:
        """Adds `weight` times the increment of the ground's temperature to that block's ground."""
        warming = self._packer.lanes_of(increment[GROUND_TEMPERATURE.name], index)
        ground[:, Row.TEMPERATURE] += weight * warming

    def advance(
        self, block: Floats, ground: Floats, time: datetime, seconds: float, threads: int
    ) -> None:
        """Applies the physics of the `seconds` around `time` to a block and its ground."""
        sites = site_table(self._domain, self._surface, time, seconds)
        tables = self._levels, sites, self._ozone, self._bands
        self._kernel.advance(block, ground, *tables, self._tuning, seconds, threads)


def first_ground_temperature(domain: Domain, state: Ensemble) -> Floats:
    """Returns the lowest level's temperature brought down to the ground, or else the sea's."""
    surface, pressure = _surface_of(domain), state["surface_pressure"]
    lowest = domain.levels.a[-1] + domain.levels.b[-1] * pressure
    air = state["temperature"][:, -1:] * (pressure / lowest) ** LAPSE_EXPONENT
    water, ice = sea_at(surface, domain.grid.lat, state.time)
    is_solid = (surface.land > 0) | (ice > 0)
    return np.where(is_solid[:, None, None], air, water[:, None, None]).astype(np.float32)


def _surface_of(domain: Domain) -> Surface:
    if domain.surface is None:
        raise InputError(
            "the full physics needs a domain with land and sea, which opsda init makes "
            'when model.physics is "full"'
        )
    return domain.surface
