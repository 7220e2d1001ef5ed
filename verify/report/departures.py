"""The report's sections on the fit to observations, assimilated and withheld."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from opsda.support.times import stamp
from opsda.verify.report import lines
from opsda.verify.report.blocks import (
    Block,
    Gallery,
    Heading,
    Missing,
    Picture,
    Section,
    Table,
    Text,
)
from opsda.verify.report.errors import colours
from opsda.verify.report.lines import Line
from opsda.verify.report.style import ANALYSIS, BACKGROUND
from opsda.verify.scores import tables
from opsda.verify.scores.observed import PASSED, statistics
from opsda.verify.scores.results import Results, select
from opsda.verify.scores.variables import (
    EAST,
    HUMIDITY,
    NORTH,
    SURFACE_PRESSURE,
    TEMPERATURE,
    joined,
    rank,
    shown,
)

NO_OBSERVATIONS = "Observations in the run's windows would fill this. See observations.paths."
_DEPARTURES = ("O−B", "ombg", BACKGROUND), ("O−A", "oman", ANALYSIS)
_FEWEST = 5  # values, for a point of a profile
_MOST_PANELS = 6


def main_rows(results: Results) -> pd.DataFrame:
    """Picks the sums of the assimilated values, or in a free run those of the monitored ones."""
    used = select(results.observed, use="used")
    return used if len(used) else select(results.observed, use=PASSED)


def variables(rows: pd.DataFrame) -> list[str]:
    """Picks the variables that get a panel. The northward wind only repeats the eastward."""
    have = set(rows["variable"])
    return sorted(have - {NORTH} if EAST in have else have, key=rank)[:_MOST_PANELS]


def sounding(rows: pd.DataFrame, variable: str) -> pd.DataFrame:
    """Picks the rows aloft of one platform: sondes, or else the one with the most values."""
    rows = select(rows[rows["pressure"] > 0], variable=variable)
    counts = rows.groupby("platform")["count"].sum()
    return (
        select(rows, platform="sonde" if "sonde" in counts else counts.idxmax())
        if len(rows)
        else rows
    )


def section(results: Results) -> Section:
    """Draws O−B and O−A over time, by level and by platform."""
    if not len(rows := main_rows(results)):
        return Section("Fit to observations", [Missing(NO_OBSERVATIONS)])
    return Section(
        "Fit to observations", list(_blocks(results, rows)), list(_findings(results, rows))
    )


def withheld_section(results: Results) -> Section:
    """Draws the fit to the stations that were never assimilated."""
    title, rows = "Withheld stations", select(results.observed, use="withheld")
    if not len(rows):
        text = "Stations in observations.monitor_stations would give independent scores here."
        return Section(title, [Missing(text)])
    settled = results.period.settled(rows)
    times = tuple(settled["time"].unique())
    rejected = select(results.observed, use="withheld, rejected", time=times)
    blocks: list[Block] = [
        Text(
            "These stations were compared with the run but never assimilated, so O−A here is an "
            "independent measure of the analysis. It includes the observations' own errors."
        ),
        Gallery(
            [p for name in variables(rows) for p in _profile(results, settled, name, "")][:3],
            "Solid lines are RMS and dashed lines means. Other runs show their O−B.",
        ),
        Table.of(tables.observed(settled)),
    ]
    if len(rejected):
        caption = f"Left out: {rejected['count'].sum():,} values that failed the background check"
        blocks.append(Table.of(replace(tables.observed(rejected), title=caption), folded=True))
    for beside in results.beside:
        if len(card := select(beside.observed_card, use="withheld")):
            caption = f"Beside {beside.label}, on the values that passed the checks of either run"
            blocks.append(Table.of(tables.observed_card(card, caption), folded=len(card) > 12))
    return Section(title, blocks, [_fit(settled, "At withheld stations")])


def _blocks(results: Results, rows: pd.DataFrame) -> Iterator[Block]:
    settled, names = results.period.settled(rows), variables(rows)
    yield Gallery(
        [_series(results, select(rows, variable=name), name) for name in names],
        "The RMS of observation minus background (O−B) and minus analysis (O−A), over all "
        "platforms and levels. With the right spread and errors, O−B follows the dotted line, "
        "√(spread² + error²).",
    )
    pictures = [
        p for name in (TEMPERATURE, EAST, HUMIDITY) for p in _profile(results, settled, name, "")
    ]
    if (first := rows["time"].min()) < settled["time"].min():
        for name in TEMPERATURE, EAST, HUMIDITY:
            pictures += _profile(None, select(rows, time=first), name, f", {stamp(first)}")
    if pictures:
        yield Heading("By level")
        yield Gallery(
            pictures,
            f"Solid lines are RMS and dashed lines means, over {tables.times_of(settled)}, and "
            "for the first cycle. Other runs show their O−B.",
        )
    everything = results.period.settled(results.observed)
    yield Heading("By platform")
    yield Table.of(
        tables.observed(
            select(everything, use=PASSED) if len(select(everything, use=PASSED)) else everything
        )
    )
    caption = "The same by level, with the values that the background check rejected"
    yield Table.of(replace(tables.observed(everything, "pressure"), title=caption), folded=True)


def _series(results: Results, rows: pd.DataFrame, variable: str) -> Picture:
    how, found = shown(variable), statistics(rows, ["time"])
    drawn = [
        Line(label, found["time"], found[f"{name}_rms"] * how.factor, c)
        for label, name, c in _DEPARTURES
    ]
    expected = (found["spread"] ** 2 + found["error"] ** 2) ** 0.5 * how.factor
    drawn.append(Line("expected O−B", found["time"], expected, BACKGROUND, ":"))
    return lines.series(how.name, how.label("RMS"), drawn, results.period)


def _profile(
    results: Results | None, rows: pd.DataFrame, variable: str, when: str
) -> list[Picture]:
    if not len(rows := sounding(rows, variable)):
        return []
    how, platform, drawn = shown(variable), rows["platform"].iloc[0], []
    found = statistics(rows, ["pressure"])
    if not len(found := found[found["count"] >= _FEWEST]):
        return []
    for label, name, colour in _DEPARTURES:
        drawn.append(Line(label, found["pressure"], found[f"{name}_rms"] * how.factor, colour))
        drawn.append(Line("", found["pressure"], found[f"{name}_mean"] * how.factor, colour, "--"))
    wanted = {name: tuple(rows[name].unique()) for name in ("platform", "variable", "use", "time")}
    for beside, colour in colours(results) if results else ():
        pairs = select(
            beside.observed, stage="background", pressure=tuple(found["pressure"]), **wanted
        )
        if len(pairs):
            total = pairs.groupby("pressure")[["count", "theirs", "sum_other"]].sum()
            rms, mean = (
                (total["theirs"] / total["count"]) ** 0.5,
                total["sum_other"] / total["count"],
            )
            drawn.append(Line(beside.name, total.index, rms * how.factor, colour))
            drawn.append(Line("", total.index, mean * how.factor, colour, "--"))
    return [lines.profile(f"{platform} {how.name}{when}", how.label("Mean and RMS"), drawn)]


def _findings(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    kind = "assimilated" if "used" in set(rows["use"]) else "monitored"
    yield _fit(results.period.settled(rows), f"Against the {kind} observations")


def _fit(rows: pd.DataFrame, opening: str) -> str:
    found, parts = statistics(rows, ["variable"]).set_index("variable"), []
    names = [name for name in (TEMPERATURE, EAST, SURFACE_PRESSURE) if name in found.index]
    for name in names or found.index[:3]:
        how, (before, after) = shown(name), found.loc[name, ["ombg_rms", "oman_rms"]]
        parts.append(f"from {how.number(before)} to {how.amount(after)} in {how.name}")
    return f"{opening}, the analysis takes the RMS misfit {joined(parts)}."
