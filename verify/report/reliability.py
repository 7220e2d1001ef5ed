"""The report's section on whether the ensemble knows its own error."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opsda.verify.report import lines
from opsda.verify.report.blocks import Block, Gallery, Heading, Missing, Picture, Section
from opsda.verify.report.departures import NO_OBSERVATIONS, main_rows, sounding, variables
from opsda.verify.report.lines import Line
from opsda.verify.report.style import ANALYSIS, BACKGROUND, COLOURS, GREEN, GREY, legend, panel
from opsda.verify.scores import tables
from opsda.verify.scores.observed import statistics
from opsda.verify.scores.results import Results, select
from opsda.verify.scores.variables import EAST, SURFACE_PRESSURE, TEMPERATURE, capital, shown

_TITLE = "Spread and its reliability"
_CLOSE = 0.8, 1.25


def section(results: Results, members: int) -> Section:
    """Draws the spread, the inflation, rank histograms and the estimated observation errors."""
    if results.ensemble.empty:
        return Section(_TITLE, [Missing("The first analysis will fill this.")])
    return Section(_TITLE, list(_blocks(results, members)), list(_findings(results)))


def _blocks(results: Results, members: int) -> Iterator[Block]:
    rows, whole = main_rows(results), select(results.ensemble, region="global")
    pictures = [_spread(results, whole), _inflation(results, whole)]
    pictures += [_ratios(results, rows)] if len(rows) or len(results.fields) else []
    yield Gallery(
        pictures, "Global means. A ratio below 1 means that the ensemble is too sure of itself."
    )
    if not len(rows):
        yield Missing(f"There are no rank histograms, CRPS or estimated errors. {NO_OBSERVATIONS}")
        return
    names = [
        n for n in (TEMPERATURE, EAST, SURFACE_PRESSURE) if n in set(rows["variable"])
    ] or variables(rows)[:3]
    ranks, histograms = results.period.settled(results.ranks), []
    for name in names:
        platforms = tuple(select(rows, variable=name)["platform"].unique())
        if len(found := select(ranks, variable=name, platform=platforms)):
            histograms.append(_histogram(found, name, members))
    yield Heading("Rank histograms and CRPS")
    yield Gallery(
        histograms + [_crps(results, select(rows, variable=name), name) for name in names],
        "Where each observation ranks among the background members, once these have been given "
        "its error. Flat is right; a U is too little spread, a dome too much, and a slope a bias. "
        "The CRPS scores the whole ensemble, and lower is better.",
    )
    used = select(results.period.settled(rows), use="used")
    profiles = [sounding(used, name) for name in variables(used)] if len(used) else []
    yield Heading("Observation errors")
    if profiles := [each for each in profiles if len(each)][:3]:
        yield Gallery(
            list(map(_desroziers, profiles)),
            "The errors that the filter was given, and those that O−B and O−A imply (Desroziers "
            "et al. 2005). The estimate is only as good as the spread. The table by platform has "
            "the others.",
        )
    else:
        yield Missing("Assimilated observations above the surface would give profiles here.")


def _spread(results: Results, whole: pd.DataFrame) -> Picture:
    spreads = select(whole, quantity="background spread")
    variable, pressure = next(
        (each for each in tables.headlines(spreads) if each[0] == EAST),
        tables.headlines(spreads)[0],
    )
    how, rows = shown(variable), select(whole, variable=variable, pressure=pressure)
    looks = {"background spread": (BACKGROUND, "-"), "inflated spread": (BACKGROUND, ":")}
    looks |= {"analysis spread": (ANALYSIS, "-"), "increment": (GREEN, "-")}
    drawn = [
        Line(name, own["time"], own["rms"] * how.factor, *look)
        for name, look in looks.items()
        for own in [select(rows, quantity=name)]
    ]
    return lines.series(how.at(pressure), how.label("RMS"), drawn, results.period)


def _inflation(results: Results, whole: pd.DataFrame) -> Picture:
    drawn = [
        Line(f"{pressure / 100:g} hPa" if pressure else "surface", own["time"], own["mean"], colour)
        for pressure, colour in zip((0, 850e2, 500e2, 250e2), COLOURS, strict=False)
        for own in [select(whole, quantity="inflation", pressure=pressure)]
    ]
    return lines.series("Inflation", "Factor on the variance", drawn, results.period, 1)


def _field_ratios(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    table = select(table, stage="background", region="global")
    table = table[table["spread"].notna() & (table["rmsd"] > 0)] if len(table) else table
    return {
        shown(v).at(p): rows.assign(ratio=rows["spread"] / rows["rmsd"])
        for v, p in tables.headlines(table)
        for rows in [select(table, variable=v, pressure=p)]
    }


def _ratios(results: Results, rows: pd.DataFrame) -> Picture:
    if found := _field_ratios(results.fields):
        title, unit, column = (
            f"Background spread against {results.reference}",
            "Spread / RMSD",
            "ratio",
        )
    else:
        names = variables(rows) if len(rows) else []
        found = {
            shown(name).name: statistics(select(rows, variable=name), ["time"]) for name in names
        }
        title, unit, column = (
            "Background spread against observations",
            "Expected / actual O−B",
            "consistency",
        )
    drawn = [
        Line(
            name.replace("eastward ", "").replace("specific ", ""),
            table["time"],
            table[column],
            colour,
        )
        for (name, table), colour in zip(found.items(), COLOURS, strict=False)
    ]
    return lines.series(title, unit, drawn, results.period, 1)


def _histogram(ranks: pd.DataFrame, variable: str, members: int) -> Picture:
    counts = np.bincount(ranks["rank"], ranks["count"], members + 1)
    title = f"{capital(shown(variable).name)}, {counts.sum():,.0f} values"
    figure, axes = panel(title, "Members below the observation", "Share (%)")
    axes.stairs(100 * counts / counts.sum(), np.arange(len(counts) + 1) - 0.5, fill=True)
    axes.axhline(
        100 / len(counts), color="0.1", linewidth=1, linestyle="--", label="a reliable ensemble"
    )
    axes.locator_params("x", integer=True)
    legend(axes)
    return Picture.of(figure, f"Rank histogram: {title}")


def _crps(results: Results, rows: pd.DataFrame, variable: str) -> Picture:
    how, drawn = shown(variable), []
    busiest = rows.groupby("platform")["count"].sum().nlargest(4).index
    for platform, colour in zip(busiest, COLOURS, strict=False):
        found = statistics(select(rows, platform=platform), ["time"])
        drawn.append(Line(platform, found["time"], found["crps"] * how.factor, colour))
    return lines.series(how.name, how.label("CRPS"), drawn, results.period)


def _desroziers(rows: pd.DataFrame) -> Picture:
    how, found = shown(rows["variable"].iloc[0]), statistics(rows, ["pressure"])
    looks = (
        ("given", "error", GREY),
        ("estimated", "desroziers", ANALYSIS),
        ("background spread", "spread", BACKGROUND),
    )
    drawn = [
        Line(label, found["pressure"], found[name] * how.factor, c) for label, name, c in looks
    ]
    return lines.profile(
        f"{rows['platform'].iloc[0]} {how.name}", how.label("Standard deviation"), drawn
    )


def _findings(results: Results) -> Iterator[str]:
    if found := _field_ratios(results.field_means):
        ratios = [table["ratio"].iloc[0] for table in found.values()]
        measure = f"it is {{}} times the background's RMSD from {results.reference}"
    elif len(rows := main_rows(results)):
        ratios = (
            statistics(results.period.settled(rows), ["variable"])["consistency"].dropna().tolist()
        )
        measure = "with the observations' errors, it predicts {} times the actual O−B"
    else:
        return
    if ratios:
        middle, ends = (
            np.prod(ratios) ** (1 / len(ratios)),
            dict.fromkeys([f"{min(ratios):.2f}", f"{max(ratios):.2f}"]),
        )
        verdict = (
            "too small"
            if middle < _CLOSE[0]
            else "too large"
            if middle > _CLOSE[1]
            else "about right"
        )
        figures = measure.format(" to ".join(ends))
        yield f"The spread is {verdict} on the whole: {figures}, depending on the variable."
