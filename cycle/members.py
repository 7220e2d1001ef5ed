"""The members of a single analysis, wherever they come from: files, a stored ensemble or memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np

from opsda.cycle.assimilation import Analysis
from opsda.cycle.carried.states import Carried
from opsda.cycle.models.backgrounds import Backgrounds
from opsda.cycle.rules import FilterRules, cautions
from opsda.cycle.store.records import write_ensemble
from opsda.cycle.store.run import ANALYSIS
from opsda.cycle.store.states import open_stored, read_state, stored_time
from opsda.ingest.netcdf import open_dataset
from opsda.obs.observations import Observations
from opsda.operators.window import window
from opsda.parallel import communicator
from opsda.parallel.decomposition import own_members
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background, Source, observe
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError
from opsda.support.terminal import Progress, silent
from opsda.support.times import HOUR, iso, to_datetime64


class Members(Protocol):
    """What `opsda analyse` asks of its members."""

    rules: Any
    domain: Any
    text: str
    """What they are, for the log."""
    warnings: list[str]

    def observe(self, observations: Observations, carried: Carried) -> Background[Any]:
        """Reads the members, with H of them."""

    def write(self, analysis: Analysis, folder: Path) -> None:
        """Writes their analysis."""


class AirMembers:
    """Members of the atmosphere that are written as one stored ensemble, analysis.nc."""

    def __init__(self, source: Source, domain: Domain, time: datetime, rules: FilterRules) -> None:
        self.source, self.domain, self.time, self.rules = source, domain, time, rules
        self.warnings = cautions(domain, rules.settings)
        columns, levels = len(domain.grid), len(domain.levels)
        self.text = f"{source.members} members on {columns:,} columns and {levels} levels"

    def observe(self, observations: Observations, carried: Carried) -> Background[SharedEnsemble]:
        """Reads the members, with H of them. Outside the window there is none, and H is NaN."""
        rules, interval = self.rules, self.rules.settings.cycle.interval
        start, end = map(to_datetime64, window(self.time, interval))
        inside = (start < observations.time) & (observations.time <= end)
        seen = observe(
            rules.decompose(self.domain, observations),
            carried.correcting(self.source, self.time, interval),
            self.time,
            observations[inside],
            rules.operators,
            rules.progress,
            slot=rules.settings.cycle.slot_length,
        )
        qc, pressure = observations.qc.copy(), observations.pressure.copy()
        predicted = np.full((len(observations), self.source.members), np.nan)
        qc[inside], pressure[inside] = seen.observations.qc, seen.observations.pressure
        predicted[inside] = seen.predicted
        return Background(seen.ensemble, replace(observations, qc=qc, pressure=pressure), predicted)

    def write(self, analysis: Analysis, folder: Path) -> None:
        """Writes the analysis as a cycle does."""
        write_ensemble(folder / ANALYSIS, analysis.ensemble)


class ModelMembers(AirMembers):
    """Members in their model's own files. Each is written back as it came, or as its increment."""

    def __init__(self, backgrounds: Backgrounds, rules: FilterRules, increments: bool) -> None:
        super().__init__(backgrounds, backgrounds.domain, backgrounds.time, rules)
        self.backgrounds, self.increments = backgrounds, increments
        self.warnings = [*backgrounds.warnings, *self.warnings]
        hours = ", ".join(f"{(time - self.time) / HOUR:+g}" for time in sorted(backgrounds.paths))
        self.text += f", at {hours} h from {iso(self.time)}"

    def write(self, analysis: Analysis, folder: Path) -> None:
        """Has each rank write some of the members, under their own names."""
        paths = [folder / path.name for path in self.backgrounds.paths[self.time]]
        given = self.backgrounds, analysis.ensemble, paths, self.increments
        _write_members(*given, progress=self.rules.progress)


@communicator.together_keeping("progress")
def _write_members(
    backgrounds: Backgrounds,
    ensemble: SharedEnsemble,
    paths: Sequence[Path],
    increments: bool,
    *,
    progress: Progress = silent,
) -> None:
    whole = ensemble.decomposition.to_members(ensemble.part)
    members = own_members(len(paths), communicator.rank())
    write = backgrounds.write_increment if increments else backgrounds.write
    for index, member in enumerate(members):
        progress("writing members", index / len(members))
        write(member, whole.take([index]), paths[member])


@dataclass(frozen=True, eq=False)
class OneTime:
    """A `Source` of members that has one time only, which then stands for the whole window."""

    state: Ensemble | Path
    members: int

    @classmethod
    def stored(cls, path: Path, time: datetime) -> Self:
        """Takes the ensemble that a cycle wrote, which must be of that time."""
        with open_stored(path) as file:
            own, members = stored_time(file), len(file.dimensions["member"])
        if own != time:
            raise InputError(f"{path}: is of {iso(own)}, but --time is {iso(time)}")
        return cls(path, members)

    def read(self, members: range, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Yields those members, dated at each of the times. They share their arrays."""
        state = self.state
        if isinstance(state, Path):
            state = read_state(state, slice(members.start, members.stop))[1]
        return (replace(state, time=time) for time in times)


def is_stored_ensemble(path: Path) -> bool:
    """Tells whether this file is a whole ensemble of the atmosphere that a run has stored."""
    if path.is_dir():
        return False
    with open_dataset(path) as file:
        return "opsda_format" in file.ncattrs() and {"member", "ncol"} <= set(file.dimensions)
