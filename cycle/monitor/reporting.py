"""What the driver tells the operator: through the log, `opsda status` and the alert command."""

import json
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from opsda import __version__
from opsda.cycle.monitor import notices
from opsda.cycle.monitor.alerts import alert
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.stages import describe_stages
from opsda.cycle.settings import Settings
from opsda.cycle.store.run import Run
from opsda.support.errors import BusyError, OpsdaError, describe
from opsda.support.settings import flatten, resolve
from opsda.support.times import stamp


def log_settings(run: Run, changed: dict[str, tuple[object, object]], log: Log) -> None:
    """Logs the version, every setting, and those that have changed since the last cycle."""
    log.detail("version", f"opsda {__version__}")
    for section, values in run.settings.model_dump().items():
        if pairs := [f"{k}={_typed(v)}" for k, v in flatten(values).items() if v is not None]:
            log.detail("settings", f"[{section}] {' '.join(pairs)}")
    for name, (before, now) in changed.items():
        log.info("changed", f"{name} has changed from {_typed(before)} to {_typed(now)}")


def _typed(value: object) -> str:
    if value is None:
        return "unset"
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def note_goal(run: Run, until: datetime | None, log: Log) -> None:
    """Keeps a call's --until, so that `opsda status` can tell whether it got there."""
    if until:
        notices.post(run.directory, notices.GOAL, stamp(until), log.clock())
    else:
        notices.clear(run.directory, notices.GOAL)


@contextmanager
def under_way(run: Run, time: datetime, log: Log) -> Iterator[None]:
    """Surrounds the work on a cycle: reports it if it gets done, and leaves a trace of a kill."""
    notices.post(run.directory, notices.RUNNING, stamp(time), log.clock())
    try:
        yield
    finally:
        if not run.is_done(time):
            with suppress(OSError):
                notices.clear(run.directory, notices.RUNNING)
    if run.is_done(time):
        _report_cycle(run, time, log)


def report_killed_driver(run: Run, log: Log) -> None:
    """Reports what the last driver could not, if it was killed. The caller holds the lock."""
    notice = notices.read(run.directory, notices.RUNNING)
    if not notice:
        return
    if notice["text"] == stamp(latest := run.latest()):
        _report_cycle(run, latest, log.at(latest))
        return
    log, text = _at_next_cycle(run, log), notices.killed(notice)
    log.warning("killed", text)
    if notices.post(run.directory, notices.FAILURE, text, log.clock()):
        alert(run, "error", [text], log)
    notices.clear(run.directory, notices.RUNNING)


def _report_cycle(run: Run, time: datetime, log: Log) -> None:
    from opsda.cycle.monitor import statistics

    summary = run.summary(time)
    log.info("time", f"time and peak memory: {describe_stages(summary['timing']['stages'])}")
    statistics.log_spread(log, summary)
    statistics.log_observations(log, summary)
    for warning in summary["warnings"]:
        log.warning(warning["check"], warning["text"])
    if summary["warnings"]:
        alert(run, "warning", [f"{w['check']}: {w['text']}" for w in summary["warnings"]], log)
    clear_failure(run, log)
    log.detail("done", f"{run.folder(time)} is written; warnings: {len(summary['warnings'])}")
    notices.clear(run.directory, notices.WAITING)
    notices.clear(run.directory, notices.RUNNING)


def clear_failure(run: Run, log: Log) -> None:
    """Takes down the notice of a failure that is over, and logs the recovery."""
    if failure := notices.read(run.directory, notices.FAILURE):
        log.detail("recovered", f"the failure that stood since {failure['since']} is over")
        notices.clear(run.directory, notices.FAILURE)


@contextmanager
def reporting_failure(directory: Path, run: Run | None, log: Log) -> Iterator[None]:
    """Passes whatever stops the driver to the log, to `opsda status`, and once to the alert."""
    try:
        yield
    except BusyError:
        raise
    except KeyboardInterrupt:
        _at_next_cycle(run, log).warning("stopped", "stopped by a signal; the next call goes on")
        raise
    except Exception as error:
        run = run or as_last_run(directory)
        log, text = _at_next_cycle(run, log), describe(error)
        log.error("failed", text)
        if notices.post(directory, notices.FAILURE, text, log.clock()) and run:
            alert(run, "error", [text], log)
        if isinstance(error, OpsdaError | OSError | MemoryError):
            raise
        log.detail("traceback", *traceback.format_exc().splitlines())
        raise OpsdaError(f"{text}; the log has the details") from error


def as_last_run(directory: Path) -> Run | None:
    """Opens a run with its last cycle's settings, for when opsda.toml cannot be read."""
    with suppress(OpsdaError, OSError):
        run = Run(directory, Settings())
        return Run(directory, resolve(Settings, run.summary(run.latest())["settings"], "summary"))
    return None


def _at_next_cycle(run: Run | None, log: Log) -> Log:
    with suppress(OpsdaError, OSError):
        if run and (time := run.next_time()):
            return log.at(time)
    return log
