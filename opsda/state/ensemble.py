"""An ensemble of model states at one time."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np

from opsda.support.arrays import Floats, Ints, Mask

ATMOSPHERE = {
    "temperature": "K",
    "eastward_wind": "m/s",
    "northward_wind": "m/s",
    "specific_humidity": "kg/kg",
    "surface_pressure": "Pa",
}
"""The fields of an atmospheric state, with their units."""

LIMITS = {
    "temperature": (50, 500),
    "eastward_wind": (-500, 500),
    "northward_wind": (-500, 500),
    "specific_humidity": (-0.2, 0.2),
    "surface_pressure": (2e4, 1.5e5),
}
"""Far outside any weather, and far inside what a model reaches when it blows up."""
_COLUMNS_IN_CACHE = 256


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Each field is C-contiguous (column, level, member), top level first, float32 as a rule.

    A surface field has one level. A single state is an ensemble of one member.
    """

    time: datetime
    fields: dict[str, Floats]

    def __getitem__(self, name: str) -> Floats:
        return self.fields[name]

    @property
    def members(self) -> int:
        return next(iter(self.fields.values())).shape[-1]

    def take(self, members: Ints | list[int]) -> Self:
        """A copy with these members, which may repeat."""
        return replace(self, fields={n: np.take(f, members, -1) for n, f in self.fields.items()})

    def copy(self) -> Self:
        return replace(self, fields={name: field.copy() for name, field in self.fields.items()})

    def mean(self) -> Self:
        means = {
            name: field.mean(-1, np.float64, keepdims=True).astype(field.dtype)
            for name, field in self.fields.items()
        }
        return replace(self, fields=means)

    def spread(self) -> Self:
        """The standard deviation over members, with K − 1 in the denominator."""
        spreads = self.mean()
        for name, result in spreads.fields.items():
            for first in range(0, len(result), _COLUMNS_IN_CACHE):
                rows = slice(first, first + _COLUMNS_IN_CACHE)
                anomaly = self[name][rows] - result[rows]
                squares = np.einsum("clk,clk->cl", anomaly, anomaly)[..., None]
                result[rows] = np.sqrt(squares / (self.members - 1))
        return spreads

    def plausible_members(self) -> Mask:
        """Which members have not blown up: all their values are finite and within `LIMITS`."""
        plausible = np.ones(self.members, np.bool_)
        for name, field in self.fields.items():
            low, high = LIMITS.get(name, (-np.inf, np.inf))
            if not low < field.min() <= field.max() < high:
                plausible &= (field.min((0, 1)) > low) & (field.max((0, 1)) < high)
        return plausible
