"""The scores of field files."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path

import pandas as pd

from opsda.support.errors import InputError
from opsda.support.terminal import Progress, silent
from opsda.support.times import HOUR
from opsda.verify.scores.archive import Archive, Time
from opsda.verify.scores.fields import COLUMNS, compare
from opsda.verify.scores.of_run import Request
from opsda.verify.scores.places import Boxes, Places, cells
from opsda.verify.scores.results import Maps, Period, Results, listed
from opsda.verify.scores.sheets import Averages
from opsda.verify.scores.states import State
from opsda.verify.scores.stored_cycle import inside


def score_file(
    path: Path,
    request: Request,
    boxes: Boxes,
    *,
    member: int | None = None,
    persistence: bool = False,
    maps: bool = False,
    progress: Progress = silent,
) -> Results:
    """With `persistence`, the file's first state is the forecast for every later time."""
    with ExitStack() as stack:

        def opened(paths: Sequence[Path]) -> Archive:
            archive = Archive([each for path in paths for each in inside(path)], member=member)
            stack.enter_context(closing(archive))
            if not archive.times:
                raise InputError(f"{paths[0]}: has no field that can be scored")
            return archive

        ours, reference = opened([path]), opened(request.against or [path])
        climate = opened(request.climatology) if request.climatology else None
        asked, places = Period(request.since, request.until), Places(boxes, _weights_folder())
        wanted = _later_times(path, ours, reference) if persistence else ours.times
        wanted = [time for time in wanted if not time or time in asked]
        times = [time for time in wanted if time in reference]
        if not times:
            raise InputError(
                f"{path}: no valid time matches: it has {_times(ours.times)}, and the reference "
                f"has {_times(reference.times)}" + " (see --since and --until)" * (not wanted)
            )
        results = Results(list(boxes), pd.DataFrame())
        results.unmatched = [time for time in wanted if time and time not in reference]
        tables, notes = [], ours.notes + reference.notes + (climate.notes if climate else [])
        for done, time in enumerate(times):
            progress("scoring", done / len(times))
            truth = reference.state(time)
            normal = climate.state(climate.nearest_in_year(time)) if climate else None
            results.reference_files += reference.names(time)
            for stage, lead, state in _states(ours, time, persistence):
                # Each lead has maps of its own.
                name = f"{stage} {lead / HOUR:g}h" if lead else stage
                found = compare({name: state}, truth, places, normal, None if maps else ())
                table = pd.DataFrame(found.rows, columns=COLUMNS).assign(stage=stage)
                table.insert(0, "time", pd.Series(time, table.index, "datetime64[s, UTC]"))
                table.insert(2, "lead_hours", lead / HOUR)
                tables += [table] if len(table) else []
                notes += sorted(found.notes)
                if maps:
                    results.errors = results.errors or Maps(Averages(found.sheets.grid), [])
                    if cells(found.sheets.grid).key == cells(results.errors.mean.grid).key:
                        results.errors.mean.add(found.sheets)
                        results.errors.times += [time] if time else []
    if not tables:
        raise InputError(f"{path}: has no variable, level and place in common with the reference")
    results.fields = pd.concat(tables, ignore_index=True)
    results.reference_files = list(dict.fromkeys(results.reference_files))
    if empty := set(boxes) - set(results.fields["region"]):
        notes.append(f"No point that was compared lies in {', '.join(sorted(empty))}.")
    results.notes = list(dict.fromkeys(notes))
    return results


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
