"""Prunes old cycles. The first ensemble, the last cycle and every summary always stay."""

import os
from datetime import datetime, timedelta
from math import ceil, inf

from opsda.cycle.impact.ledger import MEAN_FORECASTS
from opsda.cycle.models.restarts import RESTARTS, tidy
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings.schedule import Retention
from opsda.cycle.store.run import (
    ANALYSIS,
    BACKGROUND,
    CARRIED,
    INFLATION,
    PRODUCTS,
    WINDOW_START,
    Run,
)
from opsda.support import files
from opsda.support.times import stamp

_TO_GO_ON_FROM = [ANALYSIS, BACKGROUND, WINDOW_START, RESTARTS]
_TO_GO_ON_FROM += [name for name in CARRIED if name != INFLATION]  # the report reads each of those


def prune(run: Run, log: Log) -> None:
    """Removes the files that are older than the settings keep them, and what a kill left."""
    rules, latest = run.settings.cycle, run.latest()
    keep = _cycles(rules.keep, rules.interval)
    if (lead := run.settings.impact.lead) is not None:
        # An impact needs its cycle and the one before, until the verifying cycle is done.
        keep = max(keep, ceil(lead / rules.interval) + 2)
    keep_records = max(keep, _cycles(rules.keep_records, rules.interval))
    # A reference analysis may arrive days after the forecasts that it verifies.
    is_verified = run.settings.verify.against or (run.directory / "truth").is_dir()
    products = f"{PRODUCTS}/analysis.*" if is_verified else PRODUCTS
    _prune_past(run, keep, [*_TO_GO_ON_FROM, f"{MEAN_FORECASTS}*", products], log)
    _prune_past(run, keep_records, ["*.nc", PRODUCTS], log)

    for name in _names(run, "spool"):
        if name.isdecimal() and name <= stamp(latest):
            files.remove(run.directory / "spool" / name)
    for name in _names(run, "cycles"):
        if name.endswith(files.PARTIAL):  # a killed driver's
            files.remove(run.directory / "cycles" / name)
    tidy(run)


def _cycles(keep: Retention, interval: timedelta) -> float:
    if isinstance(keep, timedelta):
        return max(ceil(keep / interval), 1)
    return inf if keep == "all" else keep


def _prune_past(run: Run, keep: float, patterns: list[str], log: Log) -> None:
    if keep == inf:
        return
    first = next(run.times())
    doomed: list[tuple[datetime, list[str]]] = []
    for age, time in enumerate(run.times(newest_first=True)):
        if age < keep:
            continue
        folder = run.folder(time)
        names = sorted(str(path.relative_to(folder)) for p in patterns for path in folder.glob(p))
        if time == first or not names:
            break
        doomed.append((time, names))
    # Oldest first, so that even after a kill a pruned cycle means that all before it are.
    for time, names in reversed(doomed):
        for name in names:
            files.remove(run.folder(time) / name)
        log.at(time).detail("pruned", ", ".join(names))


def _names(run: Run, folder: str) -> list[str]:
    return os.listdir(run.directory / folder) if (run.directory / folder).is_dir() else []
