"""Whether there is room for the next cycle."""

import shutil
from contextlib import suppress
from itertools import islice

from opsda.cycle.store.run import Run
from opsda.support.errors import DamagedRunError, OpsdaError
from opsda.support.times import HOUR

LOW = 3
"""With room for fewer cycles than this, the disk counts as nearly full."""


def free_bytes(run: Run) -> int:
    """Measures the room on the run's disk."""
    return shutil.disk_usage(run.directory / "cycles").free


def needed_bytes(run: Run) -> int:
    """From the largest cycle of the last day, since only some hours write long forecasts."""
    sizes = [0]
    for time in islice(run.times(newest_first=True), 24 * HOUR // run.settings.cycle.interval + 1):
        with suppress(DamagedRunError):
            summary = run.summary(time)
            written = sum(file["bytes"] for file in summary["files"].values())
            # After the first ensemble a cycle writes two, and more besides.
            sizes.append(round(1.2 * written) if "counts" in summary else 3 * written)
    return max(sizes) + (1 << 20)


def check_disk(run: Run) -> str | None:
    """Refuses a cycle that would not fit. Returns a warning if few more will."""
    free, needed = free_bytes(run), needed_bytes(run)
    text = (
        f"a cycle needs {needed / 1e6:,.1f} MB and {free / 1e6:,.1f} MB are free. "
        "Free some, or lower cycle.keep"
    )
    if free < needed:
        raise OpsdaError(f"{run.directory}: not enough disk space: {text}")
    return f"the disk is nearly full: {text}" if free < LOW * needed else None
