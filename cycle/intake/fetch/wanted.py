"""Which files each cycle needs from the run's sources, and which have failed to come.

A file has been fetched if it is in its folder. Only the failures need a record. Needs no NumPy.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from opsda.cycle.intake.arrivals import IN_TRANSIT
from opsda.cycle.models.templates import fill
from opsda.cycle.settings.fetch import Source
from opsda.cycle.store import lock
from opsda.cycle.store.run import Run
from opsda.support import files
from opsda.support.times import iso, parse_time, stamp

LOCK = ".fetch-lock"
_RECORD = "log/fetch.json"
_MIDNIGHT = datetime(2000, 1, 1, tzinfo=UTC)
_PLACEHOLDER = re.compile(r"\{time[^{}]*\}")


@dataclass(frozen=True)
class Wanted:
    """One file of a source."""

    source: Source
    time: datetime
    cycle: datetime
    """The cycle that needs it."""
    name: str
    """Its path from the run directory. It comes from the settings alone, never from a server."""

    @property
    def url(self) -> str:
        """Its address, with any password."""
        return fill(self.source.url, {"time": self.time})

    @property
    def due(self) -> datetime:
        """When the server should have it."""
        return self.time + self.source.delay


@dataclass
class Failure:
    """A file that is still to come."""

    cycle: str
    since: str
    """When it was first asked for, or first could be."""
    cause: str = ""
    """Empty until it has been asked for."""
    is_absent: bool = False
    """The server says that it has no such file, as against having failed to send it."""
    tries: int = 0
    was_reported: bool = False


@dataclass
class Record:
    """What one call of `opsda fetch` leaves for the next."""

    failures: dict[str, Failure] = field(default_factory=dict)
    not_before: dict[str, datetime] = field(default_factory=dict)
    """By server, the time that its Retry-After has named."""

    @classmethod
    def read(cls, directory: Path) -> Self:
        """Reads the record. One that is missing or damaged is empty."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            stored = json.loads((directory / _RECORD).read_bytes())
            failures = {name: Failure(**each) for name, each in stored["failures"].items()}
            for failure in failures.values():
                parse_time(failure.cycle), parse_time(failure.since)
            return cls(failures, {name: parse_time(t) for name, t in stored["not_before"].items()})
        return cls()

    def write(self, directory: Path) -> None:
        """Writes the record, whole or not at all."""
        stored = {
            "format": 1,
            "failures": {name: asdict(failure) for name, failure in self.failures.items()},
            # Not rounded, or a server could be called a moment too soon.
            "not_before": {server: time.isoformat() for server, time in self.not_before.items()},
        }
        files.write_text(directory / _RECORD, json.dumps(stored, indent=1))


def wanted_by(run: Run, cycles: Iterable[datetime]) -> list[Wanted]:
    """Lists the files of these cycles, each once, oldest first."""
    found: dict[str, Wanted] = {}
    for cycle in sorted(cycles):
        taken: dict[str, str] = {}
        for source in run.settings.fetch.sources:
            for time in _times(run, source, cycle):
                name = file_name(source, time)
                if taken.setdefault(name, source.url) != source.url:
                    name = file_name(source, time, _mark(source))
                found.setdefault(name, Wanted(source, time, cycle, name))
    return list(found.values())


def file_name(source: Source, time: datetime, mark: str = "") -> str:
    """Names a file as its address ends, after the parts of its time that stand elsewhere in that.

    A file whose address has no date starts with its whole time, since the address comes again.
    """
    ending = unquote(urlsplit(fill(source.url, {"time": time})).path.rpartition("/")[2])
    ending = ending[-150:].lstrip(".")
    leaf = re.split(r"[?#]", source.url)[0].rpartition("/")[2]
    elsewhere = dict.fromkeys(each for each in _PLACEHOLDER.findall(source.url) if each not in leaf)
    before = re.sub(r"\W", "", fill("".join(elsewhere), {"time": time}))
    parts = [before if is_dated(source) else stamp(time), mark, ending]
    name = re.sub(r"[^\w.+,=-]", "_", "-".join(filter(None, parts)))
    return str(Path(source.into) / (f"{name}_" if name.lower().endswith(IN_TRANSIT) else name))


def is_dated(source: Source) -> bool:
    """Tells whether a source's addresses differ from year to year, and so keep their content."""
    this, following = (_MIDNIGHT.replace(year=year) for year in (2001, 2007))
    return fill(source.url, {"time": this}) != fill(source.url, {"time": following})


def missing(run: Run, cycle: datetime) -> list[Wanted]:
    """Lists the files that a cycle should wait for: those due by its deadline, and not there."""
    return [
        file
        for file in wanted_by(run, [cycle])
        if file.source.wait and file.due <= run.deadline(cycle) and not is_here(run, file)
    ]


def is_here(run: Run, file: Wanted) -> bool:
    """Tells whether a file has been fetched, or put in its place by hand."""
    return (run.directory / file.name).exists()


def is_worth_waiting(run: Run, cycle: datetime, now: datetime) -> bool:
    """Tells whether a cycle that is past its deadline may yet get a file soon.

    That is so while `opsda fetch` is at work, and for `cycle.wait` after a server first failed to
    send a file that it has. Otherwise a run that catches up would lose a file to any hitch.
    """
    if not (lacking := missing(run, cycle)):
        return False
    record = Record.read(run.directory)
    failures = filter(None, (record.failures.get(file.name) for file in lacking))
    recent = iso(now - run.settings.cycle.wait)
    is_hopeful = any(not failure.is_absent and failure.since > recent for failure in failures)
    return is_hopeful or lock.holder(run.directory, LOCK) is not None


def _times(run: Run, source: Source, cycle: datetime) -> Iterator[datetime]:
    """A file is taken to hold the time from its own to the next one's, or the time about it."""
    interval, every = run.settings.cycle.interval, source.every
    if every is None or every == interval:
        yield cycle
        return
    time = _MIDNIGHT + (cycle - interval / 2 - _MIDNIGHT) // every * every
    while time <= cycle + interval / 2:
        yield time
        time += every


def _mark(source: Source) -> str:
    """Tells apart the files of sources whose addresses end alike."""
    parts = urlsplit(source.url)
    place = f"{parts.netloc.rpartition('@')[2]}{parts.path}?{parts.query}"
    return hashlib.sha256(place.encode()).hexdigest()[:6]
