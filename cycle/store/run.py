"""The run directory. Its files are the only record: a cycle is done if its summary exists."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from opsda import __version__
from opsda.cycle.settings import FIXED, Settings
from opsda.cycle.settings.settings_file import read_tables
from opsda.cycle.store.summary import StoredFile
from opsda.cycle.store.summary import Summary as Summary
from opsda.ingest.text import doubtful_names
from opsda.support import files
from opsda.support.errors import DamagedRunError, InputError, OpsdaError, refuse_newer
from opsda.support.settings import Section, flatten, resolve
from opsda.support.times import STAMP, iso, parse_time, stamp

FORMAT = 1
"""The version of the directory's layout and of summary.json."""
SETTINGS = "opsda.toml"
SUMMARY = "summary.json"
ANALYSIS = "analysis.nc"
BACKGROUND = "background.nc"
FEEDBACK = "feedback.nc"
INFLATION = "inflation.nc"
PRODUCTS = "products"
MODEL_BIAS = "model_bias.nc"
WINDOW_START = "window_start.nc"
OBSERVATION_BIAS = "observation_bias.nc"
CARRIED = INFLATION, MODEL_BIAS, OBSERVATION_BIAS
"""The files that a cycle hands to the next, besides its analysis."""


@dataclass(frozen=True)
class Run:
    """A run directory, with the settings that it has today."""

    directory: Path
    settings: Settings

    @classmethod
    def open(cls, directory: Path, overrides: Iterable[str] = ()) -> Self:
        """Reads a run's settings, with `overrides` as --set gives them."""
        path = require_run(directory) / SETTINGS
        return cls(directory, resolve(Settings, read_tables(path), str(path), overrides))

    def doubtful_stations(self) -> list[str]:
        """Warns of monitored stations whose names were read in a guessed code page."""
        stations = self.settings.observations.monitor_stations
        return doubtful_names(self.directory / SETTINGS, stations)

    def folder(self, time: datetime) -> Path:
        """The folder of the cycle at that time."""
        return self.directory / "cycles" / stamp(time)

    def is_done(self, time: datetime) -> bool:
        """Tells whether that cycle has run."""
        return (self.folder(time) / SUMMARY).exists()

    def times(self, newest_first: bool = False) -> Iterator[datetime]:
        """The cycles that are done. The oldest is the first ensemble, which has no feedback."""
        folder = self.directory / "cycles"
        for name in sorted(os.listdir(folder) if folder.is_dir() else [], reverse=newest_first):
            if re.fullmatch(STAMP, name) and (folder / name / SUMMARY).exists():
                yield parse_time(name)

    def latest(self) -> datetime:
        """The time of the last cycle that is done."""
        for time in self.times(newest_first=True):
            return time
        raise InputError(f"{self.directory}: has no first ensemble; make one with opsda init")

    def next_time(self) -> datetime | None:
        """The next analysis, or None if the run has reached its end."""
        time, end = self.latest() + self.settings.cycle.interval, self.settings.cycle.end
        return None if end and time > end else time

    def cutoff(self, time: datetime) -> datetime:
        """When that cycle falls due."""
        return time + self.settings.cycle.cutoff

    def deadline(self, time: datetime) -> datetime:
        """When that cycle stops waiting for observations."""
        return self.cutoff(time) + self.settings.cycle.wait

    def overdue(self, time: datetime) -> datetime:
        """When a cycle counts as late: half an interval past its deadline."""
        return self.deadline(time) + self.settings.cycle.interval / 2

    def summary(self, time: datetime) -> Summary:
        """Reads a cycle's summary, once it is shown to be what the cycle wrote."""
        path = self.folder(time) / SUMMARY
        if not path.exists():
            raise InputError(f"{self.directory}: has no cycle {stamp(time)}")
        summary = read_summary(path, lambda cause: self._damaged(path, time, cause))
        if summary["time"] != iso(time):
            raise self._damaged(path, time, "it has changed since it was written")
        return summary

    def file(self, time: datetime, name: str) -> Path:
        """A stored file, once it is shown to be what its cycle wrote."""
        path, expected = self.folder(time) / name, self.summary(time)["files"].get(name)
        if not path.exists() or expected is None:
            if time == self.latest() and expected:
                raise self._damaged(path, time, "it is missing")
            raise OpsdaError(f"{path}: is not there; cycle.keep says how long files stay")
        # The second look is for a reader that an amendment overtook.
        if not _matches(path, expected) and not _matches(path, self.summary(time)["files"][name]):
            raise self._damaged(path, time, "it has changed since it was written")
        return path

    @contextmanager
    def commit(self, time: datetime, summary: Summary) -> Iterator[Path]:
        """Yields a folder for a cycle's files. They and `summary` then appear all at once."""
        with files.atomic(self.folder(time)) as folder:
            folder.mkdir()
            yield folder
            seal(folder, time, summary, self.settings)
            if self.folder(time).exists():  # it has lost its summary, and is being made again
                self.folder(time).rename(self.new_aside() / stamp(time))

    @contextmanager
    def amend(
        self, time: datetime, changes: Mapping[str, object], removed: Collection[str] = ()
    ) -> Iterator[Path]:
        """Yields a folder for files that join or replace those of a cycle that is done.

        `changes` go in its summary, last of all, and None there removes an entry. Until then the
        summary vouches for a file's old bytes and its new ones, so a kill leaves a sound cycle
        and the amendment is simply made again. The caller holds the lock.
        """
        home = self.folder(time)
        with self.scratch("amendment") as folder:
            yield folder
            summary, written = self.summary(time), listing(folder)
            for name in written.keys() & summary["files"].keys():
                if (home / name).exists():  # else it was pruned
                    summary["files"][name] = _entry(self.file(time, name))
                summary["files"][name]["next"] = written[name]["sha256"]
            _write_summary(home, summary)
            for name in written:
                with files.atomic(home / name) as temporary:
                    (folder / name).rename(temporary)
        listed = sorted((summary["files"] | written).items())
        amended = {**summary, **changes, "files": {n: e for n, e in listed if n not in removed}}
        gone = [key for key, value in changes.items() if value is None]
        _write_summary(home, {key: value for key, value in amended.items() if key not in gone})
        for name in removed:
            files.remove(home / name)

    @contextmanager
    def scratch(self, purpose: str) -> Iterator[Path]:
        """An empty folder on the run's disk. After a kill, the next driver clears it away."""
        folder = self.directory / "cycles" / f".{purpose}{files.PARTIAL}"
        files.remove(folder)
        folder.mkdir()
        try:
            yield folder
        finally:
            files.remove(folder)

    def new_aside(self) -> Path:
        """An empty folder for cycles that leave the run."""
        parent = self.directory / "set-aside"
        parent.mkdir(exist_ok=True)
        taken = [int(name) for name in os.listdir(parent) if name.isdecimal()]
        folder = parent / f"{max(taken, default=0) + 1:03}"
        folder.mkdir()
        return folder

    def changed_settings(self) -> dict[str, tuple[Any, Any]]:
        """Old and new values since the last cycle. Refuses what the ensemble cannot follow."""
        summary = self.summary(self.latest())
        old, new = flatten(summary["settings"]), flatten(self.settings.model_dump())
        if (old.get("files.preset"), new.get("files.preset")) == ("cam-se", None):
            del old["files.preset"]  # the default of the first release, which is now recognised
        changed = {
            name: (old[name], new[name]) for name in new if old.get(name, new[name]) != new[name]
        }
        fixed = dict(FIXED)
        if summary["time"] != old["cycle.start"]:
            fixed["cycle.interval"] = "the next window would overlap the last one, or leave a gap"
        for name, (before, now) in changed.items():
            if name in fixed:
                raise InputError(
                    f"{self.directory / SETTINGS}: {name} is {'unset' if now is None else now}, "
                    f"but this run has {before} and cannot follow a change: {fixed[name]}. "
                    "Set it back, or make a new run with opsda init"
                )
        return changed

    def _damaged(self, path: Path, time: datetime, cause: str) -> DamagedRunError:
        earlier = next((t for t in self.times(newest_first=True) if t < time), None)
        remedy = (
            f"run that cycle again after: opsda rewind {self.directory} {stamp(earlier)}"
            if earlier
            else "make a new run with opsda init"
        )
        return DamagedRunError(f"{path} is damaged: {cause}. Restore it from a copy, or {remedy}")


