"""Brings what a run's coming cycles need from its sources. Needs no NumPy until a file comes."""

import os
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, partial
from itertools import count, islice, takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from opsda.cycle.intake.fetch.wanted import (
    LOCK,
    Failure,
    Record,
    Wanted,
    is_dated,
    is_here,
    wanted_by,
)
from opsda.cycle.monitor.log import Log
from opsda.cycle.store import lock
from opsda.cycle.store.run import Run
from opsda.support import files
from opsda.support.times import format_duration, iso, parse_time, stamp

if TYPE_CHECKING:
    from opsda.cycle.intake.fetch.client import Client, DownloadError

_SWEPT = timedelta(days=60)


def fetch_for(run: Run, log: Log, until: datetime | None = None) -> int:
    """Asks once for each file that is due and not here, and returns how many came.

    It looks as far ahead as one call of the driver goes, or to `until`.
    """
    with lock.hold(run.directory, LOCK):
        return _Fetcher(run, log, Record.read(run.directory)).fetch(until)


@dataclass
class _Fetcher:
    run: Run
    log: Log
    record: Record

    @cached_property
    def client(self) -> "Client":
        from opsda.cycle.intake.fetch.client import Client

        return Client(self.run.settings.fetch, self.log.clock, self.record.not_before)

    def fetch(self, until: datetime | None) -> int:
        coming = self._coming(until)
        lacking = self._lacking(coming)
        now, old = self.log.clock(), self.record.failures
        self.record.failures = {
            file.name: old.get(file.name) or Failure(stamp(file.cycle), iso(max(file.due, now)))
            for file in lacking
        }
        self.record.write(self.run.directory)
        # Those that have failed least go first, so that a few bad ones cannot starve the others.
        lacking.sort(key=lambda file: self.record.failures[file.name].tries)
        fetched = sum(self._fetch(file) for file in lacking if file.due <= now)
        self._tidy(coming)
        return fetched

    def _coming(self, until: datetime | None) -> list[datetime]:
        rules, latest = self.run.settings.cycle, self.run.latest()
        ends = [
            self.log.clock() + rules.interval / 2,
            until or latest + rules.max_per_call * rules.interval,
        ]
        end = min([*ends, rules.end] if rules.end else ends)
        return list(takewhile(lambda t: t <= end, (latest + n * rules.interval for n in count(1))))

    def _lacking(self, coming: list[datetime]) -> list[Wanted]:
        """The files of the coming cycles, and those that earlier ones have gone without."""
        failures, now = self.record.failures, self.log.clock()
        cycles = {parse_time(failure.cycle) for failure in failures.values()}
        found = {file.name: file for file in wanted_by(self.run, coming)}
        patience = self.run.settings.fetch.give_up
        for file in wanted_by(self.run, cycles - set(coming)):
            if file.name not in failures or file.name in found or is_here(self.run, file):
                continue
            if now - parse_time(failures[file.name].since) <= patience:
                found[file.name] = file
            elif self.run.is_done(file.cycle):
                text = f"{file.name} is given up after {format_duration(patience)} (fetch.give_up)"
                self.log.at(file.cycle).warning("fetch", text)
        # An address without a date holds only the last file that is due at it.
        by_time = sorted(found.values(), key=lambda file: file.time)
        last = {file.url: file.time for file in by_time if file.due <= now}
        return [
            file
            for file in by_time
            if not is_here(self.run, file)
            and (is_dated(file.source) or file.due > now or file.time == last[file.url])
        ]

    def _fetch(self, file: Wanted) -> bool:
        from opsda.cycle.intake.fetch.client import DownloadError
        from opsda.cycle.intake.fetch.content import check_content

        path = self.run.directory / file.name
        try:
            with files.atomic(path) as partial_file:
                check = partial(check_content, self.run)
                self.client.download(file.url, partial_file, file.source.pause, check)
        except DownloadError as error:
            self._report(file, error)
        else:
            del self.record.failures[file.name]
            size = path.stat().st_size / 1e6
            self.log.at(file.cycle).info("fetch", f"fetched {file.name}: {size:,.2f} MB")
        self.record.write(self.run.directory)
        return path.exists()

    def _report(self, file: Wanted, error: "DownloadError") -> None:
        """Cron meets the same trouble at each call, so it is a warning only once."""
        from opsda.cycle.intake.fetch.client import AbsentError

        log, failure = self.log.at(file.cycle), self.record.failures[file.name]
        is_news = failure.cause != str(error)
        failure.cause, failure.is_absent = str(error), isinstance(error, AbsentError)
        failure.tries += 1
        text = f"{file.name} has not come: {error}; the next call asks again"
        expected = max(self.run.cutoff(file.cycle), file.due)
        is_late = log.clock() >= expected + self.run.settings.cycle.wait / 2
        if not failure.was_reported and (is_late or not failure.is_absent):
            failure.was_reported = True
            log.warning("fetch", text)
        else:
            (log if is_news else Log(None, log.echo).at(file.cycle)).info("fetch", text)

    def _tidy(self, coming: list[datetime]) -> None:
        """Moves each link to its source's newest file, and removes the files that have served."""
        if not any(source.newest or source.keep for source in self.run.settings.fetch.sources):
            return
        # Far enough back for any file that the last calls left, without a look at every cycle.
        rules, sources = self.run.settings.cycle, self.run.settings.fetch.sources
        reach = max(source.keep or rules.interval for source in sources) + _SWEPT
        done = sorted(islice(self.run.times(newest_first=True), reach // rules.interval + 1))
        needed = {file.name for file in wanted_by(self.run, [done[-1], *coming])}
        here = [file for file in wanted_by(self.run, done + coming) if is_here(self.run, file)]
        newest = {file.source: file for file in here}
        for file in here:
            source, path = file.source, self.run.directory / file.name
            if file is newest[source]:
                if source.newest:
                    _link(path.with_name(source.newest), path.name)
            elif source.keep and file.name not in needed and done[-1] - file.time > source.keep:
                path.unlink()
                self.log.detail("fetch", f"removed {file.name}, which is past its source's keep")


def _link(path: Path, target: str) -> None:
    if not path.is_symlink() or os.readlink(path) != target:
        with files.atomic(path) as temporary:
            temporary.symlink_to(target)
