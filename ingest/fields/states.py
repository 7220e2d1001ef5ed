"""Gathering fields, from any number of files, into states of the atmosphere."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from opsda.ingest.fields.field import Field, Level
from opsda.ingest.fields.quantities import OF_THE_AIR
from opsda.support.times import iso


@dataclass(frozen=True, eq=False)
class State:
    """The fields that share a valid time and a member."""

    time: datetime | None
    member: int | None
    fields: dict[tuple[str, Level], Field] = field(default_factory=dict)

    def single(self, name: str) -> Field | None:
        """Finds a quantity that has one level, such as surface_pressure."""
        return next((field for field in self.fields.values() if field.name == name), None)

    def stack(self, name: str, kind: str) -> list[Field]:
        """Lists a quantity on its pressure or hybrid levels, top first."""
        found = [f for f in self.fields.values() if (f.name, f.level.kind) == (name, kind)]
        return sorted(found, key=lambda field: field.level.usual_pressure())

    def __str__(self) -> str:
        member = "" if self.member is None else f", member {self.member}"
        return (iso(self.time) if self.time else "no stated time") + member


def gather(fields: Iterable[Field]) -> list[State]:
    """Gathers fields into states, in order of time and member, whatever the order of the files.

    Where a field comes again with other values (members in unlabelled files, forecasts from
    different starts), it opens a further state; the shortest forecast comes first.
    """
    groups: dict[tuple[float, int], list[State]] = defaultdict(list)
    usable = [field for field in fields if field.name in OF_THE_AIR and field.is_state]
    for new in sorted(usable, key=_precedence):
        states, key = groups[_seconds(new.time), new.member or 0], (new.name, new.level)
        state = next((state for state in states if key not in state.fields), None)
        if state is None:
            states.append(state := State(new.time, new.member))
        state.fields[key] = new
    return [state for key in sorted(groups) for state in _distinct(groups[key])]


def _seconds(time: datetime | None) -> float:
    return time.timestamp() if time else -np.inf


def _precedence(field: Field) -> tuple[float, str]:
    return -_seconds(field.reference_time or field.time), str(field.path.resolve())


def _distinct(states: list[State]) -> list[State]:
    """Without those that repeat an earlier one, as a copy of a file does."""
    if len(states) == 1:
        return states
    kept: list[State] = []
    for state in states:
        key = min(state.fields, key=lambda key: (key[0] != "temperature", -key[1].value, key))
        values = state.fields[key].values()
        if not any(np.array_equal(values, old.fields[key].values(), True) for old in kept):
            kept.append(state)
    return kept
