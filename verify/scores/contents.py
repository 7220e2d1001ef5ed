"""What goes into each kind of record, worked out from the files of a cycle."""

from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from opsda.support.times import HOUR, stamp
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
    found = ensemble.describe(cycle.background, cycle.analysis, places)
    seen = cycle.departures
    tables = {"observed": seen.sums(), "ranks": seen.ranks()}
    tables["ensemble"] = pd.DataFrame(found.rows, columns=ensemble.COLUMNS)
    return {"tables": tables, "sheets": found.sheets, "extra": {"positions": seen.positions()}}


def observed_beside(cycle: StoredCycle, other: StoredCycle) -> Contents:
    state = other.free_state if other.is_free else other.analysis
    sheets = Sheets(state.grid, {Key("analysis", HEIGHT, 500e2): state.level(500e2)[HEIGHT]})
    return {"tables": {"observed": cycle.departures.beside(other.departures)}, "sheets": sheets}


@dataclass(frozen=True, eq=False)
class Meeting:
    """A cycle, or with a `lead` a forecast from it, and the reference at its valid time."""

    cycle: StoredCycle
    lead: timedelta
    places: Places
    reference: Archive | None
    climate: Archive | None

    @property
    def time(self) -> datetime:
        return self.cycle.time + self.lead

    @property
    def name(self) -> str:
        return stamp(self.cycle.time) + (f"+{self.lead // HOUR:03}h" if self.lead else "")

    @cached_property
    def recipe(self) -> dict[str, Any] | None:
        """All that the scores rest on besides the cycle. None if the reference lacks the time."""
        if not (self.reference and self.time in self.reference):
            return None
        recipe = {"regions": dict(self.places.boxes), "reference": self.reference.key(self.time)}
        if self.climate:
            recipe["climate"] = self.climate.key(self.climate.nearest_in_year(self.time))
        return recipe

    def alone(self) -> Contents:
        with ExitStack() as stack:
            stages = self._stages(self.cycle, stack)
            climate = self.climate
            normal = climate.state(climate.nearest_in_year(self.time)) if climate else None
            mapped = () if self.lead else MAP_LEVELS
            found = fields.compare(stages, self._truth(stages), self.places, normal, mapped)
        assert self.reference
        about = {"references": self.reference.names(self.time), "notes": sorted(found.notes)}
        sheets = None if self.lead else found.sheets
        return {"tables": {"scores": self._table(found)}, "sheets": sheets, "about": about}

    def beside(self, other: StoredCycle) -> Contents:
        """Once the fields are gone, what each run scored against the same reference will do."""
        try:
            with ExitStack() as stack:
                theirs = self._stages(other, stack, is_free=other.is_free)
                stages = {n: x for n, x in self._stages(self.cycle, stack).items() if n in theirs}
                stages |= {OTHER + name: state for name, state in theirs.items()}
                found = fields.compare(stages, self._truth(stages), self.places)
        except PrunedError:
            ours, others = self._stored(self.cycle), self._stored(other)
            others["stage"] = OTHER + others["stage"]
            return {"tables": {"scores": pd.concat([ours, others])}}
        key = Key(f"{OTHER}analysis error", HEIGHT, 500e2)
        maps = {key: found.sheets.maps[key]} if key in found.sheets.maps else {}
        sheets = None if self.lead else Sheets(found.sheets.grid, maps)
        return {"tables": {"scores": self._table(found)}, "sheets": sheets}

    def _stages(
        self, cycle: StoredCycle, stack: ExitStack, is_free: bool = False
    ) -> dict[str, State]:
        if self.lead:
            archive, state = cycle.forecast(self.lead, self.places)
            stack.enter_context(archive)
            return {"forecast": state}
        if is_free or cycle.is_first:
            return {"analysis": cycle.free_state if is_free else cycle.analysis}
        return {"analysis": cycle.analysis, "background": cycle.background}

    @cached_property
    def _state(self) -> State:
        assert self.reference
        return self.reference.state(self.time)

    def _truth(self, stages: dict[str, State]) -> State:
        if not (self.lead and same_points(self._state.grid, self.cycle.domain.grid)):
            return self._state
        # Taking the product back would blame the forecast for two interpolations.
        grid = stages["forecast"].grid
        return Interpolated(self._state, grid, self.places.bilinear(self._state.grid, grid))

    def _table(self, found: fields.Comparison) -> pd.DataFrame:
        table = pd.DataFrame(found.rows, columns=fields.COLUMNS)
        interval = self.cycle.run.settings.cycle.interval
        leads = [
            interval if stage.endswith("background") else self.lead for stage in table["stage"]
        ]
        table.insert(1, "lead_hours", pd.Series([lead / HOUR for lead in leads], dtype=float))
        return table

    def _stored(self, cycle: StoredCycle) -> pd.DataFrame:
        assert self.recipe
        store, wanted = Store(cycle.run.directory / FOLDER), (cycle.key, self.recipe["reference"])
        for record in filter(None, (store.read(f"{s}/{self.name}", self.time) for s in SHELVES)):
            same = (record.about["data"], record.about["recipe"]["reference"]) == wanted
            if same and len(table := gathered([record], "scores")):
                return table.drop(columns="time")
        raise PrunedError
