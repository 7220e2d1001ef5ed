"""Maps of the land, in the run's own projection."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pyproj import Transformer

from opsda.land.grid import LandGrid
from opsda.support.arrays import Floats
from opsda.verify.report.blocks import Picture
from opsda.verify.report.maps import colour_bar, colouring


def land_map(
    grid: LandGrid, values: Floats, title: str, unit: str, limits: Floats, diverging: bool = False
) -> Picture:
    """Maps a value for each cell. It is grey off the land, and where there is none."""
    figure, axes = _frame(grid, title)
    look = colouring(limits, diverging)
    image = axes.pcolormesh(*_shown(grid, grid.x, grid.y), grid.to_map(values), **look)
    colour_bar(figure, image, unit)
    return Picture.of(figure)


def dot_map(
    grid: LandGrid, places: Floats, values: Floats, title: str, unit: str, limits: Floats
) -> Picture:
    """Maps values of either sign. `places` is their longitudes and latitudes, as (2, value)."""
    figure, axes = _frame(grid, title)
    land = grid.is_land.astype(float)
    axes.pcolormesh(*_shown(grid, grid.x, grid.y), land, cmap="gray", vmin=-4, vmax=1.6)
    axes.autoscale_view()
    axes.autoscale(False)
    x, y = Transformer.from_crs(grid.crs.geodetic_crs, grid.crs, always_xy=True).transform(*places)
    if grid.crs.is_geographic:
        x = (x - grid.x.mean() + 180) % 360 - 180 + grid.x.mean()
    look: Any = colouring(limits, True) | {"edgecolors": "0.2", "linewidths": 0.3}
    size = 24 if len(values) < 300 else 5
    colour_bar(figure, axes.scatter(*_shown(grid, x, y), size, values, **look), unit)
    return Picture.of(figure)


def _shown(grid: LandGrid, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Degrees stay as they are, and lengths become kilometres."""
    scale = 1 if grid.crs.is_geographic else grid.crs.axis_info[0].unit_conversion_factor / 1000
    return scale * x, scale * y


def _frame(grid: LandGrid, title: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.2, 3.8))
    axes = figure.add_axes((0.16, 0.31, 0.8, 0.61))
    is_in_degrees = grid.crs.is_geographic
    axes.set_aspect(1 / max(np.cos(np.radians(grid.y.mean())), 0.2) if is_in_degrees else 1)
    axes.set_title(title, x=0.02, y=0.945, transform=figure.transFigure)
    axes.set_xlabel("degrees" if is_in_degrees else "km", labelpad=1)
    axes.grid(False)
    axes.spines[:].set(visible=True, linewidth=0.5)
    return figure, axes
