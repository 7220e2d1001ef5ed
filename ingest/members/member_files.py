"""Another model's members, read and written through the adapter that their files call for."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from opsda.grids.connectivity import rows_from_border
from opsda.ingest.cf.record import Change, Record
from opsda.ingest.members.adapter import Adapter, State
from opsda.ingest.members.fv3.restart import Restart
from opsda.ingest.members.recognition import adapter_class, recognised
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.members.writing import write_copy, write_increments
from opsda.ingest.netcdf import open_dataset
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import REQUIRED
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import format_duration, iso

Source = Path | Record
"""A member: its file or folder, or a record that is open already."""


@contextmanager
def open_member(source: Source, settings: FileSettings, time: datetime | None) -> Iterator[Any]:
    """Opens a member at one time. What it gives has a `path`, and the `times` that it holds."""
    if isinstance(source, Record):
        yield replace(source, time=time, time_name=settings.time)
    elif source.is_dir():
        with ExitStack() as stack:
            yield Restart(source, time, stack)
    else:
        with open_dataset(source) as file:
            yield Record(source, file, time, settings.time)


def times_in(source: Source, settings: FileSettings) -> list[datetime]:
    """Lists the times that a member holds. There are none if it does not say."""
    with open_member(source, settings, None) as member:
        return member.times


def usual_date(dates: Sequence[datetime | None], wanted: datetime) -> datetime:
    """Finds the date that members should share: the wanted one if any has it, or that of most."""
    counts = Counter(date for date in dates if date)
    return wanted if wanted in counts or not counts else max(counts, key=lambda d: (counts[d], d))


def dated_apart(date: datetime, usual: datetime) -> str:
    """Says how a member's date differs from the others'."""
    side = "older" if date < usual else "newer"
    gap = format_duration(abs(date - usual))
    return f"dated {iso(date)}, {gap} {side} than the other members, of {iso(usual)}"


@dataclass(frozen=True, eq=False)
class MemberFiles:
    """Reads and writes any member that is laid out like `example`."""

    settings: FileSettings
    """With the preset that was recognised."""
    example: Path
    adapter: Adapter
    domain: Domain

    @classmethod
    def like(
        cls,
        example: Source,
        time: datetime | None,
        settings: FileSettings,
        directory: Path = Path(),
        domain: Domain | None = None,
    ) -> Self:
        """Recognises a member's model, and reads its domain unless that is known.

        `directory` is where files.grid starts from.
        """
        with ExitStack() as stack:
            sources = [example, *(directory / Path(name).expanduser() for name in settings.grid)]
            member, *others = (stack.enter_context(open_member(s, settings, time)) for s in sources)
            settings = recognised(member, settings)
            adapter = adapter_class(settings)(member, others, settings)
            return cls(settings, member.path, adapter, domain or adapter.domain(member, others))

    @cached_property
    def taper(self) -> Floats:
        """(column,): the share of an increment that is written, from 0 at a border to 1 inside."""
        specified, width = self.adapter.boundary
        if self.settings.boundary_width is not None:
            specified, width = max(specified, 1), self.settings.boundary_width
        if not width:
            return np.ones(len(self.domain.grid))
        specified = min(specified, width)
        row = rows_from_border(self.domain.grid.cells, len(self.domain.grid), width)
        return ((row - specified + 1) / (width - specified + 1)).clip(0, 1)

    def difference(self, source: Source, time: datetime | None) -> str | None:
        """Says how a member's grid at that time differs from the example's, if it does."""
        with open_member(source, self.settings, time) as member:
            return self.adapter.difference(member, self.domain)

    def date(self, source: Source, time: datetime) -> datetime | None:
        """Finds the date of the record that stands for `time`, if the member gives one."""
        times = times_in(source, self.settings)
        return times[0] if len(times) == 1 else time if time in times else None

    def require_one_time(self, sources: Sequence[Path], time: datetime) -> None:
        """Refuses a member that is dated otherwise than the rest."""
        dates = [self.date(source, time) for source in sources]
        usual = usual_date(dates, time)
        for source, date in zip(sources, dates, strict=True):
            if date and date != usual:
                raise InputError(f"{source}: is {dated_apart(date, usual)}")

    def read(self, source: Source, time: datetime | None, checked: bool = True) -> State:
        """Reads one member. Unless `checked`, values may be wild or NaN, as after a blow-up."""
        with open_member(source, self.settings, time) as member, np.errstate(all="ignore"):
            if fault := self.adapter.difference(member, self.domain):
                fault = fault.replace("the first member", str(self.example))
                raise InputError(f"{member.path}: {fault}")
            state = self.adapter.read(member, checked)
            if checked:
                self._check_values(member.path, state)
        return state

    def read_all(self, sources: Sequence[Source], time: datetime) -> Ensemble:
        """Reads an ensemble, in the highest precision that any member has."""
        fields: dict[str, Floats] = {}
        for number, source in enumerate(sources):
            state = self.read(source, time)
            if not number:
                fields = {n: np.empty((*x.shape, len(sources)), x.dtype) for n, x in state.items()}
            # What a model only reports, such as its rain, counts if every member has it.
            fields = {name: field for name, field in fields.items() if name in state}
            for name, field in fields.items():
                if state[name].shape != field.shape[:2]:
                    raise InputError(f"{source}: {name} has another shape than in {sources[0]}")
                fields[name] = field.astype(np.result_type(field, state[name]), copy=False)
                fields[name][..., number] = state[name]
        return Ensemble(time, fields, self.adapter.records)

    def changes(self, source: Source, ensemble: Ensemble, member: int) -> Iterator[Change]:
        """Yields the changes that turn `source` into that member, tapered at a border."""
        with open_member(source, self.settings, ensemble.time) as opened:
            background, analysis = self.adapter.read(opened, False), {}
            zone = np.flatnonzero(self.taper < 1)
            for name, before in background.items():
                given = ensemble[name][..., member] if name in ensemble.fields else before
                after = analysis[name] = np.empty_like(before, np.result_type(before, given))
                after[...] = given
                after[zone] = before[zone] + self.taper[zone, None] * (after[zone] - before[zone])
            yield from self.adapter.changes(opened, background, analysis)

    def write(self, source: Path, path: Path, ensemble: Ensemble, member: int) -> None:
        """Writes a copy of `source` that has that member's increment added."""
        write_copy(source, path, self.changes(source, ensemble, member))

    def write_increment(self, source: Path, path: Path, ensemble: Ensemble, member: int) -> None:
        """Writes what `write` would add to `source`, in the model's variables and staggering."""
        write_increments(source, path, self.changes(source, ensemble, member))

    def _check_values(self, path: Path, state: State) -> None:
        for record in REQUIRED:
            name, (low, high) = record.name, record.limits
            least, most = state[name].min(), state[name].max()
            if not low < least <= most < high:
                raise InputError(
                    f"{path}: {self.adapter.stored_name(name)} runs from {least:g} to {most:g}, "
                    f"outside {low:g} to {high:g}. It must be in {record.unit}, or have a "
                    "units attribute that says otherwise; or has the member blown up?"
                )
        surface = state["surface_pressure"]
        extremes = np.array([surface.min(), surface.max()])[:, None, None]
        pressure = state.get("pressure", self.domain.levels.pressure(extremes))
        if pressure.min() <= 0 or (pressure[:, 1:] <= pressure[:, :-1]).any():
            raise InputError(f"{path}: its levels' pressures are not positive and in order")
