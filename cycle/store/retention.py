"""Prunes old cycles. The first ensemble, the last cycle and every summary always stay."""

import os
import re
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
from opsda.support.times import HOUR, stamp

UNVERIFIED = timedelta(days=30)
"""How long after its valid time a forecast waits for opsda verify or opsda report."""
_TO_GO_ON_FROM = [ANALYSIS, BACKGROUND, WINDOW_START, RESTARTS]
_TO_GO_ON_FROM += [name for name in CARRIED if name != INFLATION]  # the report reads each of those


def prune(run: Run, log: Log) -> None:
    """Removes the files that are older than the settings keep them, and what a kill left."""
    rules, latest = run.settings.cycle, run.latest()
    keep = _cycles(rules.keep, rules.interval)
    if (lead := run.settings.impact.lead) is not None:
        # An impact needs its cycle and the one before, until the verifying cycle is done.
        keep = max(keep, ceil(lead / rules.interval) + 2)
    # A forecast is verified from the records of the cycles at its start and at its end.
    longest = max(run.settings.products.forecast_leads, default=timedelta(0))
    to_verify = keep + ceil(longest / rules.interval)
    keep_records = max(to_verify, _cycles(rules.keep_records, rules.interval))
    products = [f"{PRODUCTS}/analysis*", f"{PRODUCTS}/smoothed*"]
    _prune_past(run, keep, [*_TO_GO_ON_FROM, f"{MEAN_FORECASTS}*", *products], log)
    # A reference analysis may arrive days after the forecasts that it verifies.
    if not (run.settings.verify.against or (run.directory / "truth").is_dir()):
        _prune_forecasts(run, keep, log)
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


def _prune_forecasts(run: Run, keep: float, log: Log) -> None:
    """Past `keep` cycles, a forecast goes once it has been scored, or has waited long for that."""
    if keep == inf:
        return
    latest = run.latest()
    for time in list(run.times(newest_first=True))[int(keep) :]:
        folder, removed = run.folder(time) / PRODUCTS, []
        if not folder.is_dir():
            continue
        for path in sorted(folder.iterdir()):
            match = re.match(r"forecast_(\d+)h", path.name)
            lead = int(match[1] if match else 0)
            scores = run.directory / "scores" / "analyses" / f"{stamp(time)}+{lead:03}h.npz"
            if not match or scores.exists() or time + lead * HOUR + UNVERIFIED < latest:
                files.remove(path)
                removed.append(f"{PRODUCTS}/{path.name}")
        if not any(folder.iterdir()):
            folder.rmdir()
        if removed:
            log.at(time).detail("pruned", ", ".join(removed))


def _names(run: Run, folder: str) -> list[str]:
    return os.listdir(run.directory / folder) if (run.directory / folder).is_dir() else []
