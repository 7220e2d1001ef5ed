"""Line plots: against time, against pressure and against lead."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from opsda.verify.report.blocks import Picture
from opsda.verify.report.style import legend, panel, pressure_axis, time_axis
from opsda.verify.scores.results import Period
from opsda.verify.scores.variables import capital

_MARKED = 20  # points of a line


@dataclass(frozen=True, eq=False)
class Line:
    """One curve of a plot. Without a label it stays out of the legend."""

    label: str
    along: Any
    """Times, pressures in Pa, or leads in hours."""
    values: Any
    colour: str
    style: str = "-"


def series(
    title: str, unit: str, lines: Iterable[Line], period: Period, level: float | None = None
) -> Picture:
    """Plots against time, with the spin-up shaded, from zero or around a `level` to aim for."""
    figure, axes = panel(capital(title), "", unit)
    drawn = _usable(lines)
    times = [line.along.to_numpy("datetime64[s]") for line in drawn]
    for line, along in zip(drawn, times, strict=True):
        _plot(axes, along, line.values, line, max(map(len, times)))
    if times:
        first, last = min(t.min() for t in times), max(t.max() for t in times)
        start: Any = np.datetime64(period.start.replace(tzinfo=None)) if period.start else first
        if first < start <= last:
            axes.axvspan(first, start, color="#ebeced", linewidth=0, zorder=0)
        margin = max((last - first) / 40, np.timedelta64(6 if first == last else 1, "h"))
        axes.set_xlim(first - margin, last + margin)
        time_axis(axes)
    _from_zero(axes, level)
    legend(axes)
    return Picture.of(figure)


def profile(title: str, unit: str, lines: Iterable[Line]) -> Picture:
    """Plots against pressure."""
    figure, axes = panel(capital(title), unit)
    drawn = _usable(lines)
    for line in drawn:
        order = np.argsort(np.asarray(line.along))
        _plot(axes, np.asarray(line.values)[order], np.asarray(line.along)[order] / 100, line)
    axes.axvline(0, color="0.3", linewidth=0.7)
    pressure_axis(axes, [p / 100 for line in drawn for p in line.along] or [500])
    legend(axes)
    return Picture.of(figure)


def by_lead(title: str, unit: str, lines: Iterable[Line], level: float | None = None) -> Picture:
    """Plots against lead, from zero or around a `level` to aim for."""
    figure, axes = panel(capital(title), "Lead (h)", unit)
    drawn = _usable(lines)
    for line in drawn:
        _plot(axes, line.along, line.values, line)
    if len(leads := sorted({lead for line in drawn for lead in line.along})) <= 6:
        axes.set_xticks(leads)
    elif leads[-1] >= 48:
        axes.xaxis.set_major_locator(MultipleLocator(24 * np.ceil(leads[-1] / 24 / 7)))
    _from_zero(axes, level)
    legend(axes)
    return Picture.of(figure)


def _usable(lines: Iterable[Line]) -> list[Line]:
    return [line for line in lines if np.isfinite(np.asarray(line.values, float)).any()]


def _plot(axes: Axes, x: Any, y: Any, line: Line, longest: int = 0) -> None:
    """`longest` is the most points of any line in the panel, so that all are marked alike."""
    marker = "o" if len(x) == 1 or (line.style == "-" and max(len(x), longest) <= _MARKED) else ""
    width = 1.4 if len(x) < 200 else 0.7
    # matplotlib leaves a label out of the legend if it starts with an underscore.
    label = " " + line.label if line.label.startswith("_") else line.label
    axes.plot(x, y, linestyle=line.style, color=line.colour, marker=marker, lw=width, label=label)


def _from_zero(axes: Axes, level: float | None) -> None:
    if level is not None:
        axes.axhline(level, color="0.3", linewidth=0.7)
    else:
        axes.set_ylim(
            min(0, 1.06 * axes.dataLim.y0), 1.06 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1
        )
