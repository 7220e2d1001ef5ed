"""Another model's members: one NetCDF file each, named as the settings in [files] say."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Self

import netCDF4
import numpy as np

from opsda.grids.vertical import HybridLevels
from opsda.ingest.members import file_domain
from opsda.ingest.members.member_file import MemberFile, analysed_names
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.netcdf import open_dataset
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import REQUIRED
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

State = dict[str, Floats]
"""One member's fields, each (column, level), top level first."""


@contextmanager
def open_member(path: Path, settings: FileSettings, time: datetime | None) -> Iterator[MemberFile]:
    with open_dataset(path) as file:
        yield MemberFile(path, file, settings, time)


@dataclass(frozen=True, eq=False)
class MemberFiles:
    """Reads and writes any file that is laid out like `example`."""

    settings: FileSettings
    example: Path
    domain: Domain
    level_order: slice
    """Turns the files' order of levels into ours, top first, and back."""

    @classmethod
    def like(
        cls,
        example: Path,
        time: datetime | None,
        settings: FileSettings,
        directory: Path = Path(),
        domain: Domain | None = None,
    ) -> Self:
        """`directory` is where files.grid starts from. A known `domain` is not read again."""
        with ExitStack() as stack:
            paths = [example, *(directory / Path(name).expanduser() for name in settings.grid)]
            member, *others = (stack.enter_context(open_member(p, settings, time)) for p in paths)
            stored = [member.variable(name).name for name in analysed_names(settings)]
            if twice := [name for name in stored if stored.count(name) > 1]:
                raise InputError(f"{example}: {twice[0]} is named twice in [files]")
            if not member.read("temperature").size:
                raise InputError(f"{example}: has no columns, or no levels")
            levels = file_domain.read_levels(member, others)
            typical = levels.a + 1e5 * levels.b
            order = slice(None, None, -1 if typical[0] > typical[-1] else 1)
            if domain is None:
                grid = file_domain.read_grid(member, others)
                ground = file_domain.read_ground(member, others, grid)
                domain = Domain(grid, _ordered(levels, order), ground)
        return cls(settings, example, domain, order)

    def read(self, path: Path, time: datetime, checked: bool = True) -> State:
        """Unless `checked`, values may be wild or NaN, as those of a member that has blown up."""
        with open_member(path, self.settings, time) as member:
            self._check_grid(member)
            names = analysed_names(self.settings)
            state = {name: member.read(name, checked)[:, self.level_order] for name in names}
            if checked:
                self._check_values(member, state)
        return state

    def read_all(self, paths: Sequence[Path], time: datetime) -> Ensemble:
        fields: dict[str, Floats] = {}
        for number, path in enumerate(paths):
            for name, field in self.read(path, time).items():
                if not number:
                    fields[name] = np.empty((*field.shape, len(paths)), field.dtype)
                if field.shape != fields[name].shape[:2]:
                    raise InputError(f"{path}: {name} has another shape than in {paths[0]}")
                fields[name] = fields[name].astype(np.result_type(fields[name], field), copy=False)
                fields[name][..., number] = field
        return Ensemble(time, fields)

    def write(self, source: Path, path: Path, ensemble: Ensemble, member: int) -> None:
        """A copy of `source`, with the analysed variables replaced by that member's."""
        shutil.copyfile(source, path)
        with netCDF4.Dataset(path.resolve(), "r+") as file:
            target = MemberFile(source, file, self.settings, ensemble.time)
            for name in analysed_names(self.settings):
                target.write(name, ensemble[name][:, self.level_order, member])

    def _check_grid(self, member: MemberFile) -> None:
        grid, levels = self.domain.grid, self.domain.levels
        shape = member.size(member.horizontal), member.size(member.vertical)
        if shape != (len(grid), len(levels)):
            raise InputError(
                f"{member.path}: has another shape than {self.example}: {shape[0]} columns and "
                f"{shape[1]} levels, not {len(grid)} and {len(levels)}"
            )
        fault = f"{member.path}: is on another grid than {self.example}: they differ in"
        if (points := file_domain.positions(member, member)) and not grid.is_at(*points):
            raise InputError(f"{fault} lat and lon")
        own = None if self.settings.pressure else file_domain.stored_levels(member, member)
        if own and not levels.matches(_ordered(own, self.level_order)):
            raise InputError(f"{fault} their levels")

    def _check_values(self, member: MemberFile, state: State) -> None:
        for record in REQUIRED:
            name, (low, high) = record.name, record.limits
            least, most = state[name].min(), state[name].max()
            if not low < least <= most < high:
                raise InputError(
                    f"{member.path}: {member.variable(name).name} runs from {least:g} to {most:g}, "
                    f"outside {low:g} to {high:g}. It must be in {record.unit}, or have a "
                    "units attribute that says otherwise; or has the member blown up?"
                )
        surface = state["surface_pressure"]
        extremes = np.array([surface.min(), surface.max()])[:, None, None]
        pressure = state.get("pressure", self.domain.levels.pressure(extremes))
        if pressure.min() <= 0 or (np.diff(pressure, axis=1) <= 0).any():
            raise InputError(f"{member.path}: its levels' pressures are not positive and in order")


def _ordered(levels: HybridLevels, order: slice) -> HybridLevels:
    given = {name: values for name, values in vars(levels).items() if values is not None}
    return replace(levels, **{name: values[order].copy() for name, values in given.items()})
