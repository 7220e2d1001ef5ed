"""Brings a run's store up to date. A score is taken again only when what it rests on changes."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from opsda.cycle.products.thresholds import Threshold
from opsda.cycle.store.run import Run, digest
from opsda.cycle.store.summary import Summary
from opsda.ingest.fields.field import DamagedError
from opsda.support.errors import DamagedRunError
from opsda.support.times import stamp
from opsda.verify.leads.forecasts import Forecasts
from opsda.verify.scores.archive import Archive
from opsda.verify.scores.contents import SHELVES, Contents, Meeting, observed_beside, own
from opsda.verify.scores.places import Places
from opsda.verify.scores.results import OBSERVATIONS, OWN_ANALYSES
from opsda.verify.scores.store import Record, Store
from opsda.verify.scores.stored_cycle import PrunedError, StoredCycle


@dataclass(eq=False)
class Found:
    """The records that are up to date, and what could not be scored."""

    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    """By kind: "own", "fields", those of forecasts against `OWN_ANALYSES` and `OBSERVATIONS`, and
    "observed NAME" and "fields NAME" for each other run."""
    lapses: dict[str, list[datetime]] = field(default_factory=lambda: defaultdict(list))
    """Times by what is wrong with them: unmatched, pruned, pruned forecast, outdated or foreign."""
    notes: list[str] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)

    def extend(self, other: "Found") -> None:
        """Adds what was found for another cycle."""
        for kind, records in other.records.items():
            self.records[kind] += records
        for kind, times in other.lapses.items():
            self.lapses[kind] += times
        self.notes += other.notes
        self.summaries += other.summaries


@dataclass(frozen=True)
class _Basis:
    """What a record rests on."""

    time: datetime
    data: str
    """A checksum of the states that are scored."""
    recipe: Mapping[str, Any] | None
    """All else. None means that the reference lacks this time, or has lost it since."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """What only some of its scores need. A record stays good when one of these is lost."""

    def adds_to(self, record: Record) -> bool:
        known = record.about.get("extras", {})
        return any(known.get(name) != value for name, value in self.extras.items())


@dataclass(eq=False)
class Updater:
    """Scores a cycle and its forecasts, unless the store has those scores already."""

    run: Run
    store: Store
    places: Places
    reference: Archive | None
    climate: Archive | None
    origin: list[str]
    """The patterns that name the reference in the settings, if it is that one."""
    strict: bool
    """Whether scores against any other reference are left out, even if they cannot be redone."""
    events: Sequence[Threshold] = ()
    given: Mapping[datetime, Forecasts] = field(default_factory=dict)
    """Forecasts that lie outside the run, by their start."""
    found: Found = field(default_factory=Found)

    def __call__(self, time: datetime, runs: Mapping[str, Run]) -> Found:
        """Updates one cycle, alone and beside each of the other `runs`."""
        self.found = Found()
        if cycle := self._cycle(self.run, time):
            cycle = replace(cycle, given=self.given.get(time, {}))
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
        for lead in [timedelta(0), *cycle.leads]:
            meeting = Meeting(cycle, lead, self.places, self.reference, self.climate, self.events)
            name, data = f"{SHELVES[not self.origin]}/{meeting.name}", cycle.forecast_key(lead)
            basis = _Basis(meeting.time, data, meeting.recipe, meeting.extras(True))
            self._keep("fields", name, basis, meeting.alone)
            for label, other in others.items():
                if not cycle.is_first and (not lead or lead in other.leads):
                    basis = _Basis(meeting.time, data + other.key, meeting.recipe)
                    path, work = f"{self._beside(other)}/{name}", partial(meeting.beside, other)
                    self._keep(f"fields {label}", path, basis, work)
            if lead and (later := self._cycle(self.run, meeting.time)):
                recipe = meeting.recipe_with(later.state_key)
                basis = _Basis(meeting.time, data, recipe, meeting.extras(False))
                for kind, score in (
                    (OWN_ANALYSES, meeting.against_analysis),
                    (OBSERVATIONS, meeting.against_observations),
                ):
                    self._keep(kind, f"{kind}/{meeting.name}", basis, partial(score, later))
        if cycle.is_first:
            return
        name, regions = stamp(cycle.time), {"regions": dict(self.places.boxes)}
        work = partial(own, cycle, self.places)
        self._keep("own", f"own/{name}", _Basis(cycle.time, cycle.key, regions), work)
        for label, other in others.items():
            path = f"{self._beside(other)}/observed/{name}"
            basis = _Basis(cycle.time, cycle.key + other.key, {})
            self._keep(f"observed {label}", path, basis, partial(observed_beside, cycle, other))

    def _keep(self, kind: str, name: str, basis: _Basis, work: Callable[[], Contents]) -> None:
        time, recipe = basis.time, basis.recipe
        record = self.store.read(name, time)
        record = record if record and record.about["data"] == basis.data else None
        if recipe is None:
            record = None if self.strict else record
            if not record and self.reference and kind == "fields":
                self.found.lapses["unmatched"].append(time)
            elif record and record.about["origin"] != self.origin:
                self.found.lapses["foreign"].append(time)
        elif not record or record.about["recipe"] != recipe or basis.adds_to(record):
            try:
                contents = work()
                about = {"data": basis.data, "recipe": recipe, "origin": self.origin}
                about |= {"extras": basis.extras} | contents.pop("about", {})
                record = self.store.write(name, time, about, **contents)
            except PrunedError:
                if record and self.strict and kind.startswith("fields"):
                    same = record.about["recipe"]["reference"] == recipe["reference"]
                    record = record if same else None
                if not record or record.about["recipe"] != recipe:
                    own_lead = kind in (OWN_ANALYSES, OBSERVATIONS)
                    missed = "pruned forecast" if own_lead else "pruned"
                    self.found.lapses["outdated" if record else missed].append(time)
            except (DamagedRunError, DamagedError) as error:
                record = None
                self.found.notes.append(f"{error}; {stamp(time)} is left out")
        if record:
            self.found.records[kind].append(record)
            self.found.notes += record.about.get("notes", [])

    def _beside(self, other: StoredCycle) -> str:
        path = os.path.relpath(other.run.directory.resolve(), self.run.directory.resolve())
        return f"beside-{digest({'path': path})[:12]}"
