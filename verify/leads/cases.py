"""Means by lead, taken over the same forecasts at every lead."""

import numpy as np
import pandas as pd

from opsda.verify.leads.probabilistic import BIN_SUMS, TOTALS, brier_parts

PLACE = ["variable", "pressure", "region"]
_SQUARED = ["rmsd", "spread", "persistence_rmsd"]
_CORRELATIONS = ["acc", "persistence_acc"]
_PLAIN = ["bias", "crps", "persistence_bias", "persistence_crps"]


def start_of(table: pd.DataFrame) -> pd.Series:
    """When each row's forecast started."""
    return table["time"] - pd.to_timedelta(table["lead_hours"], "h")


def same_cases(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Keeps, in each group, the forecasts that were verified at all of its leads.

    If the forecasts have different leads, the longest list wins, and then the most frequent.
    """
    if table.empty:
        return table
    rows = table[[*by, "lead_hours"]].assign(start=start_of(table))
    rows["leads"] = (pd.util.hash_array(rows["lead_hours"].to_numpy(float)) >> 24).astype(np.int64)
    forecasts = rows.drop_duplicates().groupby([*by, "start"], dropna=False)["leads"]
    forecasts = forecasts.agg(length="size", leads="sum").reset_index()
    forecasts["cases"] = forecasts.groupby([*by, "leads"])["length"].transform("size")
    best = forecasts.sort_values(["length", "cases", "start"]).groupby(by)["leads"]
    chosen = forecasts[best.transform("last").sort_index() == forecasts["leads"]]
    keys = [*by, "start"]
    return table[pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(chosen[keys]))]


def mean_scores(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Averages scores over time: RMSD and spread as squares, correlations through Fisher's z.

    Each time weighs as much as its `count`, if the table has one. `over_persistence` is the ratio
    of the two RMSDs over the times that have both.
    """
    values = table.reindex(columns=[*_PLAIN, *_SQUARED, *_CORRELATIONS]).astype(float)
    values[_SQUARED] = values[_SQUARED] ** 2
    values[_CORRELATIONS] = np.arctanh(values[_CORRELATIONS].clip(-1 + 1e-15, 1 - 1e-15))
    values["paired"] = values["rmsd"].where(values["persistence_rmsd"].notna())
    weight = table["count"].fillna(1) if "count" in table else 1
    groups = [table[name] for name in by]
    weights = values.notna().mul(weight, axis=0).groupby(groups, sort=False).sum()
    means = values.mul(weight, axis=0).groupby(groups, sort=False).sum() / weights.where(
        weights > 0
    )
    before = means["persistence_rmsd"]
    means["over_persistence"] = (means.pop("paired") / before.where(before > 0)) ** 0.5
    means[_SQUARED] = means[_SQUARED] ** 0.5
    means[_CORRELATIONS] = np.tanh(means[_CORRELATIONS])
    first = ["bias", "rmsd", "spread", "acc"]
    means = (
        means[first]
        .assign(times=table.groupby(by, sort=False).size())
        .join(means.drop(columns=first))
    )
    return means.reset_index()


def lead_means(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The mean scores at each lead on the same cases, with the first and last start."""
    if table.empty:
        return table
    table, keys = same_cases(table, [*by, *PLACE]), [*by, *PLACE, "lead_hours", "stage"]
    starts = start_of(table).groupby([table[name] for name in keys]).agg(["min", "max"])
    starts.columns = ["first_start", "last_start"]
    return mean_scores(table, keys).join(starts, on=keys).sort_values("lead_hours", kind="stable")


def event_scores(events: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The Brier scores at each lead on the same cases, and the points of reliability diagrams."""
    if events.empty:
        return events, events
    keys = ["against", "event", "region", "lead_hours"]
    events = same_cases(events, keys[:-1])
    bins = events.groupby([*keys, "bin"])[list(BIN_SUMS)].sum().reset_index()
    cases = events.drop_duplicates([*keys, "time"]).groupby(keys)
    brier = cases[list(TOTALS)].mean().assign(times=cases.size())
    brier = brier.join(
        bins.groupby(keys)[list(BIN_SUMS)].apply(lambda x: pd.Series(brier_parts(x)))
    )
    brier["skill"] = 1 - brier["brier"] / brier["uncertainty"].where(brier["uncertainty"] > 1e-12)
    diagram = bins[keys].assign(
        probability=bins["probability"] / bins["share"],
        frequency=bins["occurred"] / bins["share"],
        share=bins["share"] / bins.groupby(keys)["share"].transform("sum"),
    )
    return brier.reset_index(), diagram
