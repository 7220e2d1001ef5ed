"""Impacts of the tiny runs of support.runs."""

from opsda.cycle.impact import ledger
from opsda.cycle.impact.step import Impact
from opsda.cycle.impact.store import CycleImpact
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import Run
from support.runs import at


def record(run, cycle, settings=None):
    return ledger.records(run.summary(at(cycle))).get(ledger.key(settings or run.settings.impact))


def stored(run, cycle, settings=None):
    name = ledger.file_name(ledger.key(settings or run.settings.impact))
    return CycleImpact.read(run.file(at(cycle), name))


def computed(run, cycle, *overrides):
    """The impacts of one cycle under other settings."""
    settings = Run.open(run.directory, overrides).settings.impact
    Impact(run, settings, at(cycle), Log(run.directory, echo=False))()
    return stored(run, cycle, settings)
