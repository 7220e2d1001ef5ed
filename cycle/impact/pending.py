"""The driver's step: the impacts that have become possible. Needs no NumPy until there are some."""

from collections.abc import Iterator
from datetime import datetime

from opsda.cycle.impact import ledger
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import FEEDBACK, Run
from opsda.support.errors import InputError, OpsdaError, describe
from opsda.support.terminal import Progress, silent


def catch_up(run: Run, log: Log, progress: Progress = silent) -> None:
    """The caller holds the lock. Impact is a diagnosis: its failure never stops the cycle."""
    if run.settings.impact.lead is None:
        return
    try:
        due = sorted(_due(run))
    except (OpsdaError, OSError) as error:
        log.warning("impact", f"no impact: {describe(error)}")
        return
    for time in due:
        from opsda.cycle.impact.step import Impact

        impact = Impact(run, run.settings.impact, time, log.at(time), progress)
        try:
            try:
                impact()
            except InputError as error:
                impact.give_up(str(error))
        except Exception as error:  # noqa: BLE001
            log.at(time).warning("impact", f"no impact yet: {describe(error)}")


def _due(run: Run) -> Iterator[datetime]:
    """Back to the last that is done, or to when impact was switched on."""
    impact, latest = run.settings.impact, run.latest()
    lead, key = ledger.lead_of(impact), ledger.key(impact)
    for time in run.times(newest_first=True):
        summary = run.summary(time)
        was_on = summary["settings"].get("impact", {}).get("lead") is not None
        if FEEDBACK not in summary["files"] or key in ledger.records(summary) or not was_on:
            return
        if ledger.missing(run, time, lead):
            return
        if time + lead <= latest:
            yield time
