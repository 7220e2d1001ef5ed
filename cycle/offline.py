"""One analysis of member files, with no run directory: for someone else's workflow."""

import re
import shutil
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

from opsda.cycle.assimilation import Analysis, assimilate_window
from opsda.cycle.carried.states import Carried, wanted
from opsda.cycle.land.analysis import log_water
from opsda.cycle.land.offline import LandMembers, is_land
from opsda.cycle.members import AirMembers, Members, ModelMembers, OneTime, is_stored_ensemble
from opsda.cycle.models.backgrounds import Backgrounds
from opsda.cycle.monitor import health, statistics
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.stages import Stages
from opsda.cycle.rules import FilterRules
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store import records
from opsda.cycle.store.analyses import RECORDS, is_analysis_folder, open_run
from opsda.cycle.store.run import ANALYSIS, FEEDBACK, INFLATION, SUMMARY, read_summary, seal, sha256
from opsda.cycle.store.states import read_domain
from opsda.cycle.store.summary import Summary
from opsda.ingest.observations.read import read_observations
from opsda.obs.observations import Observations
from opsda.operators.window import window
from opsda.support import files
from opsda.support.errors import InputError, OpsdaError
from opsda.support.terminal import Progress, silent
from opsda.support.times import iso


@dataclass(frozen=True)
class SingleAnalysis:
    """What `opsda analyse` was asked to do. Calling it does that."""

    members: Sequence[Path]
    observations: Sequence[Path]
    time: datetime
    output: Path
    settings: FilterSettings
    hourly: str | None = None
    inflation: Path | None = None
    previous: Path | None = None
    increments: bool = False
    brief: bool = False
    """Whether to leave the background's members out of the records."""

    def __call__(self, progress: Progress = silent) -> None:
        """Nothing is written until all input is read, and nothing replaced until all is written."""
        log, stages = Log(None), Stages(progress)
        with stages("read"):
            self._check_output(self.observations)
            members, count = self._open_members(progress)
            observations = _read_observations(self.observations, self.settings, count, log)
            span = window(self.time, self.settings.cycle.interval)
            observations = members.rules.screen.prepare(observations, span)
            carried = self._carried(members)
            log.info("read", members.text)
            background = members.observe(observations, carried)
        with _staged(self.output) as folder:
            keep = partial(records.write_background, folder / RECORDS)
            analysis = assimilate_window(
                background,
                carried,
                members.rules,
                keep=(lambda screened: None) if self.brief else keep,
                stages=stages,
            )
            with stages("write"):
                members.write(analysis, folder)
                records.write_records(folder / RECORDS, analysis)
            summary = records.summarise(analysis, self.settings)
            warnings = members.warnings + concerns_of(analysis, summary) + self._left_over(folder)
            summary["tables"] = {path.name: sha256(path) for path in members.rules.screen.files}
            summary["outputs"] = sorted(p.name for p in folder.iterdir() if p.name != RECORDS)
            summary["members"], summary["rebuilt_members"] = count, []
            summary["inputs"] = [{"file": str(p), "sha256": sha256(p)} for p in self.observations]
            summary["warnings"] = [{"check": "qc", "text": text} for text in warnings]
            summary["timing"] = records.timing(stages, log.clock())
            seal(folder / RECORDS, self.time, summary, self.settings)
            for name in self._beside_the_members(summary):
                shutil.copyfile(folder / RECORDS / name, folder / name)
        statistics.log_spread(log, summary)
        statistics.log_observations(log, summary)
        if "water" in summary:
            log_water(log, summary)
        for warning in warnings:
            log.warning("qc", warning)
        log.info("done", f"{count} members and {FEEDBACK} are in {self.output}")

    def _open_members(self, progress: Progress) -> tuple[Members, int]:
        first, settings, count = self.members[0], self.settings, len(self.members)
        rules = FilterRules(settings, progress=progress)
        if count == 1:
            if not is_stored_ensemble(first):
                raise InputError(
                    f"{first}: is the only member; an ensemble needs two files or more"
                )
            if self.hourly or self.increments:
                raise InputError(f"{first}: a stored ensemble takes no --hourly or --increments")
            source = OneTime.stored(first, self.time)
            return AirMembers(source, read_domain(first), self.time, rules), source.members
        if is_land(first, settings):
            refused = self.hourly or self.inflation or self.increments
            return LandMembers(self.members, self.time, settings, refused), count
        span = window(self.time, settings.cycle.interval)
        backgrounds = Backgrounds.find(
            self.members, self.hourly, self.time, span, settings.files, settings.cycle.slot_length
        )
        self._check_output([path for paths in backgrounds.paths.values() for path in paths])
        return ModelMembers(backgrounds, rules, self.increments), count

    def _carried(self, members: Members) -> Carried:
        paths = {INFLATION: self.inflation} if self.inflation else {}
        if self.previous:
            if not is_analysis_folder(self.previous):
                raise InputError(f"{self.previous}: is not a folder that opsda analyse wrote")
            earlier = open_run([self.previous])
            if (then := earlier.latest()) >= self.time:
                raise InputError(f"{self.previous}: is of {iso(then)}, not before {iso(self.time)}")
            held = [n for n in wanted(self.settings) if n in earlier.summary(then)["files"]]
            paths = {name: earlier.file(then, name) for name in held} | paths
        return Carried.read(paths, members.domain)

    def _beside_the_members(self, summary: Summary) -> list[str]:
        if "water" in summary:
            return [FEEDBACK, SUMMARY]
        return [FEEDBACK, INFLATION] if self.settings.inflation.adaptive_sd else [FEEDBACK]

    def _left_over(self, written: Path) -> list[str]:
        """Warns of members that an earlier, larger ensemble has left in the output."""
        names = {path.name for path in written.iterdir()}
        kinds = {re.sub(r"\d+", "#", name) for name in names}
        earlier = set()
        if is_analysis_folder(self.output):
            with suppress(OpsdaError):
                earlier = set(read_summary(self.output / RECORDS / SUMMARY).get("outputs", []))
        stale = [
            path.name
            for path in sorted(self.output.iterdir())
            if path.name not in names
            and (path.name in earlier or re.sub(r"\d+", "#", path.name) in kinds)
        ]
        text = "is left from an earlier analysis, and is no member of this one; remove it"
        return [f"{self.output / name} {text}" for name in stale]

    def _check_output(self, others: Sequence[Path]) -> None:
        output, members = self.output, self.members
        if output.exists() and not output.is_dir():
            raise InputError(f"{output}: is a file; --output names a directory")
        if "\\" in str(output.resolve()):
            raise InputError(f"{output}: the NetCDF library cannot use a path with a backslash")
        if (output / RECORDS).exists() and not (output / RECORDS / SUMMARY).exists():
            raise InputError(
                f"{output / RECORDS}: would be replaced; give --output another directory"
            )
        own = [path.name for path in members] if len(members) > 1 else [ANALYSIS]
        names = Counter([FEEDBACK, INFLATION, SUMMARY, RECORDS, *own])
        for path in members:
            if names[path.name] > 1:
                raise InputError(
                    f"{path}: another file of the output would have the same name; "
                    "give each member a name of its own"
                )
        written = {output.resolve() / name for name in names}
        for path in *members, *others:
            if {
                path.resolve(),
                path.parent.resolve() / path.name,
                *path.resolve().parents,
            } & written:
                raise InputError(f"{path}: would be overwritten; give --output another directory")


