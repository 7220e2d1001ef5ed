"""The report's sections on a land run."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from opsda.cycle.store.run import Run
from opsda.support.arrays import Floats
from opsda.support.times import parse_time
from opsda.verify.land.maps import dot_map, land_map
from opsda.verify.land.scores import OURS, LandScores
from opsda.verify.land.tables import UNIT, layer_names, text_tables
from opsda.verify.report import health
from opsda.verify.report.blocks import Block, Gallery, Missing, Picture, Section, Table
from opsda.verify.report.lines import Line, series
from opsda.verify.report.maps import scale
from opsda.verify.report.style import ANALYSIS, BACKGROUND, COLOURS
from opsda.verify.scores.results import select
from opsda.verify.stations.history import History
from opsda.verify.stations.section import section as station_section


def makers(run: Run, scores: LandScores, stations: History) -> list[Callable[[], Section]]:
    """Lists what makes each section, in the page's order."""
    return [
        partial(health.section, run, scores, scores.summaries),
        partial(_scores, scores),
        partial(_maps, scores),
        partial(_filter, scores),
        partial(station_section, stations, partial(_station_maps, scores)),
        partial(health.setup_section, run, scores, scores.summaries),
    ]


def _scores(scores: LandScores) -> Section:
    blocks: list[Block] = [Table.of(table) for table in text_tables(scores)]
    names, findings = layer_names(scores.grid), []
    if scores.fields.empty:
        blocks.append(Missing("For scores of the fields, give --against or verify.against."))
    else:
        by_layer = [
            series(f"RMSD, {names[layer - 1]}", UNIT, _errors(rows), scores.period)
            for layer, rows in scores.fields.groupby("layer")
        ]
        blocks.append(Gallery(by_layer, "Against the reference. The spin-up is shaded.", 2))
        for name, rows in select(scores.field_means, stage="analysis").groupby("run", sort=False):
            errors = [
                f"{100 * row.rmsd:.2f} at {names[row.layer - 1]}" for row in rows.itertuples()
            ]
            findings.append(f"The RMSD of {name}, in {UNIT}, is {', '.join(errors)}.")
    if len(by_time := scores.departures("time")):
        passed = select(by_time, run=OURS, use=("used", "monitored", "withheld"))
        fits = [
            series(f"{platform}, {names[layer - 1]}, {use}", UNIT, _fits(rows), scores.period)
            for (platform, layer, use), rows in passed.groupby(["platform", "layer", "use"])
        ]
        blocks.append(Gallery(fits, "The RMS of the departures, after any rescaling.", 2))
    return Section("Scores by layer", blocks, findings)


def _errors(rows: pd.DataFrame) -> Iterator[Line]:
    before, after = (select(rows, run=OURS, stage=stage) for stage in ("background", "analysis"))
    yield Line("background", before["time"], 100 * before["rmsd"], BACKGROUND)
    yield Line("analysis", after["time"], 100 * after["rmsd"], ANALYSIS)
    yield Line("its spread", after["time"], 100 * after["spread"], ANALYSIS, "--")
    others = select(rows[rows["run"] != OURS], stage="analysis").groupby("run")
    for (name, other), colour in zip(others, COLOURS[2:], strict=False):
        yield Line(str(name), other["time"], 100 * other["rmsd"], colour)


def _fits(rows: pd.DataFrame) -> Iterator[Line]:
    yield Line("O−B", rows["time"], 100 * rows["ombg_rms"], BACKGROUND)
    yield Line("O−A", rows["time"], 100 * rows["oman_rms"], ANALYSIS)
    expected = 100 * np.hypot(rows["spread"], rows["error"])
    yield Line("expected O−B", rows["time"], expected, BACKGROUND, "--")


def _maps(scores: LandScores) -> Section:
    maps, grid = scores.maps, scores.grid

    def gallery(values: Floats, title: str, caption: str, centre: float | None = None) -> Gallery:
        limits = scale(100 * values, centre=centre, from_zero=False)
        pictures = [
            land_map(grid, 100 * layer, f"{title}, {name}", UNIT, limits, centre is not None)
            for name, layer in zip(layer_names(grid), values.T, strict=True)
            if np.isfinite(layer).any()
        ]
        return Gallery(pictures, caption, 2)

    blocks: list[Block] = []
    if "last" in maps:
        caption = "The mean of the last analysis. All maps are in the run's own projection."
        blocks.append(gallery(maps["last"], "Soil moisture", caption))
    if "increment" in maps:
        caption = "The mean of analysis less background. A lasting one is a sign of bias."
        blocks.append(gallery(maps["increment"], "Increment", caption, 0))
        blocks.append(gallery(maps["variance"] ** 0.5, "Spread", "The analysis's, over time."))
    if (square := maps.get(f"{OURS}/analysis/square")) is not None:
        blocks.append(gallery(square**0.5, "RMSD", "The analysis against the reference."))
    return Section("Maps", blocks or [Missing("The run's records have been pruned.")])


def _filter(scores: LandScores) -> Section:
    summaries = scores.summaries
    times = pd.Series([parse_time(summary["time"]) for summary in summaries])
    factors, water = (pd.DataFrame([s[key] for s in summaries]) for key in ("inflation", "water"))
    inflation = [
        Line(label, times, factors[key], BACKGROUND, style)
        for label, key, style in (
            ("mean", "mean", "-"),
            ("least", "min", ":"),
            ("most", "max", "--"),
        )
    ]
    budget = [
        Line("increments", times, water["increment_mm"].cumsum(), ANALYSIS),
        Line("of that, clipping", times, (water["added_mm"] - water["removed_mm"]).cumsum(), "0.3"),
    ]
    pictures = [
        series("inflation factor, where observed", "", inflation, scores.period, 1),
        series("water added by the analyses so far", "mm", budget, scores.period, 0),
    ]
    return Section("Inflation and water", [Gallery(pictures, "Water is over all the land.", 2)])


def _station_maps(scores: LandScores, table: pd.DataFrame) -> Iterator[Picture]:
    for title, column in ("Mean O−B", "ombg_mean"), ("Last value less its rescaled one", "bias"):
        own = table[table[column].abs() > 0].sort_values(column, key=abs)
        if len(own):
            places, values = own[["lon", "lat"]].to_numpy().T, 100 * own[column].to_numpy()
            yield dot_map(scores.grid, places, values, title, UNIT, scale(values, centre=0))
