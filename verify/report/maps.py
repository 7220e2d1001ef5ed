"""Maps of values on any grid, with coastlines and a scale."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from opsda.grids.remap_cells import extent
from opsda.ingest.maps import Box, degrees_label, draw_region, draw_world, wrap_longitude
from opsda.operators.resampling import Resampling, Source
from opsda.support.arrays import Floats
from opsda.verify.report.style import DIVERGING, SEQUENTIAL, pressure_axis

_NO_DATA = "#b5b5b5"
_SHAPE = 180, 360
_GLOBE = -180, 180, -90, 90
_AREA: ContextVar[Box | None] = ContextVar("area", default=None)


def scale(*fields: Floats, centre: float | None = None, from_zero: bool = True) -> Floats:
    """Chooses round class limits for all these fields, with any `centre` in the very middle."""
    values = np.concatenate([field[np.isfinite(field)] for field in fields] + [np.zeros(0)])
    values = values if len(values) else np.array([centre or 0.0])
    if centre is not None:
        apart = np.abs(values - centre)
        reach = float(np.quantile(apart, 0.99) or apart.max() or 1)
        half = ticker.MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]).tick_values(0, reach)
        return centre + np.r_[-np.asarray(half)[:0:-1], half]
    low, high = (0, np.quantile(values, 0.99)) if from_zero else np.quantile(values, [0.002, 0.998])
    locator: Any = ticker.MaxNLocator(11, steps=[1, 2, 2.5, 5, 10])
    return np.asarray(locator.tick_values(low, high if high > low else low + 1))


def colouring(limits: Floats, diverging: bool) -> dict[str, Any]:
    """Gives the keywords that colour an image in these classes."""
    extend: Any = "max" if limits[0] == 0 and not diverging else "both"
    count = len(limits) + (extend == "both")
    shades = np.linspace(0, 1 if diverging else 0.85, count)  # coastlines must show on the last
    colours = colormaps[DIVERGING if diverging else SEQUENTIAL](shades)
    if diverging:  # or the sign of a negligible value would stand out
        colours[count // 2 - 1 : count // 2 + 1] = 0.97, 0.97, 0.97, 1
    palette = ListedColormap(colours).with_extremes(bad=_NO_DATA)
    return {"cmap": palette, "norm": BoundaryNorm(limits, count, extend=extend)}


def colour_bar(figure: Figure, image: Any, unit: str) -> None:
    """Draws the scale under a map, from plain shapes: real axes would cost as much as the map."""
    limits = image.norm.boundaries
    steps, (bottom, top) = np.linspace(0.19, 0.87, len(limits)), (0.15, 0.19)
    shapes = [[(a, bottom), (b, bottom), (b, top), (a, top)] for a, b in pairwise(steps)]
    values = [*(limits[1:] + limits[:-1]) / 2]
    for end, way in [(-1, 1), (0, -1)][: 2 if image.norm.extend == "both" else 1]:
        x = steps[end]
        shapes.append([(x, bottom), (x + 0.035 * way, (bottom + top) / 2), (x, top)])
        values.append(limits[end] + way * np.ptp(limits))
    look: Any = {"facecolors": image.to_rgba(np.array(values)), "edgecolors": "0.2", "lw": 0.4}
    figure.add_artist(PolyCollection(shapes, transform=figure.transFigure, **look))
    labels = [f"{limit:z.6g}".replace("-", "−") for limit in limits]
    every = 2 if len(labels) * max(map(len, labels)) < 80 else 4
    for index in range(len(limits) // 2 % every if limits[0] else 0, len(limits), every):
        figure.text(steps[index], bottom - 0.015, labels[index], size=8, ha="center", va="top")
    figure.text(0.53, 0.04, unit, ha="center")


@contextmanager
def covering(grid: Source | None) -> Iterator[None]:
    """Makes the maps that are drawn inside it cover this grid, whatever grid their values have."""
    token = _AREA.set(_area_of(grid) if grid else None)
    try:
        yield
    finally:
        _AREA.reset(token)


def longitudes(lon: ArrayLike) -> Floats:
    """Brings longitudes into the span of the maps, which may reach past 180°E."""
    west, east, *_ = _AREA.get() or _GLOBE
    return wrap_longitude(np.asarray(lon) - (west + east) / 2) + (west + east) / 2


def world(title: str, area: Box | None = None) -> tuple[Figure, Axes]:
    """Makes an empty map in degrees, with room for a scale or a legend below."""
    figure = Figure(figsize=(4.2, 2.85))
    axes = figure.add_axes((0.095, 0.275, 0.885, 0.64))
    if (area := area or _AREA.get() or _GLOBE) == _GLOBE:
        draw_world(axes, "0.15")
    else:
        draw_region(axes, area, "0.15")
    axes.set_title(title, x=0.02, y=0.935, transform=figure.transFigure)
    axes.grid(False)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_label_coords(0, 0)  # or each tick is measured, to place a label that is empty
    axes.spines[:].set(visible=True, linewidth=0.5)
    return figure, axes


def map_legend(figure: Figure, columns: int) -> None:
    """Puts the legend of a map's markers under it."""
    look: Any = {"markerscale": 2, "handletextpad": 0, "columnspacing": 1}
    figure.legend(loc="center", bbox_to_anchor=(0.5, 0.13), ncols=columns, **look)


