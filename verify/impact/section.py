"""The report's section. It shows the impacts that are stored, and computes none."""

import numpy as np
from matplotlib.figure import Figure

from opsda.cycle.impact import ledger
from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.store.run import ANALYSIS, FEEDBACK, Run
from opsda.cycle.store.states import read_domain
from opsda.support.arrays import Floats
from opsda.support.times import HOUR, parse_time
from opsda.verify.impact import text
from opsda.verify.impact.harmful import harmful
from opsda.verify.impact.span import Span, gather
from opsda.verify.impact.tally import Tally
from opsda.verify.report import maps, style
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

TITLE = "Observation impact"
_MOST_BARS = 12


def section(run: Run) -> Section:
    """Makes the report's section on impact."""
    span = _stored(run)
    if span is None:
        how = 'Set impact.lead = "6h" in opsda.toml, or run opsda impact DIR, to see'
        return Section(TITLE, [Missing(f"{how} which observations helped the forecast.")])
    tally = span.tally
    if not tally.cycles:
        return Section(
            TITLE, [Missing(f"No cycle has an impact yet. {'. '.join(span.reasons())}.")]
        )
    listed, tested = harmful(tally.series, tally.departures)
    blocks: list[Block] = [
        Text(
            f"What each assimilated value did to the forecast error, in {text.period(tally)}: "
            f"{ledger.describe(span.settings)}. Negative is beneficial. {text.check(tally)}"
        ),
        *(Text(f"Left out: {reason}.") for reason in span.reasons()),
        Gallery(
            [Picture.of(_bars(tally, name)) for name in ("platform", "variable", "level")],
            "Total impact per cycle. Bars to the left are beneficial.",
        ),
        Gallery(
            [Picture.of(figure) for figure in (_per_value(tally), _check(tally))],
            "The estimate should follow the actual change. Where it does not, trust it less.",
        ),
        Gallery(
            [Picture.of(figure) for figure in _maps(run, tally)],
            "Means per cycle; blue is beneficial. The first map is by the observations' places, "
            "grey where there were none. The others are by where the forecast changed.",
        ),
        *(
            Table(
                [name, *text.HEADER], text.rows(tally.ranked(name)), f"By {name}", folded=index > 0
            )
            for index, name in enumerate(text.GROUPINGS[:-1])
        ),
        Heading("Stations"),
        Text(text.verdict(listed, tested)),
    ]
    if listed:
        blocks.append(Table(["line for the reject list"], [[harm.line()] for harm in listed]))
    if stations := text.extremes(tally.ranked("station")):
        caption = "The best and the worst totals"
        blocks.append(Table(["station", *text.HEADER], text.rows(stations), caption))
    return Section(TITLE, blocks, _findings(tally, len({(h.platform, h.station) for h in listed})))


def _stored(run: Run) -> Span | None:
    """Under the run's own settings, or else those that opsda impact was last given."""
    summaries = {time: run.summary(time) for time in run.times()}
    times = [time for time, summary in summaries.items() if FEEDBACK in summary["files"]]
    if run.settings.impact.lead is not None:
        return gather(run, run.settings.impact, times)
    for summary in reversed(summaries.values()):
        if key := ledger.in_feedback(summary):
            return gather(run, ImpactSettings(**ledger.records(summary)[key]["definition"]), times)
    return None


def _findings(tally: Tally, stations: int) -> list[str]:
    platform, best = next(iter(tally.ranked("platform").items()))
    findings = (
        [f"Of the platforms, {platform} did most for the forecast."] if best.total < 0 else []
    )
    if stations:
        verb = "station harms" if stations == 1 else "stations harm"
        findings.append(f"{stations:,} {verb} the forecast beyond chance.")
    return findings


def _bars(tally: Tally, name: str) -> Figure:
    totals = {label: s.total / len(tally.cycles) for label, s in tally.ranked(name).items()}
    return _bar_chart(f"By {name}", "J/kg per cycle", totals)


def _per_value(tally: Tally) -> Figure:
    means = {label: 1e3 * sums.mean for label, sums in tally.ranked("platform").items()}
    return _bar_chart("Mean of one value", "mJ/kg", means)


def _bar_chart(title: str, unit: str, values: dict[str, float]) -> Figure:
    largest = sorted(values, key=lambda label: -abs(values[label]))[:_MOST_BARS]
    shown = {label: value for label, value in values.items() if label in largest}
    figure, axes = style.panel(title, unit)
    axes.set_position((0.3, 0.15, 0.65, 0.76))
    colours = [style.BLUE if value < 0 else style.VERMILION for value in shown.values()]
    axes.barh(range(len(shown)), list(shown.values()), 0.7, color=colours)
    axes.set_yticks(range(len(shown)), [label.replace("_", " ")[:18] for label in shown])
    axes.axvline(0, color=style.GREY, linewidth=0.8)
    axes.locator_params("x", nbins=5)
    axes.grid(False, axis="y")
    axes.invert_yaxis()
    return figure


def _check(tally: Tally) -> Figure:
    figure, axes = style.panel("Change in forecast error", ylabel="J/kg")
    times = np.array([parse_time(cycle["time"]) for cycle in tally.cycles])
    marker = "o" if len(times) < 40 else ""
    for name, colour in ("actual", style.GREY), ("estimated", style.BLUE):
        axes.plot(times, [c[name] for c in tally.cycles], color=colour, marker=marker, label=name)
    if len(times) == 1:
        axes.set_xlim(times[0] - 6 * HOUR, times[0] + 6 * HOUR)
    style.time_axis(axes)
    style.legend(axes)
    return figure


def _maps(run: Run, tally: Tally) -> list[Figure]:
    assert tally.columns is not None
    latest = run.latest()
    grid = read_domain(run.folder(latest) / ANALYSIS).grid
    # Per kilogram of each column's own air, so that the map does not show the columns' sizes.
    fields = tally.columns / len(tally.cycles) * grid.area.sum() / grid.area
    limits = maps.scale(*fields, centre=0)
    return [_boxes(tally.boxes / len(tally.cycles))] + [
        maps.map_figure(grid, values, title, "J/kg", diverging=True, limits=limits)
        for values, title in zip(fields, ("Estimated change", "Actual change"), strict=True)
    ]


def _boxes(boxes: Floats) -> Figure:
    figure, axes = maps.world("Impact of the observations in each box")
    totals = np.where(boxes[1] > 0, 1e3 * boxes[0], np.nan)
    colours = maps.colouring(maps.scale(totals, centre=0), diverging=True)
    image = axes.imshow(totals, origin="lower", extent=(-180, 180, -90, 90), **colours)
    maps.colour_bar(figure, image, "mJ/kg")
    return figure
