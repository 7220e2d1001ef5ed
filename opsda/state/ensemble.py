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
    """Yields each field's record and values. One without a record has no unit, role or bounds.

    A field with fewer levels than the air's temperature lies at the surface.
    """
    records = [state.records.get(name) or FIELDS.get(name) or Field(name) for name in state.fields]
    levels = next((state[r.name].shape[1] for r in records if r.role is Role.TEMPERATURE), 0)
    for record, values in zip(records, state.fields.values(), strict=True):
        is_shallow = values.shape[1] < levels and not record.at_surface
        yield replace(record, at_surface=True) if is_shallow else record, values


def with_role(state: Ensemble, role: Role) -> Floats | None:
    """Finds the values of the first field that has this role, if any has."""
    return next((values for record, values in described(state) if record.role is role), None)


def without_diagnosed(state: Ensemble) -> Ensemble:
    """Leaves out the fields that a model only reports, such as its rain. Shares the arrays."""
    kept = {r.name: values for r, values in described(state) if r.role is not Role.DIAGNOSED}
    return replace(state, fields=kept)


def keep_in_bounds(state: Ensemble) -> None:
    """Clips each field to its bounds, in place."""
    for record, values in described(state):
        if record.is_bounded:
            values.clip(record.lower, record.upper, out=values)


def difference(first: Ensemble, second: Ensemble) -> Ensemble:
    """Subtracts each field of the second from the first's, as for an increment."""
    return replace(first, fields={name: first[name] - second[name] for name in first.fields})
