"""Members whose fields lie on one set of columns, and CAM's departures from that."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from opsda.grids.vertical import HybridLevels
from opsda.ingest.cf import names
from opsda.ingest.cf.record import Change, Record
from opsda.ingest.cf.variables import attribute
from opsda.ingest.members.adapter import (
    OTHER_GRID,
    State,
    extra_records,
    position_difference,
    shape_difference,
)
from opsda.ingest.members.cf import cam, domain
from opsda.ingest.members.cf.member import GROUND, MemberFile
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.members.winds import EAST, NORTH, turned
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.errors import InputError

_CONVERTED = {
    EAST: ["x_wind"],
    NORTH: ["y_wind"],
    "specific_humidity": [names.MIXING_RATIO],
    "surface_pressure": ["pressure"],
    GROUND: ["geopotential"],
}
"""What else the variable of a field may say that it is."""


class CfAdapter:
    """See `opsda.ingest.members.adapter.Adapter`."""

    boundary = (0, 0)

    def __init__(self, example: Record, others: Sequence[Record], settings: FileSettings) -> None:
        self.settings, self.warnings = settings, list[str]()
        self.records = extra_records(settings, ())
        cam.refuse_dry_pressure(example, settings)
        member = MemberFile(example, settings)
        self._staggered = cam.staggered_winds(member)
        pressure = ["pressure"] if settings.pressure else []
        self._names = [*ATMOSPHERE, *pressure, *self.records]
        absent = (EAST, NORTH) if self._staggered and member.find(EAST) is None else ()
        self._stored = {n: member.variable(n).name for n in self._names if n not in absent}
        stored = list(self._stored.values())
        if twice := [name for name in stored if stored.count(name) > 1]:
            raise InputError(f"{example.path}: {twice[0]} is named twice in [files]")
        for name in *ATMOSPHERE, *pressure, GROUND:
            _refuse_other_meaning(member, name)
        if not member.read("temperature").size:
            raise InputError(f"{example.path}: has no columns, or no levels")
        self._levels = domain.read_levels(member, self._files(others))
        typical = self._levels.a + 1e5 * self._levels.b
        self._order = slice(None, None, -1 if typical[0] > typical[-1] else 1)
        self._x_direction = None if absent else domain.wind_direction(member, self._files(others))

    def domain(self, example: Record, others: Sequence[Record]) -> Domain:
        """Finds the columns, levels and orography."""
        member, sources = MemberFile(example, self.settings), self._files(others)
        grid = domain.read_grid(member, sources)
        return Domain(grid, self._ordered(self._levels), domain.read_ground(member, sources, grid))

    def difference(self, member: object, like: Domain) -> str | None:
        """Says how a member's grid differs from the example's, if it does."""
        if not isinstance(member, Record):
            return "is a folder, but the first member is a file"
        file = MemberFile(member, self.settings)
        if fault := shape_difference(*file.shape, like):
            return fault
        points = domain.positions(file, file)
        if points and (fault := position_difference(*points, like.grid)):
            return fault
        own = None if self.settings.pressure else domain.stored_levels(file, file)
        is_other = own and not like.levels.matches(self._ordered(own))
        return f"{OTHER_GRID} their levels" if is_other else None

    def read(self, member: Record, finite: bool) -> State:
        """Reads a member on the domain's columns, with winds east and north."""
        file = MemberFile(member, self.settings)
        state = {name: file.read(name, finite) for name in self._stored}
        if self._staggered and EAST not in state:
            state[EAST], state[NORTH] = self._staggered.read(member, finite)
        if self._x_direction is not None:
            state[EAST], state[NORTH] = turned(state[EAST], state[NORTH], self._x_direction)
        return {name: state[name][:, self._order] for name in self._names}

    def stored_name(self, name: str) -> str:
        """Gives the model's name for a field, for messages."""
        return self._stored.get(name, name)

    def changes(self, member: Record, background: State, analysis: State) -> Iterator[Change]:
        """Yields each analysed variable, and those of CAM's that must follow them."""
        file = MemberFile(member, self.settings)
        before, after = (
            {name: state[name][:, self._order] for name in self._names}
            for state in (background, analysis)
        )
        winds = after[EAST] - before[EAST], after[NORTH] - before[NORTH]
        if self._staggered:
            yield from self._staggered.changes(member, *winds)
        if self._x_direction is not None:
            for name, step in zip((EAST, NORTH), turned(*winds, -self._x_direction), strict=True):
                before[name] = file.read(name, finite=False)
                after[name] = before[name] + step
        yield from (file.change(name, before[name], after[name]) for name in self._stored)
        yield from cam.dry_pressure_change(file, self._ordered(self._levels), background, analysis)

    def _files(self, others: Sequence[Record]) -> list[MemberFile]:
        return [MemberFile(other, self.settings) for other in others]

    def _ordered(self, levels: HybridLevels) -> HybridLevels:
        given = {name: values for name, values in vars(levels).items() if values is not None}
        return replace(levels, **{n: np.array(values[self._order]) for n, values in given.items()})


def _refuse_other_meaning(member: MemberFile, name: str) -> None:
    if (variable := member.find(name)) is None:
        return
    if names.meaning(variable) not in ("", name, *_CONVERTED.get(name, ())):
        said = attribute(variable, "standard_name") or attribute(variable, "long_name")
        raise InputError(
            f"{member.path}: {variable.name} says that it is {said}, so it cannot serve as "
            f"{name}; convert it, or name another variable as files.{name}"
        )
