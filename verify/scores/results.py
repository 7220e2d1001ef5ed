"""All the scores of a run or of a file, and their means over time."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Protocol

import pandas as pd

from opsda.support.times import stamp
from opsda.verify.leads import cases
from opsda.verify.scores.sheets import Averages, Sheets
from opsda.verify.scores.significance import scorecard

FIELD_KEYS = ["stage", "lead_hours", "variable", "pressure", "region"]
REFERENCE, OWN_ANALYSES, OBSERVATIONS = "reference", "analyses", "observations"
"""What a forecast can be verified against."""


@dataclass(frozen=True)
class Period:
    """A span of time, with both its ends. An end that is None is open."""

    start: datetime | None = None
    end: datetime | None = None

    def __contains__(self, time: datetime) -> bool:
        return (self.start or time) <= time <= (self.end or time)

    def of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Picks the rows whose time lies in it."""
        if self.start and len(table):
            table = table[table["time"] >= self.start]
        return table[table["time"] <= self.end] if self.end and len(table) else table

    def settled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Picks the same rows, or all rows if none lies in it."""
        return late if len(late := self.of(table)) else table


class Scored(Protocol):
    """What the scores of the atmosphere and those of the land both say about themselves."""

    period: Period
    notes: list[str]
    unmatched: list[datetime]
    reference: str
    reference_files: list[str]


@dataclass(eq=False)
class Maps:
    """The maps of one kind of record: their mean over time, the first and the last."""

    mean: Averages
    times: list[datetime]
    """Those in the mean."""
    first: tuple[datetime, Sheets] | None = None
    last: tuple[datetime, Sheets] | None = None


@dataclass(eq=False)
class Beside:
    """Our run and another on their common sample. Each table has `ours` and `theirs` squared."""

    name: str
    is_free: bool
    period: Period
    fields: pd.DataFrame
    observed: pd.DataFrame
    maps: Maps | None = None
    height: Maps | None = None

    @property
    def label(self) -> str:
        """The other run's name in a sentence."""
        return "the free run" if self.is_free and self.name in ("free", "free-run") else self.name

    @cached_property
    def field_card(self) -> pd.DataFrame:
        """The scorecard of the fields."""
        if self.fields.empty:
            return self.fields
        return scorecard(self.period.settled(self.fields), FIELD_KEYS).drop(columns="count")

    @cached_property
    def observed_card(self) -> pd.DataFrame:
        """The scorecard of the fit to observations."""
        if self.observed.empty:
            return self.observed
        return scorecard(
            self.period.settled(self.observed), ["stage", "use", "platform", "variable"]
        )


@dataclass(eq=False)
class Results:
    """All scores of a run or a file. A table without rows may have no columns either."""

    regions: list[str]
    fields: pd.DataFrame
    """By time and `FIELD_KEYS`: the scores against the reference, and those of persistence."""
    reference: str = "the reference"
    reference_files: list[str] = field(default_factory=list)
    period: Period = Period()
    """What means are taken over."""
    errors: Maps | None = None
    unmatched: list[datetime] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    observed: pd.DataFrame = field(default_factory=pd.DataFrame)
    ranks: pd.DataFrame = field(default_factory=pd.DataFrame)
    ensemble: pd.DataFrame = field(default_factory=pd.DataFrame)
    own: Maps | None = None
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    beside: list[Beside] = field(default_factory=list)
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """As `fields`, for the longer forecasts only, with what each was verified `against`."""
    events: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The sums for their Brier scores."""

    @cached_property
    def field_means(self) -> pd.DataFrame:
        """The scores of `fields` averaged over time. Forecasts have the same cases at each lead."""
        if self.fields.empty:
            return self.fields
        table = self.period.settled(self.fields)
        forecasts = cases.same_cases(select(table, stage="forecast"), cases.PLACE)
        kept = (table["stage"] != "forecast") | table.index.isin(forecasts.index)
        return cases.mean_scores(table[kept], FIELD_KEYS)

    @cached_property
    def stage_means(self) -> pd.DataFrame:
        """The same, but the analysis and the background also keep to the forecasts' cases."""
        return cases.lead_means(self._from_period(self.fields), [])

    @cached_property
    def lead_means(self) -> pd.DataFrame:
        """The scores of `forecasts` at each lead, on the same cases."""
        means = cases.lead_means(self._from_period(self.forecasts), ["against"])
        return means.drop(columns="stage", errors="ignore")

    @cached_property
    def event_means(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The Brier scores at each lead, and the points of their reliability diagrams."""
        return cases.event_scores(self._from_period(self.events))

    def verifier(self, against: str) -> str:
        """Names what forecasts were verified against."""
        return {REFERENCE: self.reference, OWN_ANALYSES: "the run's own analyses"}.get(
            against, "the observations"
        )

    def _from_period(self, table: pd.DataFrame) -> pd.DataFrame:
        """The forecasts that start in the period, or all if only earlier ones have a lead."""
        if table.empty or not self.period.start:
            return table
        late = table[cases.start_of(table) >= self.period.start]
        return late if late["lead_hours"].max() == table["lead_hours"].max() else table


def select(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """Picks the rows with these values. A tuple stands for any of its items."""
    for name, value in wanted.items():
        if len(table):
            table = table[
                table[name].isin(value) if isinstance(value, tuple) else table[name] == value
            ]
    return table


def span(times: Iterable[datetime]) -> str:
    """Writes how many times there are, with the first and the last."""
    ordered = sorted(set(times))
    if len(ordered) < 2:
        return stamp(ordered[0]) if ordered else "no stated time"
    return f"{len(ordered):,} times, {stamp(ordered[0])} to {stamp(ordered[-1])}"


def listed(times: Iterable[datetime]) -> str:
    """Writes a few times in full, and many as their `span`."""
    ordered = sorted(set(times))
    return ", ".join(map(stamp, ordered)) if len(ordered) <= 8 else span(ordered)
