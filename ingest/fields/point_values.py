"""A state's values at given points, read one field at a time."""

import numpy as np

from opsda.ingest.fields.field import DamagedError, Field, Level
from opsda.ingest.fields.grids import Grid
from opsda.ingest.fields.states import State
from opsda.initial.humidity import from_relative
from opsda.operators.pressure_levels import LAPSE_EXPONENT
from opsda.operators.resampling import Resampling
from opsda.support.arrays import Floats

WINDS = ("eastward_wind", "northward_wind")


class PointValues:
    """Gives (point,) arrays, with NaN where a value is missing, damaged or off the grid."""

    def __init__(self, lon: Floats, lat: Floats, damage: list[str]) -> None:
        self.lon, self.lat, self.damage = lon, lat, damage
        self.used: set[Field] = set()
        self._resamplings: dict[Grid, Resampling] = {}
        self._winds: dict[Field, Floats] = {}

    def resampling(self, field: Field) -> Resampling:
        """Gives the weights from a field's grid to the points."""
        if field.grid not in self._resamplings:
            self._resamplings[field.grid] = Resampling.bilinear(field.grid, self.lon, self.lat)
        return self._resamplings[field.grid]

    def of(self, field: Field) -> Floats:
        """Interpolates a field to the points."""
        if field.name == "surface_pressure":
            # This power is linear in height, so the result holds at the interpolated orography.
            power = np.maximum(self._read(field), 0) ** LAPSE_EXPONENT
            return self.resampling(field).scalar(power) ** (1 / LAPSE_EXPONENT)
        return self.resampling(field).scalar(self._read(field))

    def on_level(self, state: State, name: str, level: Level, pressure: Floats) -> Floats:
        """Samples a quantity on one of its `levels_of`, which is at `pressure`."""
        field = state.fields.get((name, level))
        if field is None:
            relative, air = (state.fields[n, level] for n in ("relative_humidity", "temperature"))
            return from_relative(self.of(relative), self.of(air), pressure)
        u, v = (state.fields.get((wind, level)) for wind in WINDS)
        if name not in WINDS or not (u and v and u.grid == v.grid):
            return self.of(field)
        if field not in self._winds:
            self._winds[u], self._winds[v] = self.resampling(u).wind(self._read(u), self._read(v))
        return self._winds.pop(field)

    def _read(self, field: Field) -> Floats:
        self.used.add(field)
        try:
            return field.values()
        except DamagedError as error:
            self.damage.append(error.cause)
            return np.full(len(field.grid), np.nan)


def levels_of(state: State, name: str) -> list[Level]:
    """Lists the levels at which this quantity and its pressure are known, top first."""

    def having(name: str, kind: str) -> list[Level]:
        return [field.level for field in state.stack(name, kind)]

    def known(kind: str) -> list[Level]:
        if name != "specific_humidity" or having(name, kind):
            return having(name, kind)
        return [x for x in having("relative_humidity", kind) if ("temperature", x) in state.fields]

    hybrid = known("hybrid") if state.single("surface_pressure") else []
    return max(known("pressure"), hybrid, key=len)
