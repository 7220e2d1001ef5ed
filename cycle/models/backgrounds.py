"""Forecasts that the user's model has already written: each member's state at several times."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self

from opsda.cycle.models.boundaries import boundary_name, find_boundaries, update_boundary
from opsda.cycle.models.templates import HOURLY, fill, member_values, placeholders
from opsda.ingest.members.member_files import MemberFiles, times_in
from opsda.ingest.members.settings import FileSettings
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError
from opsda.support.times import HOUR, iso


@dataclass(frozen=True, eq=False)
class Backgrounds:
    """The members of one analysis, at its time and at the others of its window."""

    files: MemberFiles
    time: datetime
    """Of the analysis."""
    paths: dict[datetime, Sequence[Path]]
    """Each member's file at each time there is."""
    warnings: list[str]
    boundaries: Sequence[Path] = ()
    """Each member's wrfbdy, if they have any."""

    @classmethod
    def find(
        cls,
        members: Sequence[Path],
        hourly: str | None,
        time: datetime,
        span: tuple[datetime, datetime],
        settings: FileSettings,
        slot: timedelta = HOUR,
    ) -> Self:
        """Finds the members' states at `time`, and at the other slots within `span`.

        Those are in the files that `hourly` names, or else in the members' own.
        """
        files = MemberFiles.like(members[0], time, settings)
        reach = (span[1] - time + slot / 2) // slot
        hours = [time + n * slot for n in range(-reach, reach + 1) if n]
        own = times_in(members[0], settings)
        paths = {hour: members for hour in hours if hour in own and len(own) > 1}
        if hourly is not None:
            paths = _named(hourly, members, hours, settings)
        warnings = list(files.adapter.warnings)
        if own and time not in own:
            warnings.append(f"{members[0]} is dated {iso(own[0])}, not {iso(time)}")
        # A nest that follows a storm is elsewhere at other times.
        moves = files.settings.preset == "wrf"
        if moved := [h for h in paths if moves and files.difference(paths[h][0], h)]:
            warnings.append(
                f"the domain lies elsewhere at {', '.join(map(iso, moved))}, so the observations "
                "near then are compared with the nearest other time"
            )
        paths = {time: members} | {hour: paths[hour] for hour in paths if hour not in moved}
        for hour, those in paths.items():
            files.require_one_time(those, hour)
        return cls(files, time, paths, warnings, find_boundaries(files, members, time, warnings))

    @property
    def domain(self) -> Domain:
        """The members' columns, levels and orography."""
        return self.files.domain

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return len(self.paths[self.time])

    def nearest(self, time: datetime) -> datetime:
        """Finds the nearest time that is stored. Of two, it is the one towards the analysis."""
        return min(self.paths, key=lambda other: (abs(other - time), abs(other - self.time)))

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Reads those members at each of `times`, or at the nearest. They may share arrays."""
        held = None
        for time in times:
            stored = self.nearest(time)
            if held is None or held.time != stored:
                paths = [self.paths[stored][member] for member in members]
                held = self.files.read_all(paths, stored)
            yield replace(held, time=time)

    def write_increment(self, member: int, analysis: Ensemble, path: Path) -> None:
        """Writes what `write` would add to that member, in the model's own variables."""
        self.files.write_increment(self.paths[self.time][member], path, analysis, 0)

    def write(self, member: int, analysis: Ensemble, path: Path) -> None:
        """Writes that member's file or folder with `analysis`, an ensemble of it alone, put in.

        Its wrfbdy, if it has one, is written beside it.
        """
        source = self.paths[self.time][member]
        self.files.write(source, path, analysis, 0)
        if self.boundaries:
            beside = path.with_name(boundary_name(source))
            update_boundary(self.files, self.boundaries[member], path, self.time, beside)


def _named(
    pattern: str, members: Sequence[Path], hours: list[datetime], settings: FileSettings
) -> dict[datetime, Sequence[Path]]:
    try:
        used = placeholders(pattern, HOURLY)
    except ValueError as error:
        raise InputError(f"--hourly: {error}") from None
    if "member" in used and list(members) != sorted(members, key=_by_number):
        raise InputError(
            "--hourly: {member} counts the member files from 1 as they are given, but they are "
            "not in the order of their numbers; give them in order, or use {name}"
        )
    named: dict[datetime, list[Path]] = {}
    for hour in hours:
        paths = [Path(fill(pattern, member_values(p, n, hour))) for n, p in enumerate(members, 1)]
        if len(set(paths)) < len(paths):
            raise InputError("--hourly needs {member} or {name}, to tell the members apart")
        named[hour] = paths
    firsts = [paths[0] for paths in named.values()]
    found: dict[datetime, Sequence[Path]] = {}
    for hour, paths in named.items():
        if not any(path.exists() for path in paths):
            continue
        # A name that several hours share does not say which of them the file has.
        is_own = "time" in used and firsts.count(paths[0]) == 1
        times = times_in(paths[0], settings)
        if hour in times or (is_own and len(times) < 2):
            found[hour] = paths
    if hours and not found:
        raise InputError(
            f"--hourly: no file has a time from {iso(hours[0])} to {iso(hours[-1])}; the first "
            f"that was looked for is {firsts[0]}"
        )
    return found


def _by_number(path: Path) -> list[str]:
    return [part.zfill(30) for part in re.split(r"(\d+)", str(path))]
