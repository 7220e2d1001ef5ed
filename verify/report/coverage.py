"""The report's section on which observations came, and why some were not used."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import pandas as pd

from opsda.cycle.store.summary import Summary
from opsda.verify.report import lines
from opsda.verify.report.blocks import Block, Cell, Gallery, Missing, Picture, Section, Table
from opsda.verify.report.departures import NO_OBSERVATIONS
from opsda.verify.report.lines import Line
from opsda.verify.report.maps import longitudes, map_legend, world
from opsda.verify.report.style import BLUE, COLOURS, GREEN, ORANGE, VERMILION
from opsda.verify.scores.results import Results, select

_TITLE = "Coverage and rejections"
_USES = (
    ("used", BLUE, "o"),
    ("monitored", GREEN, "o"),
    ("withheld", ORANGE, "D"),
    ("not used", VERMILION, "x"),
)
_MOST_MAPS = 8


def section(results: Results, summaries: list[Summary]) -> Section:
    """Maps each platform's places, and counts what became of the values."""
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for summary in summaries:
        for platform, reasons in summary["counts"].items():
            totals[platform].update(reasons)
    if not totals:
        return Section(_TITLE, [Missing(NO_OBSERVATIONS)])
    totals = dict(sorted(totals.items(), key=lambda item: -item[1].total()))
    return Section(_TITLE, list(_blocks(results, summaries, totals)))


def _blocks(
    results: Results, summaries: list[Summary], totals: dict[str, Counter[str]]
) -> Iterator[Block]:
    places = {name: select(results.positions, platform=name) for name in list(totals)[:_MOST_MAPS]}
    times = pd.Series(pd.to_datetime([summary["time"] for summary in summaries], utc=True))
    drawn = [
        Line(
            name, times, [sum(s["counts"].get(name, {}).values()) / 1000 for s in summaries], colour
        )
        for name, colour in zip(totals, COLOURS[:6], strict=False)
    ]
    yield Gallery(
        [_map(name, rows) for name, rows in places.items() if len(rows)]
        + [lines.series("Values received in each cycle", "Thousands", drawn, results.period)],
        "The maps show the run's last day, to half a degree. A place counts as used if any value "
        "there was.",
    )
    every = sum(totals.values(), Counter[str]())
    columns = [*totals.values(), every]
    reasons = ["ok", *(reason for reason, _ in every.most_common() if reason != "ok")]
    rows: list[list[str | Cell]] = [["received", *(f"{column.total():,}" for column in columns)]]
    for reason in reasons:
        shares = (
            Cell(f"{c[reason]:,}", detail=f"{c[reason] / c.total():.1%}") if c[reason] else ""
            for c in columns
        )
        rows.append(["used" if reason == "ok" else reason, *shares])
    yield Table(
        ["outcome", *totals, "all"],
        rows,
        f"What became of each value, over {len(summaries):,} cycles",
    )


def _map(platform: str, rows: pd.DataFrame) -> Picture:
    rows = rows.sort_values("use", kind="stable").drop_duplicates(["lon", "lat"])
    figure, axes = world(f"{platform}: {len(rows):,} places")
    size = 2.6 if len(rows) < 1500 else 1.5
    for use, (label, colour, marker) in enumerate(_USES):
        if len(own := select(rows, use=use)):
            look = {"ms": size, "mew": 0.6 * (marker != "o"), "zorder": (6, 5, 7, 4)[use]}
            axes.plot(longitudes(own["lon"]), own["lat"], marker, color=colour, label=label, **look)  # type: ignore[arg-type]
    map_legend(figure, 4)
    return Picture.of(figure)
