"""What goes into each kind of record, worked out from the files of a cycle."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from opsda.cycle.products.thresholds import Threshold
from opsda.support.times import HOUR, stamp
from opsda.verify.leads.observed import against_observations
from opsda.verify.scores import ensemble, fields
from opsda.verify.scores.archive import Archive
from opsda.verify.scores.places import Places, same_points
from opsda.verify.scores.sheets import Key, Sheets
from opsda.verify.scores.states import Interpolated, State
from opsda.verify.scores.store import FOLDER, Store, gathered
from opsda.verify.scores.stored_cycle import PrunedError, StoredCycle
from opsda.verify.scores.variables import HEIGHT, MAP_LEVELS

OTHER = "other "
"""Begins the name of a stage of the run that ours is set beside."""
SHELVES = "reference", "given"
"""Scores against files that were named once must not replace those of the settings."""
Contents = dict[str, Any]
"""Keywords for `Store.write`."""


def own(cycle: StoredCycle, places: Places) -> Contents:
    """Works out the scores of a cycle that need no reference."""
    found = ensemble.describe(cycle.background, cycle.analysis, places)
    seen = cycle.departures
    tables = {"observed": seen.sums(), "ranks": seen.ranks()}
    tables["ensemble"] = pd.DataFrame(found.rows, columns=ensemble.COLUMNS)
    return {"tables": tables, "sheets": found.sheets, "extra": {"positions": seen.positions()}}


def observed_beside(cycle: StoredCycle, other: StoredCycle) -> Contents:
    """Works out two runs' fit to the observations that they share."""
    state = other.analysis_mean
    sheets = Sheets(state.grid, {Key("analysis", HEIGHT, 500e2): state.level(500e2)[HEIGHT]})
    return {"tables": {"observed": cycle.departures.beside(other.departures)}, "sheets": sheets}


