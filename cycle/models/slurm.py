"""Members as a Slurm job array, through sbatch, squeue and scancel. It needs no accounting."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from importlib import resources
from math import ceil
from pathlib import Path

from opsda.cycle.models.launch import SUPERVISOR, Attempt, environment
from opsda.cycle.monitor import notices
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings.launcher import LauncherSettings
from opsda.ingest.text import read_text
from opsda.support.errors import InputError, OpsdaError
from opsda.support.times import format_duration

FIRST_POLL, LAST_POLL = 1.0, 30.0
"""Seconds between questions to Slurm, which grow as the members run on."""
PATIENCE = 600.0
"""Seconds for which Slurm may fail to answer."""
FILE_DELAY = 60.0
"""Seconds that a network file system may take to show what another node wrote."""
CLEANING_UP = 600.0
"""Seconds for which a job may clean up after a member that has left no outcome."""
# From Slurm's "Job State Codes". In any other state but RUNNING, known or not, a member waits.
_ENDED = {
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY"),
    *("NODE_FAIL", "BOOT_FAIL", "DEADLINE", "PREEMPTED", "REVOKED"),
}
_ENDING = {"COMPLETING", "STAGE_OUT"}
"""The script is over. A node that hangs can keep a job so for days."""
_OURS = ("--array", "--job-name", "--output", "--chdir", "--wrap", "--wait")
# The array's index picks the member. The words stay arguments: the shell sees only this text.
_PICK = 'batch=$1; shift; exec "$@" "$batch/$SLURM_ARRAY_TASK_ID"'


class SlurmLauncher:
    """Runs the members as one job array."""

    def __init__(
        self,
        settings: LauncherSettings,
        timeout: timedelta,
        directory: Path,
        logs: Path,
        first_member: int,
        log: Log,
    ) -> None:
        self._settings, self._logs, self._log = settings, logs, log
        self._directory = directory
        # A minute more than the member has, so that it is our limit that ends it.
        self._minutes = ceil(timeout.total_seconds() / 60) + 1
        # A forecast outside the cycles has no first member, and goes by the place of its logs.
        home = directory if first_member >= 0 else logs
        place = hashlib.sha256(os.fsencode(home.resolve())).hexdigest()[:10]
        self._name = f"opsda-{place}-{first_member + 1}"
        # Where sbatch sent the last job, if not to this cluster. A killed driver leaves a notice.
        notice = notices.read(directory, self._name)
        self._cluster = notice["text"] if notice else ""
        self._script = _script(settings, directory)
        for program in "sbatch", "squeue", "scancel":
            if not shutil.which(program):
                raise InputError(f'launcher.kind is "slurm", but {program} is not on the PATH')
        for option in settings.options:
            if option.partition("=")[0] in (*_OURS, "-a", "-J", "-o", "-D", "-W"):
                raise InputError(f"launcher.options cannot have {option}: opsda follows the job")

    @property
    def _mine(self) -> list[str]:
        """The options of squeue and scancel that pick this run's jobs."""
        elsewhere = [f"--clusters={self._cluster}"] if self._cluster else []
        return [f"--name={self._name}", f"--user={os.getuid()}", *elsewhere]

    def clear(self) -> None:
        """Cancels this run's jobs."""
        _call("scancel", *self._mine)
        notices.clear(self._directory, self._name)

    def run(self, attempts: Sequence[Attempt]) -> None:
        """Submits these tries, and returns when all have ended."""
        try:
            job = self._submit(attempts)
            place = f" to {self._cluster}" if self._cluster else ""
            self._log.info("slurm", f"job {job} is submitted{place}, with {len(attempts)} members")
            states = self._follow(job, attempts)
        except BaseException:
            with suppress(OpsdaError):
                self.clear()
            raise
        notices.clear(self._directory, self._name)
        deadline = time.monotonic() + FILE_DELAY
        for attempt in attempts:
            state = states.get(attempt.member, "no longer listed")
            while state == "COMPLETED" and not attempt.has_ended and time.monotonic() < deadline:
                time.sleep(FIRST_POLL)
            if failure := attempt.failure():
                attempt.fail(f"{failure} (Slurm job {job}_{attempt.member}: {state})")

    def _submit(self, attempts: Sequence[Attempt]) -> str:
        batch = Path(tempfile.mkdtemp(prefix="array-", dir=attempts[0].folder.parents[1]))
        for attempt in attempts:
            (batch / str(attempt.member)).symlink_to(attempt.folder)
        (batch / "member.sbatch").write_text(self._script, encoding="utf-8")
        array = ",".join(str(attempt.member) for attempt in attempts)
        limit = f"%{self._settings.parallel}" if self._settings.parallel else ""
        logs = str(self._logs).replace("%", "%%")
        answer = _call(
            *("sbatch", "--parsable", "--no-requeue", f"--time={self._minutes}"),
            *self._settings.options,
            *(f"--job-name={self._name}", f"--array={array}{limit}"),
            *(f"--chdir={self._logs}", f"--output={logs}/%3a.log", "--open-mode=append"),
            *(str(batch / "member.sbatch"), "/bin/sh", "-c", _PICK, "sh", str(batch), *SUPERVISOR),
        )
        if not (match := re.search(r"^(\d+)(?:;(\S+))?$", answer, re.MULTILINE)):
            raise OpsdaError(f"sbatch gave no job number: {answer.strip()!r}")
        self._cluster = match[2] or ""
        if self._cluster:
            notices.post(self._directory, self._name, self._cluster, self._log.clock())
        return match[1]

    def _follow(self, job: str, attempts: Sequence[Attempt]) -> dict[int, str]:
        """Waits for the members, and gives each one's last state, unless Slurm has forgotten it."""
        pause, states, told = FIRST_POLL, dict[int, str](), False
        ending_since = dict[int, float]()
        answered = moved = time.monotonic()
        while True:
            time.sleep(pause)
            pause = min(1.2 * pause, LAST_POLL)
            try:
                listed = self._ask(job)
            except OpsdaError:
                if time.monotonic() - answered > PATIENCE:
                    raise
                continue
            answered = time.monotonic()
            ended = {member: state for member, (state, _) in listed.items() if state in _ENDED}
            for attempt in attempts:
                state, _ = listed.get(attempt.member, ("", ""))
                if state in _ENDING:
                    since = ending_since.setdefault(attempt.member, answered)
                    if attempt.has_ended or answered - since > CLEANING_UP:
                        ended[attempt.member] = state
            left = [listed[member] for member in listed if member not in ended]
            if ended.keys() - states.keys() or any(state == "RUNNING" for state, _ in left):
                moved = answered
            states |= ended
            if not left:
                return states
            state, reason = left[0]
            how = f"wait in the queue ({reason})" if state == "PENDING" else f"are {state}"
            waiting = f"{len(left)} of {len(attempts)} members {how}"
            if answered - moved > self._settings.queue_timeout.total_seconds():
                limit = format_duration(self._settings.queue_timeout)
                raise OpsdaError(
                    f"Slurm job {job} is cancelled: {waiting}, and none has run for {limit} "
                    "(launcher.queue_timeout)"
                )
            if answered - moved > 60 and not told:
                self._log.info("slurm", f"job {job}: {waiting}")
                told = True

    def _ask(self, job: str) -> dict[int, tuple[str, str]]:
        # By name, since squeue takes a number that it has forgotten for an error.
        options = "--noheader", "--array", "--all", "--states=all", "--format=%F|%K|%T|%r"
        rows = re.findall(
            rf"^\s*{job}\|(\d+)\|(\w+)\|(.*)$", _call("squeue", *self._mine, *options), re.MULTILINE
        )
        return {int(member): (state, reason) for member, state, reason in rows}


