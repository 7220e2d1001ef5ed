"""An analysed state on its own levels, and the way from there to a model's levels."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opsda.grids.vertical import HybridLevels
from opsda.operators.pressure_levels import LAPSE_EXPONENT, Bracket, thickness
from opsda.physics import R_DRY, saturation_humidity, virtual_temperature
from opsda.support.arrays import Floats

# The US Standard Atmosphere of 1976 at the joints of its layers: Pa, K.
_STANDARD = np.array(
    [
        (0.3734, 186.95),
        (3.9564, 214.65),
        (66.939, 270.65),
        (110.91, 270.65),
        (868.02, 228.65),
        (5474.9, 216.65),
        (22632.0, 216.65),
        (101325.0, 288.15),
    ]
)
STRATOSPHERIC_HUMIDITY = 3e-6
_FADE = 2.0  # in ln p: how far above an analysis's top its weather reaches
_ADDED_STEP = 0.3  # in ln p


@dataclass(frozen=True, eq=False)
class Profiles:
    """A state of the atmosphere as a profile in each column.

    Each is (column, level), top first, with no gaps. Levels may lie under the ground.
    """

    pressure: Floats
    temperature: Floats
    u: Floats
    v: Floats
    humidity: Floats
    geopotential: Floats

    @property
    def virtual(self) -> Floats:
        """The virtual temperature."""
        return virtual_temperature(self.temperature, self.humidity)

    def at(self, pressure: Floats) -> Self:
        """Returns the same state at other pressures, (column, level) or (1, level)."""
        ln_p = np.log(self.pressure)
        bracket = Bracket.find(ln_p, np.log(pressure))
        temperature = bracket.temperature(self.temperature)
        return type(self)(
            np.broadcast_to(pressure, temperature.shape),
            temperature,
            bracket.interpolate(self.u),
            bracket.interpolate(self.v),
            bracket.interpolate(self.humidity),
            bracket.geopotential(self.geopotential, self.virtual, ln_p),
        )

    def pressure_at(self, geopotential: Floats) -> Floats:
        """Finds the pressure at each column's geopotential, by Newton's method."""
        ln_levels, virtual = np.log(self.pressure), self.virtual
        ln_p = ln_levels[:, -1:]
        for _ in range(6):
            bracket = Bracket.find(ln_levels, ln_p)
            excess = bracket.geopotential(self.geopotential, virtual, ln_levels)
            ln_p = ln_p + (excess - geopotential[:, None]) / (R_DRY * bracket.temperature(virtual))
        return np.exp(ln_p[:, 0])

    def through(self, pressure: Floats, geopotential: Floats) -> Self:
        """Returns the state whose hydrostatic geopotential has these values at these pressures."""
        floating = replace(self, geopotential=thickness(self.virtual, np.log(self.pressure)))
        lift = geopotential[:, None] - floating.at(pressure[:, None]).geopotential
        return replace(self, geopotential=floating.geopotential + lift)

    def on_model_levels(self, levels: HybridLevels, ground: Floats) -> dict[str, Floats]:
        """Returns the model's fields, each (column, level), over this surface geopotential."""
        surface = self.pressure_at(ground)[:, None]
        state = self.at(levels.a + levels.b * surface)
        saturated = saturation_humidity(state.temperature, state.pressure)
        return {
            "temperature": state.temperature,
            "eastward_wind": state.u,
            "northward_wind": state.v,
            "specific_humidity": np.clip(state.humidity, 0, saturated),
            "surface_pressure": surface,
        }

    def extended_to(self, top: float, area: Floats) -> Self:
        """Adds levels up to `top`, where the weather fades into a standard atmosphere.

        Geopotential and wind fade alike, and temperature follows hydrostatically, so the added
        levels are as well balanced as the highest real one.
        """
        start = self.pressure[:, :1]
        count = int(np.ceil(np.log(start.max() / top) / _ADDED_STEP))
        if count <= 0:
            return self
        rise = _ADDED_STEP * np.arange(count, 0, -1)
        pressure, fade = start * np.exp(-rise), np.exp(-((rise / _FADE) ** 2) / 2)
        anomaly = self.geopotential[:, :1] - np.average(self.geopotential[:, 0], weights=area)
        offset = np.average(self.temperature[:, 0] - standard_temperature(start[:, 0]), None, area)
        temperature = standard_temperature(pressure) + offset * fade
        temperature -= anomaly * fade * rise / (R_DRY * _FADE**2)
        humidity = np.maximum(self.humidity[:, :1] * np.exp(-4 * rise), STRATOSPHERIC_HUMIDITY)
        pressure = np.hstack([pressure, self.pressure])
        temperature = np.hstack([temperature, self.temperature])
        above = thickness(temperature[:, : count + 1], np.log(pressure[:, : count + 1]))[:, :-1]
        return type(self)(
            pressure,
            temperature,
            np.hstack([self.u[:, :1] * fade, self.u]),
            np.hstack([self.v[:, :1] * fade, self.v]),
            np.hstack([humidity, self.humidity]),
            np.hstack([self.geopotential[:, :1] + above, self.geopotential]),
        )


def standard_temperature(pressure: Floats) -> Floats:
    """Returns the standard atmosphere's temperature at these pressures."""
    return np.exp(np.interp(np.log(pressure), *np.log(_STANDARD.T)))


def fill_gaps(field: Floats, pressure: Floats, *, is_temperature: bool = False) -> Floats:
    """Replaces NaN in (column, level): linearly in ln p between values, and constant beyond them.

    Under its lowest value, a temperature follows the standard lapse rate.
    """
    present = np.isfinite(field)
    if present.all():
        return field
    count, ln_p = field.shape[1], np.log(pressure)
    upper = np.maximum.accumulate(np.where(present, np.arange(count), -1), axis=1)
    lower = np.where(present, np.arange(count), count)
    lower = np.minimum.accumulate(lower[:, ::-1], axis=1)[:, ::-1]
    is_under = lower == count
    upper, lower = np.where(upper < 0, lower, upper), np.where(is_under, upper, lower)
    (above, ln_above), (below, ln_below) = (
        [np.take_along_axis(x, end % count, axis=1) for x in (field, ln_p)]
        for end in (upper, lower)
    )
    span = np.where(upper == lower, 1, ln_below - ln_above)
    filled = above + (below - above) * (ln_p - ln_above) / span
    if is_temperature:
        filled *= np.exp(LAPSE_EXPONENT * (ln_p - ln_above) * is_under)
    return filled