def require_run(directory: Path) -> Path:
    """Refuses a directory that holds no run."""
    if not (directory / SETTINGS).exists():
        cause = f"has no {SETTINGS}" if directory.is_dir() else "no such directory"
        raise InputError(f"{directory}: {cause}; make a run with opsda init")
    return directory


def seal(folder: Path, time: datetime, summary: Summary, settings: Section) -> None:
    """Writes a folder's summary, with the settings and the checksum of each file in it."""
    whole = {"format": FORMAT, "version": __version__, "time": iso(time), **summary}
    _write_summary(folder, whole | {"settings": settings.model_dump(), "files": listing(folder)})


def read_summary(path: Path, damaged: Callable[[str], Exception] | None = None) -> Summary:
    """Reads a summary.json and checks it. `damaged` makes the error from its cause."""
    damaged = damaged or (lambda cause: DamagedRunError(f"{path} is damaged: {cause}"))
    try:
        summary = json.loads(path.read_bytes())
        version, checksum = int(summary["format"]), summary.pop("checksum")
    except (ValueError, LookupError, TypeError):
        raise damaged("it cannot be parsed") from None
    refuse_newer(path, version, FORMAT)
    if checksum != digest(summary):
        raise damaged("it has changed since it was written")
    return summary


def listing(folder: Path) -> dict[str, StoredFile]:
    """The size and checksum of each file under a folder."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    names = [path.relative_to(folder).as_posix() for path in paths]
    with ThreadPoolExecutor(2) as pool:  # two ensembles are nearly all of the bytes
        return dict(zip(names, pool.map(_entry, paths), strict=True))


def _entry(path: Path) -> StoredFile:
    return {"bytes": path.stat().st_size, "sha256": sha256(path)}


def _matches(path: Path, entry: StoredFile) -> bool:
    return sha256(path) in (entry["sha256"], entry.get("next"))


def _write_summary(folder: Path, summary: Mapping[str, object]) -> None:
    text = json.dumps({**summary, "checksum": digest(summary)}, indent=1, allow_nan=False)
    files.write_text(folder / SUMMARY, text + "\n")


def sha256(path: Path) -> str:
    """Computes the checksum of a file, or of all in a folder."""
    if path.is_dir():
        return digest({inner.name: sha256(inner) for inner in path.iterdir()})
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(content: Mapping[str, object]) -> str:
    """The checksum of plain data, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
