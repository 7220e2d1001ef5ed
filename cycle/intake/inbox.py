"""Decodes each incoming file once, and keeps its values by cycle until those cycles have run.

The spool is only a cache of the files that are there now. Whatever is missing from it or damaged
is decoded again, so it cannot change a result.
"""

import hashlib
import json
import os
import zipfile
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from opsda import __version__
from opsda.cycle.intake import arrivals, crashes, memory
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import Run, digest, sha256
from opsda.obs.observations import Observations
from opsda.operators.window import window_number
from opsda.support import files
from opsda.support.errors import InputError, OpsdaError, describe
from opsda.support.terminal import Progress, silent
from opsda.support.times import iso, parse_time, stamp

if TYPE_CHECKING:
    from opsda.ingest.observations.reading import Reading

FORMAT = 2
_COLUMN = "column "
"""Starts a column's name in the spool, since the user's own columns can be called anything."""


@dataclass
class Arrival:
    """What one file was found to hold."""

    signature: arrivals.Signature
    noticed: str
    """The cycle that was next when it was read, and so reports on it."""
    sha256: str = ""
    error: str = ""
    damage: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    untimed: int = 0
    windows: dict[str, dict[str, int]] = field(default_factory=dict)
    """The number of values, by cycle and platform."""


class UnusableFileError(Exception):
    """Nothing can be had from a file. The message gives the cause, without the file's name."""

    def __init__(self, cause: str, may_pass: bool = False) -> None:
        super().__init__(cause)
        self.may_pass = may_pass


def read_file(run: Run, name: str) -> "Reading":
    """Reads one incoming file, for a cycle or for `opsda check`. It can cost only itself."""
    from opsda.ingest.observations.read import read_observations

    path, settings = run.directory / name, run.settings
    try:
        with memory.capped():
            return read_observations(
                path, settings.observations, run.directory, settings.ensemble.members
            )
    except InputError as error:
        cause = str(error).removeprefix(f"{path}: ").replace(str(path), name)
        raise UnusableFileError(cause) from None
    except MemoryError:
        cause = "reading it takes more memory than is free; split it, or take it away"
        raise UnusableFileError(cause, may_pass=True) from None
    except OSError as error:  # the machine's trouble, such as a full disk
        raise OpsdaError(f"while reading {name}: {describe(error)}") from error
    except Exception as error:
        cause = f"the reader failed on it ({type(error).__name__}: {error})"
        raise UnusableFileError(cause) from error


