"""All the scores of a run or of a file, and their means over time."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd

from opsda.support.times import stamp
from opsda.verify.scores.sheets import Averages, Sheets
from opsda.verify.scores.significance import scorecard

FIELD_KEYS = ["stage", "lead_hours", "variable", "pressure", "region"]


@dataclass(frozen=True)
class Period:
    """Both ends belong to it."""

    start: datetime | None = None
    end: datetime | None = None

    def __contains__(self, time: datetime) -> bool:
        return (self.start or time) <= time <= (self.end or time)

    def of(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.start and len(table):
            table = table[table["time"] >= self.start]
        return table[table["time"] <= self.end] if self.end and len(table) else table

    def settled(self, table: pd.DataFrame) -> pd.DataFrame:
        """The same, but all of a table that has nothing so late."""
        return late if len(late := self.of(table)) else table


@dataclass(eq=False)
class Maps:
    """Of one kind of record."""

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
        return "the free run" if self.is_free and self.name in ("free", "free-run") else self.name

    @cached_property
    def field_card(self) -> pd.DataFrame:
        if self.fields.empty:
            return self.fields
        return scorecard(self.period.settled(self.fields), FIELD_KEYS).drop(columns="count")

    @cached_property
    def observed_card(self) -> pd.DataFrame:
        if self.observed.empty:
            return self.observed
        return scorecard(
            self.period.settled(self.observed), ["stage", "use", "platform", "variable"]
        )


@dataclass(eq=False)
class Results:
    """A table without rows may have no columns either."""

    regions: list[str]
    fields: pd.DataFrame
    """By time and `FIELD_KEYS`: bias, rmsd, spread and acc."""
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

    @cached_property
    def field_means(self) -> pd.DataFrame:
        """RMSD and spread are averaged as squares, and correlations through Fisher's z."""
        if self.fields.empty:
            return self.fields
        table = self.period.settled(self.fields)
        table = table.assign(
            rmsd=table["rmsd"] ** 2,
            spread=table["spread"] ** 2,
            acc=np.arctanh(table["acc"].clip(-1 + 1e-15, 1 - 1e-15)),
        )
        groups = table.groupby(FIELD_KEYS, sort=False)
        means = groups[["bias", "rmsd", "spread", "acc"]].mean()
        means = means.assign(
            rmsd=means["rmsd"] ** 0.5, spread=means["spread"] ** 0.5, acc=np.tanh(means["acc"])
        )
        return means.assign(times=groups.size()).reset_index()


def select(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """The rows with these values. A tuple stands for any of its items."""
    for name, value in wanted.items():
        if len(table):
            table = table[
                table[name].isin(value) if isinstance(value, tuple) else table[name] == value
            ]
    return table


def span(times: Iterable[datetime]) -> str:
    ordered = sorted(set(times))
    if len(ordered) < 2:
        return stamp(ordered[0]) if ordered else "no stated time"
    return f"{len(ordered):,} times, {stamp(ordered[0])} to {stamp(ordered[-1])}"


def listed(times: Iterable[datetime]) -> str:
    ordered = sorted(set(times))
    return ", ".join(map(stamp, ordered)) if len(ordered) <= 8 else span(ordered)
