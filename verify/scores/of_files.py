"""The scores of field files."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path

import pandas as pd

from opsda.cycle.settings import Settings
from opsda.cycle.settings.verify import REGIONS
from opsda.support.errors import InputError
from opsda.support.terminal import Progress, silent
from opsda.support.times import HOUR
from opsda.verify.leads.events import events_of, unscored
from opsda.verify.leads.forecasts import in_folder
from opsda.verify.scores.archive import Archive, Time
from opsda.verify.scores.fields import Standard, compare
from opsda.verify.scores.of_run import Request
from opsda.verify.scores.places import Places, cells
from opsda.verify.scores.results import REFERENCE, Maps, Period, Results, listed, select
from opsda.verify.scores.sheets import Averages, Sheets
from opsda.verify.scores.states import State
from opsda.verify.scores.stored_cycle import inside


def score_files(
    paths: Sequence[Path],
    request: Request,
    settings: Settings,
    *,
    member: int | None = None,
    persistence: bool = False,
    maps: bool = False,
    progress: Progress = silent,
) -> Results:
    """Scores field files, or the folders of `opsda forecast`, against a reference.

    With `persistence`, the first state is the forecast for every later time.
    """
    path, boxes = paths[0], REGIONS | settings.verify.regions
    with ExitStack() as stack:

        def opened(given: Sequence[Path]) -> Archive:
            archive = Archive([each for path in given for each in _files(path)], member=member)
            stack.enter_context(closing(archive))
            if not archive.times:
                raise InputError(f"{given[0]}: has no field that can be scored")
            return archive

        ours, reference = opened(paths), opened(request.against or paths)
        climate = opened(request.climatology) if request.climatology else None
        asked, places = Period(request.since, request.until), Places(boxes, _weights_folder())
        wanted = _later_times(path, ours, reference) if persistence else ours.times
        wanted = [time for time in wanted if not time or time in asked]
        times = [time for time in wanted if time in reference]
        if not times:
            raise InputError(
                f"{path}: no valid time matches: it has {_times(ours.times)}, and the reference "
                f"has {_times(reference.times)}" + ("" if wanted else " (see --since and --until)")
            )
        results = Results(list(boxes), pd.DataFrame())
        results.unmatched = [time for time in wanted if time and time not in reference]
        notes = ours.notes + reference.notes + (climate.notes if climate else [])
        tables: dict[str, list[pd.DataFrame]] = {"scores": [], "events": []}
        for done, time in enumerate(times):
            progress("scoring", done / len(times))
            results.reference_files += reference.names(time)
            for stage, lead, state in _states(ours, time, persistence):
                start = time - lead if time and stage == "forecast" else None
                standard = Standard(
                    reference.state(time),
                    climate.state(climate.nearest_in_year(time)) if climate else None,
                    reference.state(start) if start and start in reference else None,
                    events_of(settings) if start else (),
                    lowland_only=path.is_dir(),
                )
                name = f"{stage} {lead / HOUR:g}h" if lead else stage  # each lead has its own maps
                found = compare({name: state}, standard, places, None if maps else ())
                for kind, table in found.tables().items():
                    table.insert(0, "time", pd.Series(time, table.index, "datetime64[s, UTC]"))
                    table.insert(2, "lead_hours", lead / HOUR)
                    tables[kind] += [table.assign(stage=stage)] if len(table) else []
                notes += sorted(found.notes)
                if maps:
                    _add_maps(results, found.sheets, time)
    if not tables["scores"]:
        raise InputError(f"{path}: has no variable, level and place in common with the reference")
    results.fields = pd.concat(tables["scores"], ignore_index=True)
    results.forecasts = select(results.fields, stage="forecast").assign(against=REFERENCE)
    if tables["events"]:
        results.events = pd.concat(tables["events"], ignore_index=True).assign(against=REFERENCE)
    results.reference_files = list(dict.fromkeys(results.reference_files))
    if empty := set(boxes) - set(results.fields["region"]):
        notes.append(f"No point that was compared lies in {', '.join(sorted(empty))}.")
    if len(results.forecasts):
        notes += unscored(settings, set(results.events.get("event", [])))
    results.notes = list(dict.fromkeys(notes))
    return results


def _files(path: Path) -> list[Path]:
    """Of a folder of forecasts, only these count, and not its page and point forecasts."""
    return [each for files in in_folder(path).values() for each in files] or inside(path)


def _add_maps(results: Results, sheets: Sheets, time: Time) -> None:
    results.errors = results.errors or Maps(Averages(sheets.grid), [])
    if cells(sheets.grid).key == cells(results.errors.mean.grid).key:
        results.errors.mean.add(sheets)
        results.errors.times += [time] if time else []


def _states(ours: Archive, time: Time, persistence: bool) -> Iterator[tuple[str, timedelta, State]]:
    if persistence and time and (start := next(filter(None, ours.times))):
        yield "persistence", time - start, ours.state(start)
        return
    for lead, state in ours.forecasts(time).items():
        yield "forecast" if lead else "analysis", lead, state


def _later_times(path: Path, ours: Archive, reference: Archive) -> list[Time]:
    start = next(filter(None, ours.times), None)
    later: list[Time] = [time for time in reference.times if time and start and time > start]
    if not later:
        raise InputError(
            f"{path}: persistence needs a later time to compare with; it starts at "
            f"{_times([start])}, and the reference has {_times(reference.times)}"
        )
    return later


def _times(times: list[Time]) -> str:
    return listed(filter(None, times)) or "no stated time"


def _weights_folder() -> Path:
    return Path(
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "opsda", "weights"
    )
