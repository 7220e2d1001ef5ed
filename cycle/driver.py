"""What cron calls: runs each cycle that is due, oldest first."""

from collections.abc import Iterable
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from opsda.cycle.impact.pending import catch_up
from opsda.cycle.monitor import notices, reporting
from opsda.cycle.monitor.alerts import alert
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.metrics import write_metrics
from opsda.cycle.monitor.stages import Stages
from opsda.cycle.products.idle import idle_forecast_leads
from opsda.cycle.store import lock
from opsda.cycle.store.disk import check_disk
from opsda.cycle.store.retention import prune
from opsda.cycle.store.run import Run, require_run
from opsda.support.terminal import Progress, silent
from opsda.support.times import iso, stamp

if TYPE_CHECKING:
    from opsda.cycle.intake.inbox import Inbox


def drive(
    directory: Path,
    log: Log,
    until: datetime | None = None,
    overrides: Iterable[str] = (),
    progress: Progress = silent,
) -> int:
    """Runs the cycles that are due, and returns how many. The time is that of `log.clock`."""
    require_run(directory)
    run, overrides = None, list(overrides)
    with ExitStack() as held:
        with reporting.reporting_failure(directory, None, log):
            held.enter_context(lock.hold(directory))
            held.callback(
                lambda: write_metrics(run or reporting.as_last_run(directory), log.clock())
            )
            run = Run.open(directory)
        if overrides:  # a slip on the command line is no failure of the run
            run = Run.open(directory, overrides)
            run.changed_settings()
        with reporting.reporting_failure(directory, run, log):
            reporting.note_goal(run, until, log)
            return _run_due_cycles(run, log, until, progress)


def _run_due_cycles(run: Run, log: Log, until: datetime | None, progress: Progress) -> int:
    changed = run.changed_settings()
    reporting.report_killed_driver(run, log)
    if not (idle := idle_forecast_leads(run, until)):
        notices.clear(run.directory, "leads")
    elif notices.post(run.directory, "leads", idle, log.clock()):  # once, though cron calls again
        log.warning("products", idle)
    _tidy(run, log, progress)
    done, inbox = 0, None
    while (time := run.next_time()) and run.cutoff(time) <= log.clock():
        if until and time > until:
            return done
        if not until and done == run.settings.cycle.max_per_call:
            text = f"stopping after {done} cycles (cycle.max_per_call); {stamp(time)} is due too"
            log.info("limit", text)
            return done
        little_room = check_disk(run)
        with reporting.under_way(run, time, log.at(time)):
            # Only now is there work, and worth loading NumPy for.
            from opsda.cycle.intake.inbox import Inbox

            inbox, stages = inbox or Inbox(run, log, progress), _stages(time, progress)
            with stages("read"):
                inbox.scan(time)
            if _must_wait(run, inbox, time, log.at(time), on_schedule=until is None):
                return done
            if not done:
                reporting.log_settings(run, changed, log.at(time))
            if little_room:
                log.at(time).warning("disk", little_room)
                alert(run, "warning", [f"disk: {little_room}"], log.at(time))
            _run_cycle(run, inbox, time, log.at(time), stages, on_schedule=until is None)
        _tidy(run, log, progress)
        done += 1
    reporting.clear_failure(run, log)
    return done


def _stages(time: datetime, progress: Progress) -> Stages:
    return Stages(lambda stage, share: progress(f"{stamp(time)} {stage}", share))


def _must_wait(run: Run, inbox: "Inbox", time: datetime, log: Log, on_schedule: bool) -> bool:
    from opsda.cycle.intake.fetch.wanted import is_worth_waiting
    from opsda.cycle.intake.input_checks import awaited

    missing = awaited(run, inbox, time)
    if missing and log.clock() < run.deadline(time):
        text = f"waiting until {iso(run.deadline(time))} for {'; '.join(missing)}"
    elif on_schedule and is_worth_waiting(run, time, log.clock()):
        text = f"waiting a little longer for {'; '.join(missing)}"
    else:
        return False
    reporting.clear_failure(run, log)
    if notices.post(run.directory, notices.WAITING, text, log.clock()):
        log.info("waiting", text)
    return True


def _run_cycle(
    run: Run, inbox: "Inbox", time: datetime, log: Log, stages: Stages, on_schedule: bool
) -> None:
    from opsda.support.blas import one_blas_thread

    log.detail("start", f"the cycle of {iso(time)} starts")
    cycle = run.settings.realm.load("cycle")(run, time, inbox, log, stages, on_schedule)
    with one_blas_thread():
        cycle()


def _tidy(run: Run, log: Log, progress: Progress) -> None:
    """What follows each cycle. A call also starts with it, in case a kill cut it short."""
    catch_up(run, log, progress)
    prune(run, log)
