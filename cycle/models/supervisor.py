"""Runs one try of one member, here or in a batch job: python supervisor.py FOLDER [--attached].

It reads FOLDER/job.json, and writes FOLDER/outcome.json once nothing of the command is left
running. With --attached it stops the command when its own standard input closes, as that does
however the driver ends. It uses the standard library alone, so that it starts at once.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import IO, Any

JOB, OUTCOME = "job.json", "outcome.json"
GRACE_SECONDS = 5


def supervise(folder: str, attached: bool) -> int:
    """Runs the job that `folder` describes, records its outcome, and gives an exit status."""
    with open(os.path.join(folder, JOB), encoding="utf-8") as file:
        job = json.load(file)
    stops: list[str] = []
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        signal.signal(number, lambda n, _: stops.append(f"was stopped by {_name(n)}"))
    if attached:
        threading.Thread(target=_watch_driver, args=(stops,), daemon=True).start()
    with open(job["log"], "a", encoding="utf-8", errors="backslashreplace") as log:
        _note(log, f"{job['title']} on {socket.gethostname()}: {json.dumps(job['command'])}")
        failure = _run(job, os.path.join(folder, "output"), log, stops)
        _note(log, failure or "finished")
    partial = os.path.join(folder, f"{OUTCOME}.partial")
    if not failure:
        _sync(os.path.join(folder, "output"))
    with open(partial, "w", encoding="utf-8") as file:
        json.dump({"format": 1, "failure": failure}, file)
    os.replace(partial, os.path.join(folder, OUTCOME))
    return 1 if failure else 0


def _run(job: dict[str, Any], folder: str, log: IO[str], stops: list[str]) -> str | None:
    try:
        process = subprocess.Popen(
            job["command"],
            cwd=folder,
            env=os.environ | {"PWD": folder},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    except OSError as error:
        return f"could not start {job['command'][0]}: {error.strerror}"
    deadline = time.monotonic() + job["seconds"]
    while process.poll() is None and not stops:
        if time.monotonic() > deadline:
            stops.append(f"ran past its time limit of {job['limit']}")
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
    # A command that is told to stop may well exit with 0, and its files half written.
    stopped = stops[:1]
    _end_group(process)
    if stopped:
        return stopped[0]
    if process.returncode < 0:
        return f"was killed by {_name(-process.returncode)}"
    return f"exited with status {process.returncode}" if process.returncode else None


def _end_group(process: "subprocess.Popen[bytes]") -> None:
    """Asks first, so that mpirun or srun can end its ranks."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE_SECONDS)
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _sync(folder: str) -> None:
    """An outcome that survives a power cut must not vouch for files that did not."""
    for parent, _, names in os.walk(folder):
        for name in filter(os.path.isfile, (os.path.join(parent, name) for name in names)):
            with suppress(OSError), open(name, "rb") as file:
                os.fsync(file.fileno())


def _watch_driver(stops: list[str]) -> None:
    os.read(0, 1)
    stops.append("was stopped, since its driver has ended")


def _name(number: int) -> str:
    return next((known.name for known in signal.Signals if known == number), f"signal {number}")


def _note(log: IO[str], text: str) -> None:
    print(f"[opsda {datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}] {text}", file=log, flush=True)


if __name__ == "__main__":
    sys.exit(supervise(sys.argv[1], "--attached" in sys.argv[2:]))
