"""An ensemble of model states at one time."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np

from opsda.state.fields import FIELDS, REQUIRED, Field, Role
from opsda.support.arrays import Floats, Ints, Mask

ATMOSPHERE = {record.name: record.unit for record in REQUIRED}
"""The fields that every state of the atmosphere has, with their units."""
_COLUMNS_IN_CACHE = 256


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The members' states at one time, by the names of their fields.

    Each field is C-contiguous (column, level, member), top level first, float32 as a rule.
    A surface field has one level. A single state is an ensemble of one member.
    """

    time: datetime
    fields: dict[str, Floats]
    records: Mapping[str, Field] = dataclasses.field(default_factory=dict)
    """Of the fields that are a model's own, and so not in `opsda.state.fields.FIELDS`."""

    def __getitem__(self, name: str) -> Floats:
        return self.fields[name]

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return next(iter(self.fields.values())).shape[-1]

    def take(self, members: Ints | list[int]) -> Self:
        """A copy with these members, which may repeat."""
        return replace(self, fields={n: np.take(f, members, -1) for n, f in self.fields.items()})

    def copy(self) -> Self:
        """A copy that shares no array with this one."""
        return replace(self, fields={name: field.copy() for name, field in self.fields.items()})

    def mean(self) -> Self:
        """The mean over members, as an ensemble of one."""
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
        """Which members have not blown up: all their values are finite and within their limits."""
        plausible = np.ones(self.members, np.bool_)
        for record, field in described(self):
            low, high = record.limits
            if not low < field.min() <= field.max() < high:
                plausible &= (field.min((0, 1)) > low) & (field.max((0, 1)) < high)
        return plausible


def described(state: Ensemble) -> Iterator[tuple[Field, Floats]]:
    """Each field's record and values. One without a record has no unit, role or bounds."""
    deepest = max((values.shape[1] for values in state.fields.values()), default=1)
    for name, values in state.fields.items():
        record = state.records.get(name) or FIELDS.get(name) or Field(name)
        if values.shape[1] < deepest and not record.at_surface:
            record = replace(record, at_surface=True)
        yield record, values


def with_role(state: Ensemble, role: Role) -> Floats | None:
    """The values of the first field that has this role, if any has."""
    return next((values for record, values in described(state) if record.role is role), None)
