"""One try of one member, and running many of them on this machine."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from opsda.cycle.models import supervisor

SUPERVISOR = (sys.executable, "-I", "-S", supervisor.__file__)
_RANK_MARKS = {"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"}


@dataclass(frozen=True)
class Attempt:
    """One try of one member, in a folder of its own that no earlier try can write into."""

    member: int
    folder: Path

    @property
    def output(self) -> Path:
        """The folder that the command runs in."""
        return self.folder / "output"

    @property
    def has_ended(self) -> bool:
        """Whether its outcome has been written."""
        return (self.folder / supervisor.OUTCOME).exists()

    def failure(self) -> str | None:
        """Gives the reason why it failed, or None if it succeeded."""
        try:
            return json.loads((self.folder / supervisor.OUTCOME).read_bytes())["failure"]
        except (OSError, ValueError, LookupError):
            return "ended without a word"

    def fail(self, cause: str) -> None:
        """Records that it failed, and why."""
        (self.folder / supervisor.OUTCOME).write_text(json.dumps({"format": 1, "failure": cause}))


class Launcher(Protocol):
    """A place to run members."""

    def clear(self) -> None:
        """Stops what an earlier driver left running."""

    def run(self, attempts: Sequence[Attempt]) -> None:
        """Returns when all have ended. If it raises, it leaves none running."""


def environment() -> dict[str, str]:
    """Gives our environment, less what would make the model's MPI take itself for our rank."""
    ours = ("OMPI_", "PMI_", "PMIX_", "HYDI_") if _RANK_MARKS & set(os.environ) else ()
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(ours) or name.startswith("OMPI_ALLOW_")
    }


@dataclass(frozen=True)
class LocalLauncher:
    """Runs the members on this machine, `parallel` at a time."""

    parallel: int

    def clear(self) -> None:
        """Does nothing, since members end with their driver."""

    def run(self, attempts: Sequence[Attempt]) -> None:
        """Runs these tries, and returns when all have ended."""
        waiting, running = list(attempts), list[subprocess.Popen[bytes]]()
        try:
            while waiting or running:
                while waiting and len(running) < self.parallel:
                    # Its own session, so that it outlives a kill of the driver's group and can
                    # end the command.
                    process = subprocess.Popen(
                        [*SUPERVISOR, waiting.pop(0).folder, "--attached"],
                        stdin=subprocess.PIPE,
                        stdout=subprocess.DEVNULL,
                        env=environment(),
                        start_new_session=True,
                    )
                    running.append(process)
                time.sleep(0.02)
                for process in [process for process in running if process.poll() is not None]:
                    running.remove(process)
                    process.communicate()
        finally:
            for process in running:
                process.terminate()
            for process in running:
                process.communicate()
