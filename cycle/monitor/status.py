"""The state of a run, as data for people, monitors and Prometheus."""

from contextlib import suppress
from datetime import datetime
from typing import Any

from opsda.cycle.monitor import health, notices
from opsda.cycle.store import disk, lock
from opsda.cycle.store.run import Run, Summary
from opsda.support.errors import DamagedRunError, InputError, OpsdaError
from opsda.support.times import iso, parse_time, stamp

FORMAT = 1
SHOWN_CYCLES = 6
TROUBLE = ("damaged", "failed", "behind")
"""The states that need a person. The others are current, due, waiting, running and finished."""

Status = dict[str, Any]


def assess(run: Run, now: datetime, check_files: bool) -> Status:
    """`check_files` is for a look from outside the driver. It compares the last cycle's files
    with their checksums, which reads them, and sees who holds the lock."""
    latest, following = run.latest(), run.next_time()
    history, concerns = health.recent(run)
    damaged = [concern.text for concern in concerns]
    damaged += damaged_files(run, latest) if check_files else []
    is_due = following is not None and run.cutoff(following) <= now
    failure = notices.read(run.directory, notices.FAILURE)
    waiting = notices.read(run.directory, notices.WAITING) if is_due else None
    driver = lock.holder(run.directory) if check_files else None
    if check_files and not failure:
        failure = _refused_setting(run, now) or _kill(run)
    states = {
        "damaged": damaged,
        "failed": failure,
        "finished": following is None,
        "behind": following and now > run.overdue(following),
        "running": driver and is_due,
        "waiting": waiting,
        "due": is_due,
        "current": True,
    }
    state = next(name for name, holds in states.items() if holds)
    return {
        "format": FORMAT,
        "directory": str(run.directory),
        "time": iso(now),
        "state": state,
        "healthy": state not in TROUBLE,
        "last_cycle": iso(latest),
        "next_cycle": following and iso(following),
        "next_due": following and iso(run.cutoff(following)),
        "cycles_due": _cycles_due(run, following, now) if following and is_due else 0,
        "driver": driver,
        "disk_free_bytes": disk.free_bytes(run),
        "disk_needed_bytes": disk.needed_bytes(run),
        "failure": failure,
        "waiting": waiting,
        "damaged": list(dict.fromkeys(damaged)),
        "cycles": [_digest(summary) for summary in history[-SHOWN_CYCLES:]],
        "warnings": [
            {"cycle": stamp(parse_time(summary["time"])), **warning}
            for summary in history
            for warning in summary["warnings"]
        ],
    }


def damaged_files(run: Run, time: datetime) -> list[str]:
    """What is wrong with a cycle's files. Those that were pruned are not missed."""
    try:
        names = run.summary(time)["files"]
    except OpsdaError as error:
        return [str(error)]
    problems = []
    for name in names:
        try:
            if (run.folder(time) / name).exists() or time == run.latest():
                run.file(time, name)
        except OpsdaError as error:
            problems.append(str(error))
    return problems


def _refused_setting(run: Run, now: datetime) -> dict[str, str] | None:
    """The operator hears of it at once, not at the driver's next call."""
    try:
        with suppress(DamagedRunError):
            run.changed_settings()
    except InputError as error:
        return {"since": iso(now), "text": str(error)}
    return None


def _kill(run: Run) -> dict[str, str] | None:
    running = notices.read(run.directory, notices.RUNNING)
    following = run.next_time()
    if not running or not following or running["text"] != stamp(following):
        return None
    # The second look tells a killed driver from one that has ended since the first.
    if lock.holder(run.directory) or running != notices.read(run.directory, notices.RUNNING):
        return None
    return {"since": running["since"], "text": notices.killed(running)}


def _cycles_due(run: Run, following: datetime, now: datetime) -> int:
    rules = run.settings.cycle
    return (min(now - rules.cutoff, rules.end or now) - following) // rules.interval + 1


def _digest(summary: Summary) -> dict[str, Any]:
    tallies = summary["counts"].values()
    return {
        "received": sum(sum(reasons.values()) for reasons in tallies),
        "used": sum(reasons.get("ok", 0) for reasons in tallies),
        "seconds": sum(stage["seconds"] for stage in summary["timing"]["stages"].values()),
    } | {
        key: summary[key]
        for key in ("time", "counts", "departures", "spread", "inflation", "warnings", "timing")
    }
