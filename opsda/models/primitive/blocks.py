"""Ensembles and their increments, in the blocks of members that the kernels advance."""

from dataclasses import replace

import numpy as np

from opsda.models.interface import Forcing
from opsda.models.primitive.dynamics import Dynamics, Stepper
from opsda.state.ensemble import Ensemble
from opsda.state.fields import REQUIRED, Field
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import iso


class Packer:
    """Checks an ensemble's fields, and moves them into blocks and back."""

    def __init__(self, dynamics: Dynamics, columns: int) -> None:
        self._dynamics, self._kernel, self._columns = dynamics, dynamics.kernel, columns
        self.lanes = dynamics.kernel.LANES

    def pack(self, state: Ensemble) -> list[Floats]:
        """Returns one block for each `lanes` members."""
        for record in REQUIRED:
            if record.name not in state.fields:
                raise InputError(
                    f"the starting ensemble has no {record.name}, which the model needs"
                )
        fields = {record.name: self.field(state, record) for record in REQUIRED}
        dynamics, blocks = self._dynamics, []
        for first in range(0, state.members, self.lanes):
            blocks.append(dynamics.new_block())
            self._kernel.pack(fields, first, blocks[-1], dynamics.levels, dynamics.threads)
        return blocks

    def unpack(self, blocks: list[Floats], members: int) -> dict[str, Floats]:
        """Returns the fields of the first `members` lanes."""
        fields: dict[str, Floats] = {
            record.name: np.empty(self._shape(record, members), np.float32) for record in REQUIRED
        }
        levels, threads = self._dynamics.levels, self._dynamics.threads
        for index, block in enumerate(blocks):
            self._kernel.unpack(block, fields, index * self.lanes, levels, threads)
        return fields

    def add(
        self,
        increment: Ensemble,
        weight: float,
        index: int,
        block: Floats,
        change: Floats,
        stepper: Stepper,
    ) -> None:
        """Adds to `change` what `weight` times a `checked` increment would do to that block."""
        first, levels = index * self.lanes if increment.members > 1 else 0, self._dynamics.levels
        self._kernel.add_increment(
            increment.fields, first, weight, block, change, levels, stepper.threads
        )

    def field(self, state: Ensemble, record: Field) -> Floats:
        """Returns one field as the kernels read it, or zeros if the state lacks it."""
        shape = self._shape(record, state.members)
        if record.name not in state.fields:
            return np.zeros(shape, np.float32)
        if state[record.name].shape != shape:
            raise InputError(
                f"{record.name} has the shape {state[record.name].shape}, but the model needs "
                f"{shape}: (column, level, member)"
            )
        return np.ascontiguousarray(state[record.name], np.float32)

    def lanes_of(self, field: Floats, index: int) -> Floats:
        """Returns a surface field's (column, lane) for one block. Spare lanes repeat the last."""
        members = np.arange(index * self.lanes, (index + 1) * self.lanes)
        return np.take(field[:, 0], members, axis=1, mode="clip")

    def checked(self, forcing: Forcing, members: int, records: tuple[Field, ...]) -> Forcing:
        """Returns the forcing with each of these fields as the kernels read it."""
        increment = forcing.increment
        if forcing.end <= forcing.start:
            raise InputError(
                f"a forcing must end after its start, {iso(forcing.start)}, "
                f"not at {iso(forcing.end)}"
            )
        if increment.members not in (1, members):
            raise InputError(
                f"a forcing's increment has {increment.members} members; it needs 1 or {members}"
            )
        fields = {record.name: self.field(increment, record) for record in records}
        return replace(forcing, increment=Ensemble(increment.time, fields))

    def _shape(self, record: Field, members: int) -> tuple[int, int, int]:
        return self._columns, 1 if record.at_surface else len(self._dynamics.levels), members
