"""What all charts share: a titled figure, a colour scale, smooth fields on a map, and the PNG."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image
from scipy import ndimage

from opsda.cycle.products.product import Product
from opsda.ingest.map_view import View
from opsda.support.arrays import Floats
from opsda.support.files import atomic
from opsda.support.times import HOUR

DPI = 110
_WIDEST, _TALLEST = 11.0, 7.4  # inches, of a map
_HEAD, _FOOT, _SIDE = 0.68, 0.85, 0.5
_WRAP = 8  # columns, over which a spline forgets the edge of a global grid


def when(time: datetime) -> str:
    """Writes a time as forecasters do."""
    clock = f"{time:%H:%M}" if time.minute else f"{time:%H}"
    return f"{time:%a} {time.day} {time:%b %Y}, {clock} UTC"


def origin(product: Product) -> str:
    """Says which forecast this is."""
    return f"{len(product.numbers)} members from {when(product.analysis_time)}"


def titled(width: float, height: float, title: str, subtitle: str) -> Figure:
    """A figure of that size in inches, with two lines of plain text at its top left."""
    figure = Figure(figsize=(width, height), dpi=DPI)
    left, plain = _SIDE / width, dict[str, Any](parse_math=False)
    figure.text(left, 1 - 0.3 / height, title, size=12.5, weight="bold", **plain)
    figure.text(left, 1 - 0.54 / height, subtitle, size=9.5, color="0.25", **plain)
    return figure


def save(figure: Figure, path: Path) -> None:
    """Writes a PNG of 256 colours, which is a quarter of the size of a full one, and empties it."""
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    image.putpalette([255 if level > 252 else level for level in image.getpalette() or ()])  # white
    with atomic(path) as temporary:
        image.save(temporary, "PNG")
    figure.clear()


class MapChart:
    """One map of one product."""

    def __init__(self, view: View, product: Product, title: str) -> None:
        across = min(_WIDEST, _TALLEST * view.aspect)
        down = across / view.aspect
        width, height = max(across + 2 * _SIDE, 8.4), down + _HEAD + _FOOT
        lead = f"+{product.lead // HOUR} h"
        subtitle = f"Valid {when(product.valid_time)} ({lead})  ·  {origin(product)}"
        self.view, self.figure = view, titled(width, height, title, subtitle)
        place = (1 - across / width) / 2, _FOOT / height, across / width, down / height
        self.axes: Axes = self.figure.add_axes(place)
        self._marks: list[Floats] = []
        view.draw(self.axes)

    def shade(
        self, values: Floats, limits: list[float], colours: list[str], label: str, top: bool = True
    ) -> None:
        """Fills the classes between `limits`, and with `top` the one above, over a colour scale."""
        extend: Any = "max" if top else "neither"
        values = values if top else np.minimum(values, limits[-1])
        filled = self.axes.contourf(
            self.view.x,
            self.view.y,
            values,
            limits,
            colors=colours,
            extend=extend,
            alpha=0.8,
            zorder=1,
        )
        height = self.figure.get_figheight()
        bar = self.figure.add_axes((0.25, 0.44 / height, 0.5, 0.13 / height))
        scale = self.figure.colorbar(
            filled, bar, orientation="horizontal", ticks=limits, format="%g"
        )
        scale.set_label(label, size=9, labelpad=2, parse_math=False)
        bar.tick_params(labelsize=8.5, length=0)

    def lines(self, values: Floats, step: float, colour: str = "black", width: float = 0.8) -> None:
        """Draws contours at the multiples of `step`, labelled clear of the marks and the edge."""
        levels = step * np.arange(np.ceil(np.nanmin(values) / step), np.nanmax(values) / step)
        if not len(levels):
            return
        look: Any = {"colors": colour, "linewidths": width, "zorder": 3}
        contours = self.axes.contour(self.view.x, self.view.y, values, levels, **look)
        labelled = [level for level in levels if len(levels) < 12 or level % (2 * step) == 0]
        low, high = np.reshape(self.view.limits, (2, 2)).T
        room, taken = 0.035 * max(high - low), list(self._marks)
        for label in self.axes.clabel(contours, labelled, fmt="%g", fontsize=7, inline=False):
            at = np.array(label.get_position())
            is_inside = min(*(at - low), *(high - at)) > room / 3
            if is_inside and all(np.hypot(*(at - other)) > room for other in taken):
                label.set_path_effects([withStroke(linewidth=2.5, foreground="white")])
                taken.append(at)
            else:
                label.set_visible(False)

    def mark(self, point: tuple[int, int], letter: str, value: float, colour: str) -> None:
        """Puts a letter at a point of the view's lattice, with a value under it."""
        at, halo = (
            (self.view.x[point], self.view.y[point]),
            withStroke(linewidth=2.5, foreground="white"),
        )
        look: Any = {"color": colour, "ha": "center", "path_effects": [halo], "zorder": 6}
        self.axes.text(*at, letter, size=14, weight="bold", va="center", **look)
        self.axes.annotate(f"{value:.0f}", at, (0, -14), textcoords="offset points", size=8, **look)
        self._marks.append(np.array(at))

    def grey_out(self, values: Floats) -> None:
        """Covers what is outside the model's domain or below its ground."""
        if (missing := np.isnan(values)).any():
            look: Any = {"colors": "0.8", "alpha": 0.6, "zorder": 1}
            self.axes.contourf(self.view.x, self.view.y, missing, [0.5, 1.5], **look)


class Sampler:
    """Carries fields from a product's grid to a view's lattice, by cubic splines."""

    def __init__(self, view: View, product: Product) -> None:
        lon, lat = product.lon, product.lat
        step = lon[1] - lon[0]
        self._wrap = _WRAP if np.isclose(len(lon) * step, 360) else 0
        east = (np.nan_to_num(view.lon, posinf=0) - lon[0]) % 360
        self._at = np.array(
            [(lat[0] - np.clip(view.lat, -91, 91)) / step, east / step + self._wrap]
        )
        last = np.array([len(lat), len(lon) + 2 * self._wrap])[:, None, None] - 1
        self._outside = ((self._at < -1e-6) | (self._at > last + 1e-6)).any(axis=0)

    def __call__(self, field: Floats, every: int = 1) -> Floats:
        """From (lat, lon) to every so many points of the lattice, with NaN where it is missing."""
        field = np.pad(field, [(0, 0), (self._wrap, self._wrap)], "wrap")
        at, outside = self._at[:, ::every, ::every], self._outside[::every, ::every]
        if (missing := np.isnan(field)).any():
            nearest = ndimage.distance_transform_edt(missing, None, False, True)
            field = np.nan_to_num(field[tuple(nearest)])
            outside = outside | (ndimage.map_coordinates(1.0 * missing, at, order=1) > 0.5)
        return np.where(outside, np.nan, ndimage.map_coordinates(field, at, mode="nearest"))

    def bounded(self, field: Floats) -> Floats:
        """The same, held between the four values around, so that a sharp edge gets no ripples."""
        padded = np.pad(field, [(0, 0), (self._wrap, self._wrap)], "wrap")
        row, column = np.floor(self._at).astype(int)
        last_row, last_column = np.array(padded.shape) - 1
        around = [
            padded[np.clip(row + down, 0, last_row), np.clip(column + across, 0, last_column)]
            for down, across in np.ndindex(2, 2)
        ]
        return np.clip(self(field), np.fmin.reduce(around), np.fmax.reduce(around))
