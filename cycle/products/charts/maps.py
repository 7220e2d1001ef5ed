"""The forecaster's maps: pressure and rain, 500 hPa height, spaghetti, and probabilities."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from contourpy import contour_generator
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import ndimage

from opsda.cycle.products.charts.canvas import MapChart, Sampler
from opsda.cycle.products.product import FieldAt, Product
from opsda.cycle.products.thresholds import Threshold
from opsda.ingest.map_view import View
from opsda.ingest.maps import detail_for
from opsda.support.arrays import Floats, Mask
from opsda.support.times import HOUR

PRESSURE, RAIN = ("sea_level_pressure", None), ("precipitation", None)
HEIGHT, GROUND = ("geopotential_height", 5e4), ("orography", None)
MAPPED: list[FieldAt] = [PRESSURE, RAIN, HEIGHT, GROUND]
"""The fields whose members the maps need."""

_RAIN = {
    0.5: "#d3efcb",
    1: "#a9dfa3",
    2: "#6fc98f",
    5: "#4db4d7",
    10: "#3182d0",
    20: "#8a5cc9",
    50: "#e0489e",
}
_SPREAD = {
    5: "#fffbd6",
    10: "#fff0a8",
    20: "#fedd7f",
    30: "#febf5a",
    40: "#fd9e43",
    60: "#f9703a",
    80: "#e8453c",
    120: "#c22c6c",
}
_CHANCE = {5: "#fdf6c3", 20: "#cdeab0", 40: "#8ad3ba", 60: "#4db4d0", 80: "#5b93d6", 95: "#9282d6"}
_STRANDS = {5280: "#1f6fd0", 5520: "#169c4f", 5760: "#e0402f"}  # m
_HIGH, _LOW = "#1346c4", "#d11a1a"
_HIGH_GROUND = 1500.0  # m: sea-level pressure under more than this is mostly the reduction's
_PROMINENCE = 2.0  # hPa


class Chart(NamedTuple):
    """A drawn chart, with the stem of its file's name and the name of its tab."""

    stem: str
    tab: str
    figure: Figure