def concerns_of(analysis: Analysis, summary: Summary) -> list[str]:
    """Lists the warnings of an analysis that has no earlier ones to be compared with."""
    warnings = analysis.warnings + [concern.text for concern in health.check_alone(summary)]
    if not analysis.feedback.observations.ok.any():
        warnings.append("no observation was assimilated, so the analysis is the background")
    return warnings


@contextmanager
def _staged(output: Path) -> Iterator[Path]:
    """Yields a folder whose content moves to `output` once all of it is written.

    The feedback moves last, so that a new one says that the members are all there.
    """
    folder = output / f".analysis{files.PARTIAL}"
    try:
        files.remove(folder)
        (folder / RECORDS).mkdir(parents=True)
        yield folder
        for path in sorted(folder.iterdir(), key=lambda path: path.name == FEEDBACK):
            if path.is_dir():
                files.remove(output / path.name)
            with files.atomic(output / path.name) as temporary:
                path.rename(temporary)
    finally:
        with suppress(OSError):
            files.remove(folder)


def _read_observations(
    paths: Sequence[Path], settings: FilterSettings, members: int, log: Log
) -> Observations:
    parts = []
    for path in paths:
        reading = read_observations(path, settings.observations, Path(), members)
        log.info("read", f"read {path}: {reading.format}, {len(reading.observations):,} values")
        for problem in reading.warnings:
            log.warning("bad-file", f"{path}: {problem}")
        parts.append(reading.observations)
    return Observations.concatenate(parts)