def _script(settings: LauncherSettings, directory: Path) -> str:
    if not settings.script:
        return (resources.files("opsda.etc") / "slurm" / "member.sbatch").read_text("utf-8")
    path = directory / Path(settings.script).expanduser()
    text = read_text(path).replace("\r\n", "\n")
    if not (text.startswith("#!") and re.search(r'^[^#\n]*"\$(@|\{@\})"', text, re.MULTILINE)):
        raise InputError(f'{path}: a batch script must start with #! and end with exec "$@"')
    return text


def _call(*command: str) -> str:
    # A user's defaults for squeue or scancel could hide our job, and those of a job that holds
    # the driver would pass to the members.
    hidden = ("SQUEUE_", "SCANCEL_", "SLURM_")
    kept = ("SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS", "SLURM_ACCOUNT")
    variables = {
        name: value
        for name, value in environment().items()
        if not name.startswith(hidden) or name.startswith(kept)
    }
    try:
        done = subprocess.run(
            command,
            env=variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=PATIENCE,
        )
    except subprocess.TimeoutExpired:
        raise OpsdaError(f"{command[0]} gave no answer in {PATIENCE:g} s") from None
    if done.returncode:
        raise OpsdaError(f"{command[0]} failed: {'; '.join(done.stderr.strip().splitlines())}")
    return done.stdout
