"""The state of a run, as data for people, monitors and Prometheus."""

from contextlib import suppress
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from opsda.cycle.intake.fetch.wanted import Record
from opsda.cycle.monitor import health, notices
from opsda.cycle.store import disk, lock
from opsda.cycle.store.run import Run
from opsda.cycle.store.summary import Summary, is_analysis, values_received, values_used
from opsda.support.errors import DamagedRunError, InputError, OpsdaError
from opsda.support.times import iso, parse_time, stamp

FORMAT = 1
SHOWN_CYCLES = 6
TROUBLE = ("damaged", "failed", "behind", "no-data", "no-spread")
"""The states that need a person. The others: current, due, waiting, running, paused, finished."""
STARVED_CYCLES, STARVED_TIME = 4, timedelta(days=1)
"""A run is in trouble once it has had no observation for this many cycles, and for this long."""
LONG_AGO = timedelta(days=7)
"""A cycle that runs this much later than its time belongs to a study of the past."""

Status = dict[str, Any]


def assess(run: Run, now: datetime, check_files: bool) -> Status:
    """Works out the state of a run at the time `now`.

    `check_files` is for a look from outside the driver. It compares the last cycle's files with
    their checksums, which reads them, and sees who holds the lock.
    """
    latest, following = run.latest(), run.next_time()
    history, concerns = health.read_analyses(
        run, islice(run.times(newest_first=True), health.HISTORY)
    )
    damaged = [concern.text for concern in concerns]
    damaged += damaged_files(run, latest) if check_files else []
    is_past = _is_study_of_the_past(history)
    goal = _goal(run) if is_past else None
    if is_past and following and not (goal and following <= goal):
        following = None
    is_due = following is not None and run.cutoff(following) <= now
    empty = _cycles_without_data(run)
    failure = notices.read(run.directory, notices.FAILURE)
    waiting = notices.read(run.directory, notices.WAITING) if is_due else None
    driver = lock.holder(run.directory) if check_files else None
    if check_files and not failure:
        failure = _refused_setting(run, now) or _kill(run)
    states = {
        "damaged": damaged,
        "failed": failure,
        "behind": following and not is_past and now > run.overdue(following),
        "no-data": empty >= STARVED_CYCLES and empty * run.settings.cycle.interval >= STARVED_TIME,
        "no-spread": history and not health.has_spread(history[-1]["spread"]["analysis"]),
        "finished": following is None,
        "running": driver and is_due,
        "paused": is_past,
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
        "cycles_due": _cycles_due(run, following, now, goal) if following and is_due else 0,
        "until": goal and iso(goal),
        "cycles_without_data": empty,
        "driver": driver,
        "disk_free_bytes": disk.free_bytes(run),
        "disk_needed_bytes": disk.needed_bytes(run),
        "failure": failure,
        "waiting": waiting,
        "fetch": _fetch_failures(run),
        "damaged": list(dict.fromkeys(damaged)),
        "cycles": [_digest(summary) for summary in history[-SHOWN_CYCLES:]],
        "warnings": [
            {"cycle": stamp(parse_time(summary["time"])), **warning}
            for summary in history
            for warning in summary["warnings"]
        ],
    }


def damaged_files(run: Run, time: datetime) -> list[str]:
    """Lists what is wrong with a cycle's files. Those that were pruned are not missed."""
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


def _fetch_failures(run: Run) -> list[dict[str, str]]:
    failures = Record.read(run.directory).failures if run.settings.fetch.sources else {}
    return [
        {"file": name, "since": failure.since, "text": failure.cause}
        for name, failure in failures.items()
        if failure.was_reported and not (run.directory / name).exists()
    ]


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


def _is_study_of_the_past(history: list[Summary]) -> bool:
    """Whether the recent cycles all ran long after their times, and the last by --until.

    Such a run does not follow the clock, so it cannot be behind it. A cycle that cron runs as late
    as that carries the warning "late".
    """
    if not history or any(warning["check"] == "late" for warning in history[-1]["warnings"]):
        return False
    delays = (parse_time(s["timing"]["finished"]) - parse_time(s["time"]) for s in history)
    return min(delays) > LONG_AGO


def _goal(run: Run) -> datetime | None:
    """Where a study of the past is to end: at cycle.end, or else at the last call's --until."""
    if run.settings.cycle.end:
        return run.settings.cycle.end
    notice = notices.read(run.directory, notices.GOAL)
    with suppress(InputError):
        return parse_time(notice["text"]) if notice else None
    return None


def _cycles_without_data(run: Run) -> int:
    """How many of the last cycles in a row have neither assimilated nor monitored a value."""
    count = 0
    with suppress(DamagedRunError):
        for summary in map(run.summary, run.times(newest_first=True)):
            if not is_analysis(summary) or health.has_data(summary):
                break
            count += 1
    return count


def _cycles_due(run: Run, following: datetime, now: datetime, goal: datetime | None) -> int:
    rules = run.settings.cycle
    return (min(now - rules.cutoff, goal or rules.end or now) - following) // rules.interval + 1


def _digest(summary: Summary) -> dict[str, Any]:
    kept = "time", "counts", "departures", "spread", "inflation", "warnings", "timing"
    return {
        "received": values_received(summary),
        "used": values_used(summary),
        "seconds": sum(stage["seconds"] for stage in summary["timing"]["stages"].values()),
    } | {key: value for key, value in summary.items() if key in kept}
