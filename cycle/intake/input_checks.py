"""What the operator must hear about a cycle's files."""

from datetime import datetime, timedelta
from itertools import pairwise

from opsda.cycle.intake.fetch.wanted import missing
from opsda.cycle.intake.inbox import Arrival, Inbox
from opsda.cycle.monitor.health import Concern
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.units import plural
from opsda.cycle.store.run import Run
from opsda.support.errors import DamagedRunError
from opsda.support.times import parse_time, stamp

LATE_SHARE = 1 / 3
"""Of a file's values. A punctual file also holds reports from the edge of the last window: 15% of
one of NCEP's, since many stations report at that very hour."""
FAR = timedelta(days=30)
"""Times that a gap as long as this parts from the run, and from its other files, are in doubt."""
_MOST_NAMED = 5


def awaited(run: Run, inbox: Inbox, time: datetime) -> list[str]:
    """Lists what the cycle waits for, until its deadline."""
    return [
        *(f"the required platform {name}" for name in _missing_platforms(run, inbox, time)),
        *(f"{file.name}, which opsda fetch has not brought" for file in missing(run, time)),
        *(f"{name}, which is still being written" for name in inbox.unfinished),
    ]


def check_inputs(run: Run, inbox: Inbox, time: datetime, log: Log) -> list[Concern]:
    """Lists what is amiss with the cycle's files, and with those that have newly come."""
    concerns = [
        Concern("deadline", f"went on without {what}; once it is here, opsda rewind can use it")
        for what in awaited(run, inbox, time)
    ]
    for name, arrival in sorted(inbox.arrivals.items()):
        is_new = arrival.noticed == stamp(time)
        if arrival.error and is_new:
            concerns.append(Concern("bad-file", f"{name} was not used: {arrival.error}"))
        matters = stamp(time) in arrival.windows or (is_new and not arrival.windows)
        if matters:
            concerns += [Concern("bad-file", f"{name}: {note}") for note in arrival.notes]
        if arrival.damage and matters:
            more = f" (and {len(arrival.damage) - 1} more)" if len(arrival.damage) > 1 else ""
            text = f"{name} was used in part: {arrival.damage[0]}{more}; opsda ingest lists all"
            concerns.append(Concern("bad-file", text))
        if arrival.untimed and is_new:
            text = f"{name} has {arrival.untimed:,} values without a valid time; see opsda ingest"
            concerns.append(Concern("bad-file", text))
        if is_new:
            concerns += _too_late(run, name, arrival, time, log)
    return concerns + _far_from_the_run(run, inbox, time, log)


def _far_from_the_run(run: Run, inbox: Inbox, time: datetime, log: Log) -> list[Concern]:
    """Names new files with a wrong year or month, which would wait or be passed over in silence."""
    new = {name: a for name, a in sorted(inbox.arrivals.items()) if a.noticed == stamp(time)}
    if not new:
        return []
    cycles = {cycle for arrival in inbox.arrivals.values() for cycle in arrival.windows}
    gap = max(FAR, 2 * run.settings.cycle.interval)
    first = _reach([next(run.times()), *map(parse_time, sorted(cycles, reverse=True))], -gap)
    last = _reach([time, *map(parse_time, sorted(cycles))], gap)
    texts = []
    for name, arrival in new.items():
        counts = _counts_by_cycle(arrival)
        if far := sorted(cycle for cycle in counts if not first <= cycle <= last):
            values = sum(counts[cycle] for cycle in far)
            dates = " to ".join(dict.fromkeys(f"{cycle:%Y-%m-%d}" for cycle in (far[0], far[-1])))
            text = f"{name} has {plural(values, 'value')} dated {dates}, far from the run's times"
            if values < LATE_SHARE * sum(counts.values()):
                log.detail("far", text)
            else:
                texts.append(text)
    log.detail("far", *texts[_MOST_NAMED:])
    if len(texts) > _MOST_NAMED:
        texts[_MOST_NAMED:] = [f"the log names {len(texts) - _MOST_NAMED:,} more such files"]
    return [Concern("bad-file", f"{text}; look at the year and the month") for text in texts]


def _reach(times: list[datetime], gap: timedelta) -> datetime:
    """How far these lead on from the first, in the direction of `gap`, with no longer step."""
    onward = [times[0], *(time for time in times[1:] if (time - times[0]) / gap > 0)]
    return next((a for a, b in pairwise(onward) if (b - a) / gap > 1), onward[-1])


def _counts_by_cycle(arrival: Arrival) -> dict[datetime, int]:
    return {parse_time(cycle): sum(by.values()) for cycle, by in arrival.windows.items()}


def _missing_platforms(run: Run, inbox: Inbox, time: datetime) -> list[str]:
    present = inbox.platforms(time)
    return [name for name in run.settings.observations.required if name not in present]


def _too_late(run: Run, name: str, arrival: Arrival, time: datetime, log: Log) -> list[Concern]:
    counts, start = _counts_by_cycle(arrival), next(run.times())
    if early := sum(count for cycle, count in counts.items() if cycle <= start):
        log.detail("early", f"{name}: {early:,} values are from before the run's first window")
    missed = [c for c in counts if start < c < time and not _was_used(run, c, arrival)]
    if not missed:
        return []
    late = sum(counts[cycle] for cycle in missed)
    text = f"{name} came too late with {late:,} values for {', '.join(map(stamp, missed[:4]))}"
    if late < LATE_SHARE * sum(counts.values()):
        log.detail("late-data", text)
        return []
    before = stamp(min(missed) - run.settings.cycle.interval)
    return [Concern("late-data", f"{text}; to use them: opsda rewind DIR {before}")]


def _was_used(run: Run, time: datetime, arrival: Arrival) -> bool:
    try:
        inputs = run.summary(time)["inputs"] if run.is_done(time) else []
    except DamagedRunError:  # the health checks name it
        return True
    return any(used["sha256"] == arrival.sha256 for used in inputs)