class Inbox:
    """The observation files of a run, and their values by cycle."""

    def __init__(self, run: Run, log: Log, progress: Progress = silent) -> None:
        self._run, self._log, self._progress = run, log, progress
        self._spool = run.directory / "spool"
        self._note = self._spool / "reading"
        cycle, reading = run.settings.cycle, run.settings.observations
        shaping = str(cycle.start), str(cycle.interval), reading.reading_key(run.directory)
        self._key = f"{FORMAT} {__version__} {shaping!r}"
        self.arrivals = self._read_index()
        self.unfinished: list[str] = []

    def present(self) -> dict[str, arrivals.Signature]:
        """Finds the files that `observations.paths` names, but for those in transit."""
        return arrivals.present(self._run.directory, self._run.settings.observations.paths)

    def scan(self, time: datetime) -> None:
        """Reads the files that are new, as cycle `time` is about to run."""
        directory, settings = self._run.directory, self._run.settings.observations
        present = self.present()
        self._recall_crash(time)
        stale = [
            name
            for name, arrival in self.arrivals.items()
            if present.get(name) != arrival.signature
            or arrival.noticed > stamp(time)
            or (arrival.error and not arrival.sha256 and _is_readable(directory / name))
        ]
        for name in stale:
            self._forget(name, time, is_gone=name not in present)
        new = {name: seen for name, seen in present.items() if name not in self.arrivals}
        unfinished = arrivals.being_written(directory, new, settings.settle)
        for done, name in enumerate(sorted(set(new) - unfinished)):
            self._progress("reading files", done / len(new))
            arrival = self._decode(name, Arrival(new[name], stamp(time)), time)
            if arrivals.signature(directory / name) == arrival.signature:
                self.arrivals[name] = arrival
            else:
                unfinished.add(name)
        self.unfinished = sorted(unfinished)
        if stale or len(new) > len(unfinished):
            self._write_index()

    def inputs(self, time: datetime) -> dict[str, Arrival]:
        """Gives the files that have values in this cycle's window."""
        cycle = stamp(time)
        return {
            n: self.arrivals[n] for n in sorted(self.arrivals) if cycle in self.arrivals[n].windows
        }

    def platforms(self, time: datetime) -> Counter[str]:
        """Counts the values in this cycle's window by platform."""
        return sum((Counter(a.windows[stamp(time)]) for a in self.inputs(time).values()), Counter())

    def observations(self, time: datetime) -> Observations:
        """Gives every value in this cycle's window, from the spool or else from its file."""
        parts = []
        for name, arrival in self.inputs(time).items():
            part = self._read_piece(stamp(time), name, arrival)
            if part is None:
                again = self._decode(name, Arrival(arrival.signature, arrival.noticed), time)
                if again != arrival:  # it has changed without showing it, and is news once more
                    again.noticed = stamp(time)
                    self.arrivals[name] = again
                    self._write_index()
                part = self._read_piece(stamp(time), name, again)
            parts += [] if part is None else [part]
        return Observations.concatenate(parts)

    def _recall_crash(self, time: datetime) -> None:
        last = crashes.casualty(self._note)
        if last and last.crashed:
            error = "the reader crashed on it"
            self.arrivals[last.name] = Arrival(last.signature, stamp(time), "unknown", error)
            self._write_index()
        elif last:
            self._log.at(time).warning("killed", f"the last driver was reading {last.name}")
        files.remove(self._note)

    def _forget(self, name: str, time: datetime, is_gone: bool) -> None:
        windows = self.arrivals.pop(name).windows
        for cycle in windows:
            files.remove(self._piece(cycle, name))
        unused = sum(sum(by.values()) for cycle, by in windows.items() if cycle >= stamp(time))
        if is_gone and unused:
            text = f"{name} has gone, with {unused:,} values for cycles that have not run"
            self._log.at(time).info("withdrawn", text)

    def _decode(self, name: str, arrival: Arrival, time: datetime) -> Arrival:
        log, path = self._log.at(time), self._run.directory / name
        try:
            arrival.sha256 = sha256(path) if _is_readable(path) else ""
        except OSError as error:
            arrival.error = f"cannot read: {error.strerror}"
            return arrival
        try:
            with crashes.noted(self._note, name, arrival.signature):
                reading = read_file(self._run, name)
        except UnusableFileError as error:
            arrival.error = str(error)
            if error.may_pass:
                arrival.sha256 = ""  # so that the next cycle tries it again
            return arrival
        timed = reading.observations[~np.isnat(reading.observations.time)]
        arrival.damage, arrival.notes = reading.damage[:100], reading.notes
        arrival.untimed = len(reading.observations) - len(timed)
        self._split(name, arrival, timed, time)
        span = f", {timed.time.min()}Z to {timed.time.max()}Z" if len(timed) else ""
        log.info("read", f"read {name}: {reading.format}, {len(timed):,} values{span}")
        log.detail("skipped", *(f"{name}: {n:,} {what}" for what, n in reading.skipped.items()))
        log.detail("skipped", *(f"{name}: {remark}" for remark in reading.remarks))
        return arrival

    def _split(self, name: str, arrival: Arrival, values: Observations, time: datetime) -> None:
        interval = self._run.settings.cycle.interval
        number = window_number(values.time, time, interval)
        order = np.argsort(number, kind="stable")
        numbers, starts = np.unique(number[order], return_index=True)
        for ahead, rows in zip(numbers.tolist(), np.split(order, starts)[1:], strict=True):
            try:
                cycle = stamp(parse_time(iso(time + ahead * interval)))
            except (OverflowError, InputError):
                arrival.untimed += len(rows)
                continue
            part = values[rows]
            platforms, counts = np.unique(part.platform, return_counts=True)
            arrival.windows[cycle] = dict(zip(platforms.tolist(), counts.tolist(), strict=True))
            if ahead >= 0:
                with files.atomic(self._piece(cycle, name)) as path, path.open("wb") as file:
                    columns: dict[str, Any] = {_COLUMN + n: c for n, c in part.columns().items()}
                    np.savez(file, source=self._key + arrival.sha256, **columns)

    def _piece(self, cycle: str, name: str) -> Path:
        return self._spool / cycle / f"{hashlib.sha256(os.fsencode(name)).hexdigest()[:32]}.npz"

    def _read_piece(self, cycle: str, name: str, arrival: Arrival) -> Observations | None:
        path = self._piece(cycle, name)
        # A zip file checks each array against its CRC as it is read.
        unreadable = OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile
        with suppress(*unreadable, RuntimeError), path.open("rb") as file, np.load(file) as piece:
            if piece["source"] == self._key + arrival.sha256:
                names = [name for name in piece if name.startswith(_COLUMN)]
                return Observations.from_columns(**{n[len(_COLUMN) :]: piece[n] for n in names})
        return None

    def _write_index(self) -> None:
        index = {name: vars(arrival) for name, arrival in self.arrivals.items()}
        files.write_text(self._spool / "index.json", json.dumps([self._key, index, digest(index)]))

    def _read_index(self) -> dict[str, Arrival]:
        with suppress(OSError, ValueError, TypeError, AttributeError):
            key, index, checksum = json.loads((self._spool / "index.json").read_bytes())
            if key == self._key and checksum == digest(index):
                return {name: Arrival(**arrival) for name, arrival in index.items()}
        return {}


def _is_readable(path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK)
