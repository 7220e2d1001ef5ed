"""The user's model as a command, which reads one state file and writes the hourly ones."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

import numpy as np

from opsda.cycle.models import restarts, supervisor
from opsda.cycle.models.boundaries import SHARED, named_boundary, update_boundary
from opsda.cycle.models.launch import Attempt, Launcher, LocalLauncher
from opsda.cycle.models.slurm import SlurmLauncher
from opsda.cycle.models.templates import COMMAND, fill, lead_values, placeholders
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import Run, sha256
from opsda.ingest.content import check_file
from opsda.ingest.members.member_files import MemberFiles, dated_apart, usual_date
from opsda.parallel import communicator
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.simd import thread_count
from opsda.support.times import HOUR, MINUTE, format_duration, iso, stamp

RAIN = "precipitation"


@dataclass(frozen=True)
class CommandModel:
    """Runs the user's command for each member. One that fails comes back as NaN, with a warning."""

    run: Run
    domain: Domain
    log: Log
    first_member: int = 0
    scratch: Run | None = None
    """A run that takes the work and the logs, for a forecast that must not disturb this one."""

    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Runs every member to the last of `times`, and yields the ensemble at each."""
        later = [time for time in times if time > start.time]
        if len(later) < len(times):
            yield start.copy()
        if later:
            forecast = _Forecast(self, start, later)
            forecast.launch()
            yield from map(forecast.read, later)


class _Forecast:
    def __init__(self, model: CommandModel, start: Ensemble, times: Sequence[datetime]) -> None:
        self.run, self.place, self.log = model.run, model.scratch or model.run, model.log
        self.start, self.times, self.settings = start, times, model.run.settings.model
        self.first = model.first_member + 1
        self.members = range(self.first, self.first + start.members)
        self.finished: dict[int, Attempt] = {}
        members = model.run.settings.ensemble.members
        self.is_shared = not model.scratch and 1 < communicator.size() <= members
        """Whether every rank is here, each with some of the members."""
        self.usual: dict[datetime, datetime] = {}
        """For each hour, the date that the members' files give it."""
        self.rain_before: dict[int, Floats] = {}
        origin = next(self.run.times())
        example = restarts.stored_restart(self.run.folder(origin), 1)
        self.files = MemberFiles.like(
            example, origin, self.run.settings.files, self.run.directory, model.domain
        )

    def launch(self) -> None:
        launcher, keys = self._launcher(), {}
        launcher.clear()
        for member in self.members:
            restarts.offer(self.place, self.start.time, member, None)
            keys[member] = key = self._key(member)
            for folder in sorted(self._home(member).glob(f"{key}-*")):
                attempt = Attempt(member, folder)
                if not (attempt.failure() or self._missing(attempt)):
                    self.finished[member] = attempt
        if self.finished:
            self.log.info("member", f"{len(self.finished)} members have finished already")
        for tries_left in reversed(range(self.settings.retries + 1)):
            sequel = "; trying again" if tries_left else ""
            attempts = [self._prepare(n, keys[n]) for n in self.members if n not in self.finished]
            if attempts:
                launcher.run(attempts)
            for attempt in attempts:
                if failure := attempt.failure() or self._missing(attempt):
                    self._give_up(attempt, failure, sequel)
                else:
                    self.finished[attempt.member] = attempt
            for attempt, failure in self._misdated():
                self._give_up(attempt, failure, sequel)
        self._warn_of_offset()

    def read(self, time: datetime) -> Ensemble:
        fields = {name: np.full_like(field, np.nan) for name, field in self.start.fields.items()}
        rain: dict[int, Floats] = {}
        for member, attempt in list(self.finished.items()):
            try:
                state = self.files.read(self._output(attempt, time), time, checked=False)
            except InputError as error:
                self._give_up(attempt, f"wrote a bad file: {error}")
                continue
            for name, field in fields.items():
                with np.errstate(over="ignore"):
                    field[..., member - self.first] = state[name]
            if RAIN in state and RAIN not in fields:
                rain[member] = self._rain_since_start(member, state[RAIN])
        # Every rank must have the fields of the first, even if none of its members is left.
        if rain or (self.first > 1 and not self.finished):
            lost = np.full_like(fields["surface_pressure"][..., 0], np.nan)
            fields[RAIN] = np.stack([rain.get(member, lost) for member in self.members], axis=-1)
        ensemble = Ensemble(time, fields, self.files.adapter.records)
        sound = ensemble.plausible_members()
        for member, attempt in list(self.finished.items()):
            if not sound[member - self.first]:
                self._give_up(attempt, f"blew up by {iso(time)}")
            elif time == self.start.time + self.run.settings.cycle.interval:
                restarts.offer(self.place, self.start.time, member, self._output(attempt, time))
        return ensemble

    def _rain_since_start(self, member: int, total: Floats) -> Floats:
        """A model that goes on from a restart file goes on counting, and any other starts anew."""
        if member not in self.rain_before:
            state = self.files.read(self._restart(member), self.start.time, checked=False)
            self.rain_before[member] = np.array(state.get(RAIN, 0), total.dtype)
        before = self.rain_before[member]
        return total - before if (total >= before).all() else total

    def _launcher(self) -> Launcher:
        settings = self.run.settings.launcher
        logs = restarts.log_file(self.place, self.start.time, 1).parent
        logs.mkdir(parents=True, exist_ok=True)
        if settings.kind == "local":
            return LocalLauncher(settings.parallel or thread_count(None))
        # The jobs of opsda check go by another name, so it cancels none of the cycle's.
        first = self.first - 1 if self.place is self.run else -1
        return SlurmLauncher(
            settings, self.settings.timeout, self.run.directory, logs, first, self.log
        )

    def _home(self, member: int) -> Path:
        return restarts.work_folder(self.place, self.start.time) / f"{member:03}"

    def _restart(self, member: int) -> Path:
        own = (member - 1) % self.run.settings.ensemble.members + 1
        return restarts.restart_file(self.run, self.start.time, own)

    def _key(self, member: int) -> str:
        """Changes with anything that the forecast is made from."""
        given = self.settings.command, self.settings.output, sha256(self._restart(member))
        digest = hashlib.sha256(json.dumps(given).encode())
        if boundary := self._boundary(member):
            digest.update(sha256(boundary).encode())
        for field in self.start.fields.values():
            digest.update(field[..., member - self.first].tobytes())
        return digest.hexdigest()[:16]

    def _input(self, attempt: Attempt) -> Path:
        return attempt.folder / ("input" if self.files.example.is_dir() else "input.nc")

    def _boundary(self, member: int) -> Path | None:
        """The wrfbdy that the member's forecast is driven by, if files.boundary names one."""
        own = (member - 1) % self.run.settings.ensemble.members + 1
        path = named_boundary(self.files, self.files.example, own, self.start.time)
        if not path and any("boundary" in placeholders(w, COMMAND) for w in self.settings.command):
            raise InputError("model.command has {boundary}, so files.boundary must name a wrfbdy")
        if path:
            check_file(path := self.run.directory / path)
        return path

    def _output(self, attempt: Attempt, time: datetime) -> Path:
        return output_file(self.run, attempt, self.start.time, time)

    def _prepare(self, member: int, key: str) -> Attempt:
        folders = (self._home(member) / f"{key}-{number}" for number in count(1))
        attempt = Attempt(member, next(folder for folder in folders if not folder.exists()))
        attempt.output.mkdir(parents=True)
        source, start, end = self._restart(member), self.start.time, self.times[-1]
        self.files.write(source, self._input(attempt), self.start, member - self.first)
        boundary = attempt.folder / SHARED
        if driving := self._boundary(member):
            update_boundary(self.files, driving, self._input(attempt), start, boundary)
        values: dict[str, str | int | datetime] = {
            "input": str(self._input(attempt)),
            "output": str(attempt.output),
            "boundary": str(boundary),
            "run": str(self.run.directory.absolute()),
            "member": member,
            "start": start,
            "end": end,
            "hours": (end - start) // HOUR,
            "minutes": (end - start) // MINUTE,
            "times": ",".join(map(stamp, self.times)),
        }
        program, *arguments = (fill(word, values) for word in self.settings.command)
        job = {
            "title": f"member {member}, {stamp(start)} to {stamp(end)}",
            "command": [find_program(program, self.run), *arguments],
            "seconds": self.settings.timeout.total_seconds(),
            "limit": format_duration(self.settings.timeout),
            "log": str(restarts.log_file(self.place, start, member)),
        }
        (attempt.folder / supervisor.JOB).write_text(json.dumps(job, indent=1))
        return attempt

    def _missing(self, attempt: Attempt) -> str | None:
        for path in (self._output(attempt, time) for time in self.times):
            if not (path.exists() and path.stat().st_size):
                written = ", ".join(sorted(os.listdir(attempt.output))[:4]) or "nothing"
                return f"did not write {path.relative_to(attempt.output)} (it wrote {written})"
        return None

    def _date(self, attempt: Attempt, time: datetime) -> datetime | None:
        try:
            return self.files.date(self._output(attempt, time), time)
        except InputError:
            return None  # reading it will say what is wrong

    def _misdated(self) -> list[tuple[Attempt, str]]:
        """The tries that wrote a state of another time than the others did."""
        own = {n: [self._date(one, t) for t in self.times] for n, one in self.finished.items()}
        everyone = list(own.values())
        if self.is_shared:
            parts = communicator.exchange([everyone] * communicator.size())
            everyone = [dates for part in parts for dates in part]
        for index, time in enumerate(self.times):
            self.usual[time] = usual_date([dates[index] for dates in everyone], time)
        found = []
        for member, dates in own.items():
            for time, date in zip(self.times, dates, strict=True):
                if date and date != self.usual[time]:
                    attempt = self.finished[member]
                    name = self._output(attempt, time).relative_to(attempt.output)
                    found.append((attempt, f"wrote {name} {dated_apart(date, self.usual[time])}"))
                    break
        return found

    def _warn_of_offset(self) -> None:
        off = [time for time, date in self.usual.items() if date != time]
        if off and (self.first == 1 or not self.is_shared):
            self.log.warning(
                "member",
                f"the members' states for {iso(off[0])} are dated {iso(self.usual[off[0]])}; "
                "unless the model has a calendar of its own, it writes the wrong hour",
            )

    def _give_up(self, attempt: Attempt, failure: str, sequel: str = "") -> None:
        attempt.fail(failure)
        self.finished.pop(attempt.member, None)
        restarts.offer(self.place, self.start.time, attempt.member, None)
        path = restarts.log_file(self.place, self.start.time, attempt.member)
        said = f"; its last line: {line}" if (line := last_line(path)) else ""
        self.log.warning("member", f"member {attempt.member} {failure}{sequel}; see {path}{said}")


def output_file(run: Run, attempt: Attempt, start: datetime, time: datetime) -> Path:
    """Names the file that a try must write for one time."""
    values = {"member": attempt.member, **lead_values(start, time)}
    return attempt.output / fill(run.settings.model.output, values)


def find_program(program: str, run: Run) -> str:
    """Finds the command's program: a path from the run directory, or a name on the PATH."""
    if "/" in program:
        program = str(run.directory.absolute() / Path(program).expanduser())
    if run.settings.launcher.kind == "local" and not shutil.which(program):
        cause = "is not an executable file" if "/" in program else "is not on the PATH"
        raise InputError(f"model.command: {program} {cause}")
    return program


def last_line(path: Path) -> str:
    """Finds the last that the command printed in its last try."""
    if not path.exists():
        return ""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 4096, 0))
        lines = file.read().decode(errors="replace").splitlines()
    for line in reversed(lines):
        if line.startswith("[opsda ") and "] member " in line:
            break
        if said := line.partition("[opsda ")[0].strip():
            return said[:200]
    return ""