def map_figure(
    grid: Source,
    values: Floats,
    title: str,
    unit: str,
    *,
    diverging: bool = False,
    limits: Floats | None = None,
) -> Figure:
    """Maps `values`, which is (point,), in grey where NaN. Maps that share `limits` compare."""
    area = _AREA.get() or _area_of(grid)
    figure, axes = world(title, area)
    if limits is None:
        limits = scale(values, centre=0 if diverging else None)
    pixels = _raster(grid, area)  # type: ignore[arg-type]
    raster = pixels.scalar(values.astype(float), skip_missing=True).reshape(_SHAPE)
    look: Any = colouring(limits, diverging) | {"aspect": axes.get_aspect()}
    image = axes.imshow(raster, origin="lower", extent=area, interpolation="nearest", **look)
    colour_bar(figure, image, unit)
    return figure


def dot_figure(lon: Floats, lat: Floats, values: Floats, title: str, unit: str) -> Figure:
    """Maps values of either sign at their places. The last ones are drawn on top."""
    figure, axes = world(title)
    size = 12 if len(values) < 300 else 4 if len(values) < 5000 else 2
    look: Any = colouring(scale(values, centre=0), True) | {"linewidths": 0, "zorder": 4}
    axes.set_facecolor("#dcdcdc")  # or the pale dots would not show
    colour_bar(figure, axes.scatter(longitudes(lon), lat, size, values, **look), unit)
    return figure


def _area_of(grid: Source) -> Box:
    west, east, south, north = extent(grid.lon, grid.lat)
    start = float(wrap_longitude(west))
    return start, start + east - west, south, north


@lru_cache(maxsize=4)
def _raster(grid: Source, area: Box) -> Resampling:
    west, east, south, north = area
    lon = west + (np.arange(_SHAPE[1]) + 0.5) * (east - west) / _SHAPE[1]
    lat = south + (np.arange(_SHAPE[0]) + 0.5) * (north - south) / _SHAPE[0]
    lons, lats = np.meshgrid(lon, lat)
    return Resampling.bilinear(grid, lons.ravel(), lats.ravel())


def zonal_figure(
    edges: Floats, hpa: list[float], values: Floats, title: str, unit: str, centre: float | None
) -> Figure:
    """Draws (level, band) values, for rising pressures and bands of latitude between `edges`."""
    figure = Figure(figsize=(4.2, 2.85))
    axes = figure.add_axes((0.15, 0.3, 0.81, 0.615))
    logs = np.pad(np.log(hpa), 1, "reflect", reflect_type="odd")
    borders = np.exp((logs[1:] + logs[:-1]) / 2)
    colours = colouring(scale(values, centre=centre), centre is not None)
    image = axes.pcolormesh(edges, borders, values, **colours)
    pressure_axis(axes, hpa)
    axes.set(title=title, ylim=borders[[-1, 0]])
    axes.grid(False)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 3, 5, 10]))
    axes.xaxis.set_major_formatter(lambda angle, _: degrees_label(angle, "SN"))
    colour_bar(figure, image, unit)
    return figure
