"""From model levels to pressure levels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opsda.operators.sea_level import LAPSE_EXPONENT as LAPSE_EXPONENT
from opsda.operators.sea_level import (
    geopotential_under_ground,
    surface_air_temperature,
    temperature_under_ground,
)
from opsda.physics import GRAVITY, R_DRY, virtual_temperature
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, described, with_role
from opsda.state.fields import Role
from opsda.support.arrays import Floats, Ints

_BLOCK = 2**18  # values handled at once: they stay in the cache, and bound the memory


@dataclass(frozen=True, eq=False)
class Bracket:
    """Where pressures lie among the levels of their columns. Levels are axis 1, top first."""

    upper: Ints
    """The level above, as an index into the flattened field."""
    stride: int
    fraction: Floats
    """Of the way in ln p to the next level down, held to [0, 1]."""
    depth: Floats
    """How far below the lowest level, in ln p, or 0."""

    @classmethod
    def find(cls, ln_levels: Floats, ln_wanted: Floats) -> Self:
        """Finds `ln_wanted`, as (column, wanted, ...), among `ln_levels` (column, level, ...)."""
        columns, levels, *rest = ln_levels.shape
        stride, flat = int(np.prod(rest)), ln_levels.ravel()
        tops = np.arange(columns)[:, None] * levels * stride + np.arange(stride)
        upper = tops.reshape(columns, 1, *rest) + np.zeros(ln_wanted.shape, np.intp)
        span = levels - 1
        while span > 1:
            upper += (flat[upper + span // 2 * stride] <= ln_wanted) * (span // 2 * stride)
            span -= span // 2
        above, below = flat[upper], flat[upper + stride]
        fraction = np.clip((ln_wanted - above) / (below - above), 0, 1)
        return cls(upper, stride, fraction, np.maximum(ln_wanted - below, 0))

    def ends(self, field: Floats) -> tuple[Floats, Floats]:
        """The field's values on the levels above and below."""
        flat = field.ravel()
        return flat[self.upper], flat[self.upper + self.stride]

    def interpolate(self, field: Floats) -> Floats:
        """Interpolates linearly in ln p, and keeps the nearest value beyond the levels."""
        above, below = self.ends(field)
        return above + self.fraction * (below - above)

    def temperature(self, field: Floats) -> Floats:
        """Interpolates temperature, with the standard lapse rate under the lowest level."""
        return self.interpolate(field) * np.exp(LAPSE_EXPONENT * self.depth)

    def geopotential(self, field: Floats, virtual: Floats, ln_levels: Floats) -> Floats:
        """Interpolates geopotential along the hydrostatic curve of this virtual temperature."""
        (ln_above, ln_below), (above, below) = self.ends(ln_levels), self.ends(virtual)
        bulge = (below - above) * (ln_below - ln_above) * self.fraction * (1 - self.fraction) / 2
        descent = below * np.expm1(LAPSE_EXPONENT * self.depth) / LAPSE_EXPONENT
        return self.interpolate(field) + R_DRY * (bulge - descent)


def thickness(virtual: Floats, ln_levels: Floats) -> Floats:
    """Each level's geopotential over the lowest's, for a virtual temperature linear in ln p."""
    layers = R_DRY / 2 * (virtual[:, 1:] + virtual[:, :-1]) * np.diff(ln_levels, axis=1)
    total = np.zeros(virtual.shape, layers.dtype)
    total[:, -2::-1] = np.cumsum(layers[:, ::-1], axis=1)
    return total


def to_pressure_levels(
    domain: Domain, ensemble: Ensemble, pressures: Sequence[float], *, fill: bool = False
) -> Ensemble:
    """Interpolates each field, and geopotential_height in m, to (column, pressure, member).

    Pressures are in Pa, in any order. Surface fields are passed on as they are. Values are NaN
    above the top level, and below the ground unless `fill` is set. Then temperature and height go
    on as in the reduction to sea level, and other fields keep the lowest level's value.
    """
    columns, levels, members = ensemble["temperature"].shape
    names = [record.name for record, _ in described(ensemble) if not record.at_surface]
    shape, kind = (columns, len(pressures), members), ensemble["temperature"].dtype
    fields = {name: np.empty(shape, kind) for name in [*names, "geopotential_height"]}
    wanted = np.asarray(pressures, np.float64)[:, None]
    own = with_role(ensemble, Role.PRESSURE)
    step = max(1, _BLOCK // (levels * members))
    for start in range(0, columns, step):
        rows = slice(start, start + step)
        block = {name: ensemble[name][rows] for name in names}
        surface = ensemble["surface_pressure"][rows].astype(np.float64)
        pressure = domain.levels.pressure(surface) if own is None else own[rows].astype(np.float64)
        ground = domain.surface_geopotential[rows, None, None]
        moved = _interpolate(block, np.log(pressure), np.log(surface), ground, np.log(wanted))
        missing, buried = wanted < pressure[:, :1], wanted > surface
        if fill:
            air = surface_air_temperature(block["temperature"], pressure, surface)
            for name, values in _under_ground(np.log(wanted / surface), air, ground).items():
                moved[name] = np.where(buried, values, moved[name])
        else:
            missing |= buried
        for name, values in moved.items():
            fields[name][rows] = np.where(missing, np.nan, values)
    return replace(ensemble, fields=ensemble.fields | fields)


def _under_ground(depth: Floats, air: Floats, ground: Floats) -> dict[str, Floats]:
    return {
        "temperature": temperature_under_ground(depth, air, ground),
        "geopotential_height": geopotential_under_ground(depth, air, ground) / GRAVITY,
    }


def _interpolate(
    block: dict[str, Floats], ln_p: Floats, ln_surface: Floats, ground: Floats, ln_wanted: Floats
) -> dict[str, Floats]:
    virtual: Floats = block["temperature"].astype(np.float64)
    if "specific_humidity" in block:
        virtual = virtual_temperature(virtual, block["specific_humidity"])
    geopotential = thickness(virtual, ln_p)
    lowest = ground - Bracket.find(ln_p, ln_surface).geopotential(geopotential, virtual, ln_p)
    bracket = Bracket.find(ln_p, ln_wanted)
    moved = {
        name: bracket.temperature(field) if name == "temperature" else bracket.interpolate(field)
        for name, field in block.items()
    }
    height = (lowest + bracket.geopotential(geopotential, virtual, ln_p)) / GRAVITY
    return moved | {"geopotential_height": height}