class Maps:
    """Draws the maps of each lead in turn, with the same contours throughout."""

    def __init__(self, view: View, first: Product) -> None:
        self._view, self._sample = view, Sampler(view, first)
        self._rain_before: tuple[int, Floats | float] = 0, 0.0
        height, is_wide = self._mean(first, HEIGHT), detail_for(view.box) == "c"
        self._isobar_step = 4 if is_wide else _step(self._mean(first, PRESSURE) / 100, (1, 2, 4))
        self._height_step = 6 if is_wide else _step(height / 10, (1, 2, 3, 6))
        self._strands = _strands(height)

    def charts(self, product: Product, thresholds: Sequence[Threshold]) -> Iterator[Chart]:
        """Yields each map that the product has values for."""
        pressure, height = self._mean(product, PRESSURE) / 100, self._mean(product, HEIGHT)
        if np.isfinite(pressure).any():
            yield Chart("pressure", "Sea-level pressure", self._surface(product, pressure))
        if np.isfinite(height).any():
            yield Chart("height", "500 hPa height", self._height(product, height))
            yield Chart("spaghetti", "Spaghetti", self._spaghetti(product, height))
        for threshold in thresholds:
            figure = self._probability(product, threshold, pressure)
            yield Chart(threshold.name, f"Chance of {threshold.label}", figure)

    def _mean(self, product: Product, field: FieldAt) -> Floats:
        return self._sample(product.kept[field].on_grid.mean(axis=-1))

    def _surface(self, product: Product, pressure: Floats) -> Figure:
        has_rain = RAIN in product.kept
        title = "Sea-level pressure (hPa)" + (" and precipitation" if has_rain else "")
        chart = MapChart(self._view, product, f"{title}, ensemble mean")
        if has_rain and product.lead:
            hours, total = product.lead // HOUR, product.kept[RAIN].on_grid.mean(axis=-1)
            (earlier, before), self._rain_before = self._rain_before, (hours, total)
            label = f"Precipitation in the last {hours - earlier} h (mm)"
            chart.shade(self._sample.bounded(total - before), [*_RAIN], [*_RAIN.values()], label)
        hidden = self._mean(product, GROUND) > _HIGH_GROUND
        if self._view.is_globe:  # where a pole is a line
            hidden |= np.abs(self._view.lat) > 78
        chart.grey_out(pressure)
        for letter, colour, sign in ("H", _HIGH, 1), ("L", _LOW, -1):
            for point in centres(sign * pressure, hidden, wraps=self._view.is_globe):
                chart.mark(point, letter, pressure[point], colour)
        chart.lines(pressure, self._isobar_step)
        return chart.figure

    def _height(self, product: Product, mean: Floats) -> Figure:
        chart = MapChart(self._view, product, "500 hPa height (dam), ensemble mean and spread")
        spread = self._sample(product.kept[HEIGHT].on_grid.std(axis=-1, ddof=1))
        chart.shade(spread, [*_SPREAD], [*_SPREAD.values()], "Spread: standard deviation (m)")
        chart.grey_out(mean)
        chart.lines(mean / 10, self._height_step, width=0.9)
        return chart.figure

    def _spaghetti(self, product: Product, mean: Floats) -> Figure:
        chart = MapChart(self._view, product, "500 hPa height, each member and the mean (bold)")
        x, y = self._view.x[::2, ::2], self._view.y[::2, ::2]
        members = np.moveaxis(product.kept[HEIGHT].on_grid, -1, 0)
        tracers = [contour_generator(x, y, self._sample(member, 2)) for member in members]
        of_mean = contour_generator(self._view.x, self._view.y, mean)
        for height, colour in self._strands.items():
            thin: Any = [line for tracer in tracers for line in tracer.lines(height)]
            bold: Any = of_mean.lines(height)
            look: Any = {"colors": colour, "zorder": 3}
            chart.axes.add_collection(LineCollection(thin, linewidths=0.6, alpha=0.7, **look))
            chart.axes.add_collection(LineCollection(bold, linewidths=1.5, colors="k", zorder=4))
            chart.axes.plot([], [], color=colour, label=f"{height / 10:g} dam")
        chart.grey_out(mean)
        chart.figure.legend(loc="lower center", ncols=3, frameon=False, borderaxespad=1.2)
        return chart.figure

    def _probability(self, product: Product, threshold: Threshold, pressure: Floats) -> Figure:
        since = " since the start" if threshold.field == RAIN[0] else ""
        chart = MapChart(self._view, product, f"Probability of {threshold.label}{since}")
        chance = self._sample.bounded(100 * product.probability(threshold).on_grid)
        label = "Share of the members (%), with the mean sea-level pressure (hPa)"
        chart.shade(chance, [*_CHANCE, 100], [*_CHANCE.values()], label, top=False)
        chart.grey_out(chance)
        if np.isfinite(pressure).any():
            chart.lines(pressure, 2 * self._isobar_step, "0.25", 0.5)
        return chart.figure


def centres(field: Floats, hidden: Mask, wraps: bool = False) -> list[tuple[int, int]]:
    """The row and column of each peak that stands out from its surroundings on a map.

    With `wraps`, the last column is the first one again.
    """
    size, modes = 2 * (max(field.shape) // 24) + 1, ("nearest", "wrap" if wraps else "nearest")
    known = np.nan_to_num(field, nan=float(np.nanmin(field)))
    is_peak = known == ndimage.maximum_filter(known, size, mode=modes)
    is_peak &= known - ndimage.minimum_filter(known, size, mode=modes) > _PROMINENCE
    # On the edge of the map or of the data, a slope would pass for a peak.
    modes = "constant", "wrap" if wraps else "constant"
    is_peak &= ndimage.minimum_filter(np.isfinite(field), max(size // 3, 3), mode=modes) & ~hidden
    peaks, count = ndimage.label(is_peak)
    return ndimage.maximum_position(known, peaks, range(1, count + 1)) if count else []


def _step(field: Floats, steps: Sequence[int]) -> int:
    """The widest of these steps between contours that gives at least eight of them."""
    known = field[np.isfinite(field)]
    span = np.ptp(known) if known.size else np.inf
    return max((step for step in steps if span >= 8 * step), default=steps[0])


def _strands(height: Floats) -> dict[int, str]:
    """The usual three contours, or three that cross this map if those do not."""
    known = height[np.isfinite(height)]
    if not known.size or sum(known.min() < usual < known.max() for usual in _STRANDS) > 1:
        return _STRANDS
    own = 10 * np.rint(np.percentile(known, [15, 50, 85]) / 10).astype(int)
    return dict(zip(own.tolist(), _STRANDS.values(), strict=True))
