"""The look of every figure. Each is one small panel, so that a page can reflow them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from warnings import catch_warnings, filterwarnings

import matplotlib
from matplotlib import dates, rcsetup, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
PURPLE, SKY, GREY = "#cc79a7", "#56b4e9", "#555555"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)
BACKGROUND, ANALYSIS, PERSISTENCE = BLUE, VERMILION, "#aaaaaa"
DIVERGING, SEQUENTIAL = "RdBu_r", "YlGnBu"

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
    "grid.color": "#dadada",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 3,
    "text.parse_math": False,  # a user's name may hold a dollar sign
    "timezone": "UTC",
}


@contextmanager
def styled() -> Iterator[None]:
    """Applies the style to the figures drawn inside it, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        filterwarnings("ignore", "Glyph .* missing from font")
        yield


def panel(title: str, xlabel: str = "", ylabel: str = "") -> tuple[Figure, Axes]:
    """Makes an empty plot with room for `legend`. Fixed margins halve the time of drawing."""
    figure = Figure(figsize=(4.2, 3.3))
    axes = figure.add_axes((0.15, 0.28, 0.81, 0.63))
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    axes.xaxis.set_label_coords(0.5, -0.115)
    axes.yaxis.set_label_coords(-0.14, 0.5)
    return figure, axes


def legend(axes: Axes) -> None:
    """Puts the legend under a `panel`."""
    handles, labels = axes.get_legend_handles_labels()
    labels = [label if len(label) <= 28 else label[:27] + "…" for label in labels]
    longest = max(map(len, labels), default=0)
    columns = 4 if longest <= 8 else 3 if longest <= 17 and len(labels) != 4 else 2
    place: Any = {"loc": "upper center", "bbox_to_anchor": (0.52, 0.165), "labelspacing": 0.25}
    if labels:
        axes.figure.legend(handles, labels, ncols=columns, columnspacing=1.2, **place)


def time_axis(axes: Axes) -> None:
    """Labels the horizontal axis with dates and hours."""
    locator: Any = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    locator.intervald[dates.HOURLY] = [1, 3, 6, 12]
    formats = ["%Y", "%b", "%d %b", "%HZ", "%H:%M", "%S"]
    zeros = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    offsets = ["", "%Y", "%Y", "%b %Y", "%d %b %Y", "%d %b %Y"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, None, formats, offsets, zeros)  # type: ignore[no-untyped-call]
    )


def pressure_axis(axes: Axes, hpa: Sequence[float]) -> None:
    """Makes the vertical axis logarithmic in pressure, with the ground at the bottom."""
    top, bottom = min(hpa) / 1.08, max(hpa) * 1.05
    usual: Sequence[float] = (1000, 700, 500, 300, 200, 100, 50, 30, 10, 3, 1, 0.1)
    usual = usual if bottom / top < 50 else (1000, 500, 200, 100, 30, 10, 3, 1, 0.1)
    ticks = [p for p in usual if top <= p <= bottom]
    axes.set(yscale="log", ylim=(bottom, top), ylabel="Pressure (hPa)")
    ticks = ticks if len(ticks) > 1 else sorted(set(hpa))
    axes.set_yticks(ticks, [f"{p:g}" for p in ticks])
    axes.yaxis.set_minor_locator(ticker.NullLocator())
