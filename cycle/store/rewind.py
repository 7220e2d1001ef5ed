"""Takes a run back to an earlier cycle. Nothing is deleted."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from opsda.cycle.impact import ledger
from opsda.cycle.models.restarts import RESTARTS
from opsda.cycle.monitor import notices
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.metrics import write_metrics
from opsda.cycle.settings.impact import LONGEST_LEAD
from opsda.cycle.store import lock
from opsda.cycle.store.run import ANALYSIS, CARRIED, WINDOW_START, Run
from opsda.support import files
from opsda.support.errors import DamagedRunError, InputError, OpsdaError
from opsda.support.times import iso, parse_duration, stamp


def rewind_to(run: Run, time: datetime, log: Log) -> None:
    """Sets aside the cycles after `time`, which becomes the last."""
    with lock.hold(run.directory):
        _require_restart(run, time)
        later = [other for other in run.times(newest_first=True) if other > time]
        if not later:
            log.info("rewind", f"{stamp(time)} is the last cycle already; nothing was set aside")
            return
        gone = sorted({name for other in later for name in _missing_inputs(run, other)})
        aside = run.new_aside()
        _withdraw_impacts(run, time, aside)
        # Newest first, so that a rewind that is cut short leaves a run without gaps.
        for other in later:
            run.folder(other).rename(aside / stamp(other))
        files.sync(run.folder(time).parent)
        for kind in notices.FAILURE, notices.WAITING:
            notices.clear(run.directory, kind)
        span = f"{stamp(later[-1])} to {stamp(later[0])}"
        log.at(time).info("rewind", f"this is now the last cycle; {span} are set aside in {aside}")
        if gone:
            more = f" and {len(gone) - 5} more" if len(gone) > 5 else ""
            names = ", ".join(gone[:5]) + more
            text = (
                f"those cycles read files that are gone; put them back to use them again: {names}"
            )
            log.at(time).warning("rewind", text)
        write_metrics(run, log.clock())


def _require_restart(run: Run, time: datetime) -> None:
    whole = [other for other in run.times() if (run.folder(other) / ANALYSIS).exists()]
    if time not in whole:
        cause = "no longer has the ensemble of" if time in run.times() else "has no cycle at"
        choices = list(map(stamp, whole))
        if len(choices) > 6:
            choices[3:-3] = ["..."]
        raise InputError(
            f"{run.directory}: {cause} {iso(time)}; it can be rewound to {', '.join(choices)}"
        )
    for name in run.summary(time)["files"]:
        if name in (ANALYSIS, WINDOW_START, *CARRIED) or name.startswith(f"{RESTARTS}/"):
            run.file(time, name)


def _withdraw_impacts(run: Run, last: datetime, aside: Path) -> None:
    """Those verified against an analysis that is about to go. They are computed again with it."""
    for time in (t for t in run.times() if last - LONGEST_LEAD < t <= last):
        with suppress(DamagedRunError):
            keys = [
                key
                for key, record in ledger.records(run.summary(time)).items()
                if not record["definition"]["against"]
                and time + parse_duration(record["definition"]["lead"]) > last
            ]
            if keys:
                from opsda.cycle.impact.store import withdraw

                withdraw(run, time, keys, aside / "impact" / stamp(time))


def _missing_inputs(run: Run, time: datetime) -> list[str]:
    with suppress(OpsdaError):  # a damaged summary may be the reason for the rewind
        names = [used["file"] for used in run.summary(time)["inputs"]]
        return [name for name in names if not (run.directory / name).exists()]
    return []
