"""The impacts of a span of cycles: computes those that are lacking, and gathers all."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

from opsda.cycle.impact import ledger
from opsda.cycle.impact.reference import is_there, reference_files
from opsda.cycle.impact.step import Impact, table_digest
from opsda.cycle.impact.store import CycleImpact
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.settings.verify import REGIONS
from opsda.cycle.store import lock
from opsda.cycle.store.run import FEEDBACK, Run
from opsda.support.errors import InputError
from opsda.support.terminal import Progress
from opsda.support.times import stamp
from opsda.verify.impact.tally import Tally


@dataclass
class Span:
    """The impacts of some cycles under one definition."""

    settings: ImpactSettings
    tally: Tally
    left_out: dict[datetime, str] = field(default_factory=dict)
    """With the reason."""

    def reasons(self) -> Iterator[str]:
        """Says which cycles are left out, and why."""
        for reason in dict.fromkeys(self.left_out.values()):
            times = [stamp(time) for time, own in self.left_out.items() if own == reason]
            which = f"{len(times)} cycles, {times[0]} to {times[-1]}" if times[1:] else times[0]
            yield f"{which}: {reason}"


def cycles_between(run: Run, first: datetime | None, last: datetime | None) -> list[datetime]:
    """Lists the analyses between two times, each of which may be open."""
    times = [t for t in run.times() if (first or t) <= t <= (last or t)]
    times = [time for time in times if FEEDBACK in run.summary(time)["files"]]
    if not times:
        where = " between --from and --until" if first or last else "; run opsda cycle first"
        raise InputError(f"{run.directory}: has no analysis{where}")
    return times


def compute(
    run: Run, settings: ImpactSettings, times: list[datetime], log: Log, progress: Progress
) -> None:
    """Takes the lock a cycle at a time, and not at all if there is nothing to compute."""
    key, table = ledger.key(settings), table_digest(run, settings)
    if settings.against and not reference_files(run, settings):
        if any(key in ledger.records(run.summary(time)) for time in times):
            return
        raise InputError(f"no file matches {', '.join(settings.against)}, to verify against")
    for done, time in enumerate(times):
        progress("observation impact", done / len(times))
        record = ledger.records(run.summary(time)).get(key, {})
        if ("estimated" in record and record["table"] == table) or _obstacle(run, settings, time):
            continue
        with lock.hold(run.directory):
            Impact(run, settings, time, log.at(time))()


def gather(run: Run, settings: ImpactSettings, times: list[datetime]) -> Span:
    """Adds up the stored impacts of these cycles."""
    span = Span(settings, Tally(REGIONS | run.settings.verify.regions))
    key = ledger.key(settings)
    name = ledger.file_name(key)
    for time in times:
        if ledger.holds(run, time, name):
            span.tally.add(time, CycleImpact.read(run.file(time, name)))
        elif name in run.summary(time)["files"]:
            span.left_out[time] = "its impact is gone; cycle.keep_records says how long it stays"
        else:
            skipped = ledger.records(run.summary(time)).get(key, {}).get("skipped")
            span.left_out[time] = skipped or _obstacle(run, settings, time) or _NOT_COMPUTED
    return span


_NOT_COMPUTED = "its impact is not computed yet; opsda impact does that"


def _obstacle(run: Run, settings: ImpactSettings, time: datetime) -> str | None:
    lead = ledger.lead_of(settings)
    if reason := ledger.refusal(run.summary(time)) or ledger.missing(run, time, lead):
        return reason
    if is_there(run, settings, time + lead):
        return None
    if settings.against:
        return "no file to verify against is valid at the end of its forecast"
    return "the analysis that verifies it is still to come"
