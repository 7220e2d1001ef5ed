"""Brings a run's store up to date. A score is taken again only when what it rests on changes."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from opsda.cycle.store.run import Run, Summary, digest
from opsda.ingest.fields.field import DamagedError
from opsda.support.errors import DamagedRunError
from opsda.support.times import stamp
from opsda.verify.scores.archive import Archive
from opsda.verify.scores.contents import SHELVES, Contents, Meeting, observed_beside, own
from opsda.verify.scores.places import Places
from opsda.verify.scores.store import Record, Store
from opsda.verify.scores.stored_cycle import PrunedError, StoredCycle


@dataclass(eq=False)
class Found:
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    """By kind: "own", "fields", and "observed NAME" and "fields NAME" for each other run."""
    lapses: dict[str, list[datetime]] = field(default_factory=lambda: defaultdict(list))
    """Times by what is wrong with them: unmatched, pruned, outdated or foreign."""
    notes: list[str] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)

    def extend(self, other: "Found") -> None:
        for kind, records in other.records.items():
            self.records[kind] += records
        for kind, times in other.lapses.items():
            self.lapses[kind] += times
        self.notes += other.notes
        self.summaries += other.summaries


@dataclass(eq=False)
class Updater:
    run: Run
    store: Store
    places: Places
    reference: Archive | None
    climate: Archive | None
    origin: list[str]
    """The patterns that name the reference in the settings, if it is that one."""
    strict: bool
    """Whether scores against any other reference are left out, even if they cannot be redone."""
    found: Found = field(default_factory=Found)

    def __call__(self, time: datetime, runs: Mapping[str, Run]) -> Found:
        """Updates one cycle, alone and beside each of the other `runs`."""
        self.found = Found()
        if cycle := self._cycle(self.run, time):
            self.found.summaries.append(cycle.summary)
            others = {name: self._cycle(run, time) for name, run in runs.items()}
            self._update(cycle, {n: c for n, c in others.items() if c and not c.is_first})
        return self.found

    def _cycle(self, run: Run, time: datetime) -> StoredCycle | None:
        try:
            return StoredCycle(run, time, run.summary(time)) if run.is_done(time) else None
        except DamagedRunError as error:
            self.found.notes.append(str(error))
            return None

    def _update(self, cycle: StoredCycle, others: Mapping[str, StoredCycle]) -> None:
        for lead in [timedelta(0), *cycle.forecasts]:
            meeting = Meeting(cycle, lead, self.places, self.reference, self.climate)
            name, time, recipe = (
                f"{SHELVES[not self.origin]}/{meeting.name}",
                meeting.time,
                meeting.recipe,
            )
            self._keep("fields", name, time, cycle.key, recipe, meeting.alone)
            for label, other in others.items():
                if not cycle.is_first and (not lead or lead in other.forecasts):
                    path, data = f"{self._beside(other)}/{name}", cycle.key + other.key
                    self._keep(
                        f"fields {label}", path, time, data, recipe, partial(meeting.beside, other)
                    )
        if cycle.is_first:
            return
        name, regions = stamp(cycle.time), {"regions": dict(self.places.boxes)}
        work = partial(own, cycle, self.places)
        self._keep("own", f"own/{name}", cycle.time, cycle.key, regions, work)
        for label, other in others.items():
            path, data = f"{self._beside(other)}/observed/{name}", cycle.key + other.key
            work = partial(observed_beside, cycle, other)
            self._keep(f"observed {label}", path, cycle.time, data, {}, work)

    def _keep(
        self,
        kind: str,
        name: str,
        time: datetime,
        data: str,
        recipe: Mapping[str, Any] | None,
        work: Callable[[], Contents],
    ) -> None:
        """No `recipe` means that the reference lacks this time, or has lost it since."""
        record = self.store.read(name, time)
        record = record if record and record.about["data"] == data else None
        needs_reference = kind.startswith("fields")
        if recipe is None:
            record = None if self.strict else record
            if not record and self.reference and kind == "fields":
                self.found.lapses["unmatched"].append(time)
            elif record and record.about["origin"] != self.origin:
                self.found.lapses["foreign"].append(time)
        elif not record or record.about["recipe"] != recipe:
            try:
                contents = work()
                about = {"data": data, "recipe": recipe, "origin": self.origin}
                about |= contents.pop("about", {})
                record = self.store.write(name, time, about, **contents)
            except PrunedError:
                if record and self.strict and needs_reference:
                    same = record.about["recipe"]["reference"] == recipe["reference"]
                    record = record if same else None
                self.found.lapses["outdated" if record else "pruned"].append(time)
            except (DamagedRunError, DamagedError) as error:
                record = None
                self.found.notes.append(f"{error}; {stamp(time)} is left out")
        if record:
            self.found.records[kind].append(record)
            self.found.notes += record.about.get("notes", [])

    def _beside(self, other: StoredCycle) -> str:
        path = os.path.relpath(other.run.directory.resolve(), self.run.directory.resolve())
        return f"beside-{digest({'path': path})[:12]}"
