"""A state of the atmosphere as verification reads it: one pressure level at a time."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from opsda.cycle.products.fields import WINDS
from opsda.cycle.products.thresholds import Threshold
from opsda.operators.pressure_levels import to_pressure_levels
from opsda.operators.resampling import Resampling
from opsda.operators.sea_level import sea_level_pressure
from opsda.operators.vorticity import relative_vorticity
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import FIELDS, Role
from opsda.support.arrays import Floats
from opsda.verify.scores.places import AnyGrid, Layers
from opsda.verify.scores.variables import (
    ALOFT,
    EAST,
    NO_LEVEL,
    NORTH,
    SEA_LEVEL_PRESSURE,
    SURFACE_PRESSURE,
    VORTICITY,
)

SPREAD = " spread"
"""Follows a variable's name to name its spread among a level's layers."""
INFLATION = "inflation"


class State(ABC):
    """The fields of one time, from a model or a file."""

    grid: AnyGrid
    pressures: list[float] | None
    """Its own pressure levels, or None if it is on model levels and can give any."""
    ground: Floats | None
    """The surface geopotential, if known."""

    def prepare(self, pressures: Sequence[float]) -> None:  # noqa: B027
        """Announces the levels that will be asked for, which can then be made together."""

    @abstractmethod
    def level(self, pressure: float) -> Layers:
        """Gives the fields there, NaN below the ground. `NO_LEVEL` gives the surface fields."""

    def air_temperature(self) -> Floats | None:
        """Gives the temperature next to the ground, if it is known."""
        return None

    def diagnosed(self, pressure: float, names: Collection[str]) -> Layers:
        """Computes those of these fields that follow from its own."""
        speeds = {speed: (east, north) for east, (north, speed) in WINDS.items() if speed in names}
        own = self.level(pressure) if speeds else {}
        return {
            speed: np.hypot(own[east], own[north])
            for speed, (east, north) in speeds.items()
            if east in own and north in own
        }

    def members(self, name: str, pressure: float) -> Floats | None:
        """Gives a field as (point, member), if the members are at hand."""
        return None

    def probability(self, event: Threshold) -> Floats | None:
        """Gives the probability that a product states for the event, if it states one."""
        return None


class ModelState(State):
    """An ensemble's mean, and what else is known of it, on a model's levels."""

    pressures = None

    def __init__(
        self,
        domain: Domain,
        ensemble: Ensemble,
        spread: Ensemble | None = None,
        inflation: Floats | None = None,
    ) -> None:
        self.domain, self.grid, self.ground = domain, domain.grid, domain.surface_geopotential
        names = [name for name in ensemble.fields if name in FIELDS]
        ensemble = replace(ensemble, fields={name: ensemble[name] for name in names})
        if ensemble.members > 1:
            ensemble, spread = ensemble.mean(), ensemble.spread()
        fields = dict(ensemble.fields)
        if spread:
            scored = (name for name in names if FIELDS[name].role is not Role.PRESSURE)
            fields |= {name + SPREAD: spread[name] for name in scored if name in spread.fields}
        surface = [name for name in fields if FIELDS[name.removesuffix(SPREAD)].at_surface]
        self._levels = {NO_LEVEL: {name: fields[name][:, 0, 0] for name in surface}}
        if inflation is not None:
            fields[INFLATION] = np.ascontiguousarray(inflation[:, :-1, None])
            self._levels[NO_LEVEL][INFLATION] = inflation[:, -1]
        self._state = replace(ensemble, fields=fields)

    def prepare(self, pressures: Sequence[float]) -> None:
        """Interpolates to all these pressures at once."""
        if not (wanted := [pressure for pressure in pressures if pressure not in self._levels]):
            return
        fields = to_pressure_levels(self.domain, self._state, wanted).fields
        rows = {
            name: np.ascontiguousarray(field[..., 0].T)
            for name, field in fields.items()
            if name.removesuffix(SPREAD) in (*ALOFT, INFLATION)
        }
        for index, pressure in enumerate(wanted):
            self._levels[pressure] = {name: values[index] for name, values in rows.items()}

    def level(self, pressure: float) -> Layers:
        """Gives the fields at a pressure, interpolated in ln p."""
        self.prepare([pressure])
        return self._levels[pressure]

    def air_temperature(self) -> Floats:
        """Gives the lowest level's temperature."""
        return self._state["temperature"][:, -1, 0]

    def diagnosed(self, pressure: float, names: Collection[str]) -> Layers:
        """Computes sea-level pressure and vorticity too, if they are named."""
        found = super().diagnosed(pressure, names)
        if pressure == NO_LEVEL and SEA_LEVEL_PRESSURE in names:
            reduced = sea_level_pressure(self.domain, self._state)[:, 0, 0]
            found[SEA_LEVEL_PRESSURE], surface = reduced, self._levels[NO_LEVEL]
            if (spread := surface.get(SURFACE_PRESSURE + SPREAD)) is not None:
                # Over low ground, the members' reductions are nearly the same factor.
                found[SEA_LEVEL_PRESSURE + SPREAD] = spread * reduced / surface[SURFACE_PRESSURE]
        if pressure != NO_LEVEL and VORTICITY in names:
            winds = self.level(pressure)
            found[VORTICITY] = relative_vorticity(self.domain.grid, winds[EAST], winds[NORTH])
        return found


class Interpolated(State):
    """A state taken to a product's grid, as the product's own fields were."""

    def __init__(self, state: State, grid: AnyGrid, onto: Resampling) -> None:
        self._state, self._onto = state, onto
        self.grid, self.pressures = grid, state.pressures
        self.ground = None if state.ground is None else onto.scalar(state.ground)

    def prepare(self, pressures: Sequence[float]) -> None:
        """Announces the levels to the state."""
        self._state.prepare(pressures)

    def level(self, pressure: float) -> Layers:
        """Gives the state's fields there, on the product's grid."""
        return self._moved(self._state.level(pressure))

    def diagnosed(self, pressure: float, names: Collection[str]) -> Layers:
        """Computes the fields on the state's own grid, and then interpolates them."""
        return self._moved(self._state.diagnosed(pressure, names))

    def _moved(self, layers: Layers) -> Layers:
        moved = {name: self._onto.scalar(values) for name, values in layers.items()}
        if EAST in layers and NORTH in layers:
            moved[EAST], moved[NORTH] = self._onto.wind(layers[EAST], layers[NORTH])
        return moved