@dataclass(frozen=True, eq=False)
class Meeting:
    """A cycle, or with a `lead` a forecast from it, and what can verify it at its valid time."""

    cycle: StoredCycle
    lead: timedelta
    places: Places
    reference: Archive | None
    climate: Archive | None
    events: Sequence[Threshold]

    @property
    def time(self) -> datetime:
        """The valid time."""
        return self.cycle.time + self.lead

    @property
    def name(self) -> str:
        """That of its records."""
        given = "-given" if self.lead and self.lead in self.cycle.given else ""
        lead = f"+{self.lead // HOUR:03}h" if self.lead else ""
        return stamp(self.cycle.time) + lead + given

    @cached_property
    def recipe(self) -> dict[str, Any] | None:
        """All that the scores rest on besides the cycle. None if the reference lacks the time."""
        if not (self.reference and self.time in self.reference):
            return None
        return self.recipe_with(self.reference.key(self.time))

    def recipe_with(self, reference: str) -> dict[str, Any]:
        """Gives the recipe for the reference that has this checksum."""
        recipe = {"regions": dict(self.places.boxes), "reference": reference}
        if self.climate:
            recipe["climate"] = self.climate.key(self.climate.nearest_in_year(self.time))
        return recipe

    def extras(self, against_reference: bool) -> dict[str, Any]:
        """Names what further scores rest on: the events, and the state that persists."""
        extras: dict[str, Any] = {"events": [e.label for e in self.events]} if self.lead else {}
        if against_reference and self.reference and self._start in self.reference:
            extras["start"] = self.reference.key(self._start)
        return extras

    def alone(self) -> Contents:
        """Scores the cycle or the forecast against the reference."""
        assert self.reference
        with ExitStack() as stack:
            stages = self._stages(self.cycle, stack)
            start = self.reference.state(self._start) if self._start in self.reference else None
            standard = self._standard(stages, self.reference.state(self.time), start)
            found = fields.compare(stages, standard, self.places, () if self.lead else MAP_LEVELS)
        about = {"references": self.reference.names(self.time), "notes": sorted(found.notes)}
        sheets = None if self.lead else found.sheets
        return {"tables": self._tables(found), "sheets": sheets, "about": about}

    def against_analysis(self, later: StoredCycle) -> Contents:
        """Scores the forecast against the run's own analysis at its valid time."""
        with ExitStack() as stack:
            stages = self._stages(self.cycle, stack)
            standard = self._standard(stages, later.analysis_mean, self.cycle.analysis_mean)
            return {"tables": self._tables(fields.compare(stages, standard, self.places))}

    def against_observations(self, later: StoredCycle) -> Contents:
        """Scores the forecast against the observations of the cycle at its valid time."""
        with ExitStack() as stack:
            stages = self._stages(self.cycle, stack)
            standard = self._standard(stages, later.background, self.cycle.analysis_mean)
            forecast = stages["forecast"]
            found, counts = against_observations(forecast, later.departures, standard, self.places)
        tables = self._tables(found)
        return {"tables": tables | {"scores": tables["scores"].assign(count=counts)}}

    def beside(self, other: StoredCycle) -> Contents:
        """Scores it and another run's on their common points.

        Once the fields are gone, what each run scored against the same reference will do.
        """
        assert self.reference
        try:
            with ExitStack() as stack:
                theirs = self._stages(other, stack, is_free=other.is_free)
                stages = {n: x for n, x in self._stages(self.cycle, stack).items() if n in theirs}
                stages |= {OTHER + name: state for name, state in theirs.items()}
                truth = self._as_product(self.reference.state(self.time), stages)
                standard = fields.Standard(truth, lowland_only=True)
                found = fields.compare(stages, standard, self.places)
        except PrunedError:
            ours, others = self._stored(self.cycle), self._stored(other)
            others["stage"] = OTHER + others["stage"]
            return {"tables": {"scores": pd.concat([ours, others])}}
        key = Key(f"{OTHER}analysis error", HEIGHT, 500e2)
        maps = {key: found.sheets.maps[key]} if key in found.sheets.maps else {}
        sheets = None if self.lead else Sheets(found.sheets.grid, maps)
        return {"tables": {"scores": self._tables(found)["scores"]}, "sheets": sheets}

    @property
    def _start(self) -> datetime:
        """When the forecast started, or the background's."""
        return self.time - (self.lead or self.cycle.run.settings.cycle.interval)

    def _stages(
        self, cycle: StoredCycle, stack: ExitStack, is_free: bool = False
    ) -> dict[str, State]:
        if self.lead:
            archive, state = cycle.forecast(self.lead, self.places)
            stack.enter_context(archive)
            return {"forecast": state}
        if is_free or cycle.is_first:
            return {"analysis": cycle.analysis_mean}
        return {"analysis": cycle.analysis, "background": cycle.background}

    def _standard(
        self, stages: dict[str, State], truth: State, start: State | None
    ) -> fields.Standard:
        climate = self.climate
        return fields.Standard(
            self._as_product(truth, stages),
            climate.state(climate.nearest_in_year(self.time)) if climate else None,
            self._as_product(start, stages) if start else None,
            self.events if self.lead else (),
            lowland_only=True,
        )

    def _as_product(self, state: State, stages: dict[str, State]) -> State:
        if not (self.lead and same_points(state.grid, self.cycle.domain.grid)):
            return state
        # Taking the product back would blame the forecast for two interpolations.
        grid = stages["forecast"].grid
        return Interpolated(state, grid, self.places.bilinear(state.grid, grid))

    def _tables(self, found: fields.Comparison) -> dict[str, pd.DataFrame]:
        tables, interval = found.tables(), self.cycle.run.settings.cycle.interval
        stages = tables["scores"]["stage"]
        leads = [interval if stage.endswith("background") else self.lead for stage in stages]
        hours = pd.Series([lead / HOUR for lead in leads], dtype=float)
        tables["scores"].insert(1, "lead_hours", hours)
        tables["events"].insert(0, "lead_hours", self.lead / HOUR)
        return tables

    def _stored(self, cycle: StoredCycle) -> pd.DataFrame:
        assert self.recipe
        store = Store(cycle.run.directory / FOLDER)
        wanted = cycle.forecast_key(self.lead), self.recipe["reference"]
        name = replace(self, cycle=cycle).name
        for record in filter(None, (store.read(f"{s}/{name}", self.time) for s in SHELVES)):
            same = (record.about["data"], record.about["recipe"]["reference"]) == wanted
            if same and len(table := gathered([record], "scores")):
                return table.drop(columns="time")
        raise PrunedError
