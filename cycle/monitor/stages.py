"""The time and the peak memory of each stage of a cycle."""

import resource
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from opsda.cycle.store.summary import StageCost
from opsda.support.terminal import Progress, silent


@dataclass
class Stages:
    """Measures each stage that runs inside `with stages(name)`."""

    progress: Progress = silent
    measured: dict[str, StageCost] = field(default_factory=dict)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        self.progress(name, 0)
        started, record, peak = time.perf_counter(), _record(), _resident()
        finished = threading.Event()

        def watch() -> None:
            nonlocal peak
            while not finished.wait(0.05):
                peak = max(peak, _resident())

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()
        # The system keeps only the process's all-time peak. It is this stage's if it rose here.
        peak = max(peak, _resident(), _record() if _record() > record else 0)
        self.measured[name] = {
            "seconds": round(time.perf_counter() - started, 3),
            "peak_mb": round(peak / 1e6),
        }


def describe_stages(measured: dict[str, StageCost]) -> str:
    """Lists the stages' times and peaks of memory in one line."""
    return ", ".join(
        f"{name} {stage['seconds']:.1f} s {stage['peak_mb']} MB" for name, stage in measured.items()
    )


def _record() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _resident() -> int:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        return _record()
