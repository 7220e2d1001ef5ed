"""The scores of a run directory."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from opsda.cycle.settings.verify import REGIONS
from opsda.cycle.store.analyses import open_run
from opsda.cycle.store.run import SETTINGS, Run
from opsda.cycle.store.summary import Summary
from opsda.support.errors import InputError
from opsda.support.terminal import Progress, silent
from opsda.verify.leads.events import events_of, unscored
from opsda.verify.leads.forecasts import by_start
from opsda.verify.scores.archive import Archive
from opsda.verify.scores.places import Places
from opsda.verify.scores.reader import Reader
from opsda.verify.scores.results import Period, Results, listed
from opsda.verify.scores.store import Store, open_store
from opsda.verify.scores.stored_cycle import inside, matching
from opsda.verify.scores.update import Found, Updater
from opsda.verify.scores.workers import in_order

TRUTH, FREE_RUN = "truth", "free-run"
MAPPED_CYCLES = 60
"""Maps average no more than the last so many cycles, unless a period is asked for."""
_FEW = 8  # cycles, too few to share among processes
_LAPSES = {
    "pruned": "Not scored, because their files were pruned first: {}. Run opsda verify or opsda "
    "report more often, or raise cycle.keep_records.",
    "pruned forecast": "The forecasts for these times were pruned before they were scored against "
    "the run's own analyses and observations: {}.",
    "foreign": "Scored against the files of an earlier verify.against, since the present ones "
    "lack these times: {}.",
    "outdated": "Scored with an earlier reference, climatology or regions, because their files "
    "have been pruned since: {}.",
}


@dataclass(frozen=True)
class Request:
    """What the command line adds to the run's settings."""

    against: Sequence[Path] = ()
    climatology: Sequence[Path] = ()
    compare: Sequence[Path] = ()
    since: datetime | None = None
    until: datetime | None = None
    forecasts: Sequence[Path] = ()


def score_run(
    run: Run, request: Request | None = None, progress: Progress = silent, maps: bool = True
) -> tuple[Results, list[Summary]]:
    """Scores the cycles that are new or have changed, and reads the others' from the store."""
    request, rules = request or Request(), run.settings.verify
    asked, notes = Period(request.since, request.until), list[str]()
    others = other_runs(run, request)
    for each in run, *others.values():
        if not each.settings.realm.has_atmosphere:
            raise InputError(f"{each.directory}: is a land run, and this is for the atmosphere")
    times = [time for time in run.times() if time in asked]
    if not times:
        whole = listed(run.times()) or "none"
        raise InputError(f"{run.directory}: has no cycle in that period; its cycles are {whole}")
    given = by_start(request.forecasts)
    if strangers := [start for start in given if not run.is_done(start)]:
        raise InputError(
            f"{run.directory}: has no cycle {listed(strangers)}, from which --forecasts start"
        )
    is_twin = not (request.against or rules.against) and (run.directory / TRUTH).is_dir()
    patterns = [TRUTH] if is_twin else rules.against
    with open_store(run.directory) as store, ExitStack() as stack:
        reference = _archive(run, store, request.against, patterns, stack, notes)
        climate = _archive(run, store, request.climatology, rules.climatology, stack, notes)
        origin = [] if request.against else patterns
        places = Places(REGIONS | rules.regions, store.folder / "weights")
        strict, events = bool(request.against), events_of(run.settings)
        updater = Updater(run, store, places, reference, climate, origin, strict, events, given)
        found, jobs = Found(notes=notes), [partial(updater, time, others) for time in times]
        threads = run.settings.analysis.threads if len(times) > _FEW else 1
        progress("scoring", 0)
        for done, part in enumerate(in_order(jobs, threads), 1):
            found.extend(part)
            progress("scoring", done / len(times))
        if (
            request.against
            and reference
            and not (found.records["fields"] or found.lapses["pruned"])
        ):
            raise InputError(
                f"{run.directory}: no valid time matches: the run has {listed(times)}, and the "
                f"reference has {listed(filter(None, reference.times)) or 'no stated time'}"
            )
        period = Period(request.since or end_of_spin_up(run, times), request.until)
        reader = Reader(store, period, None if request.since else MAPPED_CYCLES, maps)
        results = reader.results(found, others, list(places.boxes))
    results.reference = "the truth" if is_twin else "the reference"
    notes += [
        text.format(listed(found.lapses[k])) for k, text in _LAPSES.items() if found.lapses[k]
    ]
    if given and results.forecasts.empty:
        notes.append("Nothing verifies the forecasts yet: the run has not reached their times.")
    if len(results.forecasts):
        notes += unscored(run.settings, set(results.events.get("event", [])))
    results.notes = list(dict.fromkeys(notes + results.notes))
    results.unmatched = sorted(set(found.lapses["unmatched"]))
    return results, found.summaries


def other_runs(run: Run, request: Request) -> dict[str, Run]:
    """Opens the runs to compare with, each under a short name."""
    paths = [
        *request.compare,
        *(run.directory / Path(p).expanduser() for p in run.settings.verify.compare),
    ]
    if (run.directory / FREE_RUN / SETTINGS).exists():
        paths.append(run.directory / FREE_RUN)
    unique = list(dict.fromkeys(path.resolve() for path in paths))
    runs = {path.resolve(): open_run([path]) for path in paths}
    names = [path.name for path in unique]
    return {p.name if names.count(p.name) == 1 else str(p): runs[p] for p in unique}


def _archive(
    run: Run,
    store: Store,
    given: Sequence[Path],
    patterns: list[str],
    stack: ExitStack,
    notes: list[str],
) -> Archive | None:
    paths = [each for path in given for each in inside(path)]
    if given and not paths:
        raise InputError(f"{given[0]}: holds no files")
    if not given:
        paths = matching(patterns, run.directory)
        notes += [f"No file matches {p}." for p in patterns if not matching([p], run.directory)]
    if not paths:
        return None
    archive = Archive(paths, store.folder / "files.json", optional=not given)
    stack.enter_context(closing(archive))
    archive.close()  # until a worker needs a file
    notes += archive.notes
    if given and not archive.times:
        raise InputError(f"{given[0]}: has only orography, and no field to compare with")
    return archive if archive.times else None


def end_of_spin_up(run: Run, times: list[datetime]) -> datetime:
    """Gives the first of these times that counts in means. The very first one never does."""
    length = run.settings.verify.spin_up
    if length is None:
        length = min((times[-1] - times[0]) / 3, timedelta(days=10))
    return next((time for time in times if time > times[0] + length), times[-1])
