"""Scores as tables of text, in the units that people read: for the terminal and the report."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from opsda.support.times import stamp
from opsda.verify.scores.observed import USES, statistics
from opsda.verify.scores.results import Beside, Results, select, span
from opsda.verify.scores.significance import CONFIDENCE, FEWEST
from opsda.verify.scores.variables import HEADLINES, capital, number, rank, shown

_MOST_HEADLINES = 6


@dataclass(frozen=True)
class TextTable:
    """A table whose first `left` columns are words, and the others numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    left: int


def ordered(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """Sorts rows: sondes first, variables and uses in their usual order, and levels upward."""

    def key(column: pd.Series) -> pd.Series:
        if column.name == "platform":
            return column.replace("sonde", "")
        if column.name == "variable":
            return column.map({v: n for n, v in enumerate(sorted(set(column), key=rank))})
        if column.name == "use":
            return column.map(USES.index)
        return -column if column.name == "pressure" else column

    return table.sort_values(list(names), key=key, kind="stable") if len(table) else table


def hpa(pressure: float) -> str:
    """Writes a level in hPa, or a dash for the surface."""
    return f"{pressure / 100:g}" if pressure else "-"


def headlines(table: pd.DataFrame) -> list[tuple[str, float]]:
    """Picks the usual variables and levels, or the nearest that the table has."""
    have = set(zip(table["variable"], table["pressure"], strict=True)) if len(table) else set()
    found = [
        min(alike, key=lambda each: (abs(each[1] - pressure), each[1]))
        for variable, pressure in HEADLINES
        if (alike := [each for each in have if each[0] == variable])
    ]
    return (list(dict.fromkeys(found)) or sorted(have))[:_MOST_HEADLINES]


def times_of(table: pd.DataFrame) -> str:
    """Says which times a table has."""
    return span(table["time"].dropna().unique())


def starts(means: pd.DataFrame) -> str:
    """Says when the forecasts in a table of means by lead started."""
    first, last = means["first_start"].min(), means["last_start"].max()
    return " to ".join(dict.fromkeys(_word("time", time) for time in (first, last)))


def by_level(results: Results) -> TextTable:
    """Tabulates every variable and level at the shortest lead, which is the analysis as a rule."""
    means = results.field_means
    lead = means["lead_hours"].min()
    means = select(means, lead_hours=lead)
    stage = means["stage"].iloc[0] + (f" at {lead:g} h" if lead else "")
    regions = [name for name in results.regions[1:] if name in set(means["region"])]
    extra = [name for name in ("spread", "acc") if means[name].notna().any()]
    rmsd = means.set_index(["variable", "pressure", "region"])["rmsd"].to_dict()
    rows = []
    for row in ordered(select(means, region="global"), "variable", "pressure").itertuples():
        how = shown(row.variable)
        more = {"spread": how.number(row.spread), "acc": correlation(row.acc)}
        rows.append(
            [row.variable, how.unit, hpa(row.pressure), how.number(row.bias), how.number(row.rmsd)]
            + [more[name] for name in extra]
            + [how.number(rmsd.get((row.variable, row.pressure, r), float("nan"))) for r in regions]
        )
    when = times_of(select(results.period.settled(results.fields), lead_hours=lead))
    title = f"The {stage} against {results.reference}, {when}: the globe, then RMSD by region"
    return TextTable(title, ["variable", "unit", "hPa", "bias", "RMSD", *extra, *regions], rows, 2)


def backgrounds(results: Results) -> TextTable | None:
    """Tabulates the background's RMSD beside that of persistence, if the reference gives one."""
    means = select(results.field_means, stage="background")
    if means.empty or means["persistence_rmsd"].isna().all():
        return None
    rows = [
        [how.at(pressure), how.unit, row.region]
        + [how.number(x) for x in (row.bias, row.spread, row.rmsd, row.persistence_rmsd)]
        + [number(row.over_persistence)]
        for variable, pressure in headlines(means)
        for how in [shown(variable)]
        for row in select(means, variable=variable, pressure=pressure).itertuples()
    ]
    when = times_of(select(results.period.settled(results.fields), stage="background"))
    title = (
        f"The background against {results.reference}, {when}. Persistence is {results.reference} "
        f"of {means['lead_hours'].iloc[0]:g} h before"
    )
    header = ["field", "unit", "region", "bias", "spread", "RMSD", "persistence", "ratio"]
    return TextTable(title, header, rows, 3)


def by_time(results: Results) -> TextTable:
    """Tabulates the headline fields at each time."""
    return _headline_table(results, results.fields, ["time", "lead_hours", "stage"], "")


def by_lead(results: Results) -> TextTable:
    """Tabulates the headline fields at each lead, on the same cases."""
    means = results.stage_means
    shown_rows = pd.MultiIndex.from_frame(means[["variable", "pressure"]]).isin(headlines(means))
    when = f", on the cases from {starts(select(means[shown_rows], region='global'))}"
    return _headline_table(results, means, ["lead_hours", "stage", "times"], when)


def _headline_table(results: Results, table: pd.DataFrame, keys: list[str], when: str) -> TextTable:
    """A row for persistence follows each background and forecast that has one."""
    chosen, table = headlines(table), select(table, region="global")
    table = table[pd.MultiIndex.from_frame(table[["variable", "pressure"]]).isin(chosen)]
    groups, rows = [key for key in keys if key != "times"], []
    for _, group in table.groupby(groups, sort=True, dropna=False):
        first, found = group.iloc[0], {(r.variable, r.pressure): r for r in group.itertuples()}
        words = {key: _word(key, first[key]) for key in keys}
        rows.append([*words.values(), *(_rmsd_and_bias(found.get(each)) for each in chosen)])
        if "persistence_rmsd" in group and group["persistence_rmsd"].notna().any():
            cells = (_rmsd_and_bias(found.get(each), "persistence_") for each in chosen)
            rows.append([*(words | {"stage": "persistence"}).values(), *cells])
    names = [shown(v).label(shown(v).at(p)) for v, p in chosen]
    header = [key.replace("lead_hours", "lead") for key in keys] + names
    return TextTable(f"Global RMSD (and bias) against {results.reference}{when}", header, rows, 3)


def _word(key: str, value: Any) -> str:
    if key == "pressure":
        return hpa(value)
    if key == "time":
        return stamp(value) if isinstance(value, pd.Timestamp) else "-"
    return f"{value:g} h" if key == "lead_hours" else str(value)


def _rmsd_and_bias(row: pd.Series | None, prefix: str = "") -> str:
    if row is None:
        return "-"
    rmsd, bias = (shown(row.variable).number(getattr(row, prefix + n)) for n in ("rmsd", "bias"))
    return f"{rmsd} ({bias})"


def correlation(value: float) -> str:
    """Writes a correlation, or a dash if there is none."""
    return f"{value:.3f}" if value == value else "-"


def observed(sums: pd.DataFrame, by: str | None = None) -> TextTable:
    """Tabulates the fit to observations, and if asked `by` "pressure" or "time"."""
    keys = ["platform", "variable", "use", *([by] if by else [])]
    names = (
        "ombg_mean",
        "ombg_rms",
        "oman_mean",
        "oman_rms",
        "spread",
        "crps",
        "error",
        "desroziers",
    )
    rows = [
        [row.platform, row.variable, row.use, shown(row.variable).unit]
        + [_word(key, getattr(row, key)) for key in keys[3:]]
        + [f"{row.count:,}"]
        + [shown(row.variable).number(getattr(row, name)) for name in names]
        + [number(row.consistency)]
        for row in ordered(statistics(sums, keys), *keys).itertuples()
    ]
    header = [
        "platform",
        "variable",
        "use",
        "unit",
        *(key.replace("pressure", "hPa") for key in keys[3:]),
        "count",
    ]
    header += ["O-B mean", "O-B rms", "O-A mean", "O-A rms", "spread", "CRPS", "error"]
    title = f"Observations, {times_of(sums)}"
    return TextTable(title, [*header, "Desroziers", "consistency"], rows, 4)


def percent(change: float) -> str:
    """Writes a relative change with its sign."""
    return f"{change:+z.{0 if abs(change) >= 0.1 else 1}%}" if change == change else "-"


def interval(row: pd.Series) -> str:
    """Writes the interval of a scorecard's row."""
    return f"{percent(row.low)} to {percent(row.high)}" if row.low == row.low else "-"


def scorecards(beside: Beside) -> Iterator[TextTable]:
    """Yields the scorecards of the headline fields, and of all observations."""
    note = f"negative is better; a {CONFIDENCE:.0%} interval needs {FEWEST} times"
    tail = ["unit", "times", "ours", "theirs", "change", "interval", "verdict"]
    if len(card := beside.field_card):
        chosen = select(card, stage=("analysis", "forecast"))
        chosen = chosen[(chosen["region"] == "global") | (chosen["lead_hours"] == 0)]
        rows = [
            [
                shown(variable).at(pressure),
                row.region,
                _word("lead_hours", row.lead_hours),
                *_verdict(row),
            ]
            for variable, pressure in headlines(card)
            for row in select(chosen, variable=variable, pressure=pressure).itertuples()
        ]
        yield TextTable(
            f"RMSD beside {beside.label}: {note}", ["field", "region", "lead", *tail], rows, 4
        )
    if len(card := beside.observed_card):
        yield observed_card(card, f"Observations beside {beside.label}: {note}")


def observed_card(card: pd.DataFrame, title: str) -> TextTable:
    """Tabulates two runs' fit to the same observations."""
    rows = [
        [
            row.platform,
            row.variable,
            row.use,
            "O-" + capital(row.stage)[0],
            *_verdict(row),
            f"{row.count:,}",
        ]
        for row in ordered(card, "use", "platform", "variable").itertuples()
    ]
    header = ["platform", "variable", "use", "rms of", "unit", "times", "ours", "theirs", "change"]
    return TextTable(title, [*header, "interval", "verdict", "count"], rows, 5)


def _verdict(row: pd.Series) -> list[str]:
    how = shown(row.variable)
    figures = how.number(row.rms), how.number(row.other_rms), percent(row.change), interval(row)
    return [how.unit, str(row.times), *figures, row.verdict]
