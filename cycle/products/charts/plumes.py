"""Plumes: every member's forecast for one place, against time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates, font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opsda.cycle.products.charts.canvas import origin, titled
from opsda.cycle.products.places import Place
from opsda.cycle.products.product import FieldAt, Product
from opsda.ingest.maps import degrees_label
from opsda.physics import ZERO_CELSIUS
from opsda.support.arrays import Floats


class Panel(NamedTuple):
    """How one field is shown: its values times `factor`, plus `offset`."""

    title: str
    colour: str
    factor: float = 1.0
    offset: float = 0.0
    from_zero: bool = False


PANELS: dict[FieldAt, Panel] = {
    ("temperature_2m", None): Panel("Temperature at 2 m (°C)", "#c8402b", offset=-ZERO_CELSIUS),
    ("precipitation", None): Panel("Precipitation since the start (mm)", "#1d8f55", from_zero=True),
    ("sea_level_pressure", None): Panel("Sea-level pressure (hPa)", "#2863b8", factor=0.01),
    ("wind_speed_10m", None): Panel("Wind speed at 10 m (m/s)", "#7b4db3", from_zero=True),
    ("temperature", 85e3): Panel("Temperature at 850 hPa (°C)", "#d07a12", offset=-ZERO_CELSIUS),
    ("geopotential_height", 5e4): Panel("Height of 500 hPa (dam)", "#4d5b66", factor=0.1),
}


class Plumes:
    """Gathers the places' values lead by lead, and draws them at the end."""

    def __init__(self, places: Sequence[Place], first: Product) -> None:
        self._places, self._origin, self._members = places, origin(first), max(first.numbers)
        self._series: dict[FieldAt, dict[datetime, Floats]] = defaultdict(dict)

    def add(self, product: Product) -> None:
        """Takes the values of one lead. A member that has failed has none."""
        for field in PANELS.keys() & product.kept.keys():
            values = np.full((len(self._places), self._members), np.nan, np.float32)
            values[:, product.numbers - 1] = product.kept[field].at_places
            self._series[field][product.valid_time] = values

    def figures(self) -> Iterator[tuple[Place, Figure]]:
        """Yields each place with its plume."""
        for index, place in enumerate(self._places):
            found = {
                field: np.array([values[index] for values in self._series[field].values()])
                for field in PANELS
            }
            shown = [field for field in PANELS if np.isfinite(found[field]).any()]
            key = "thin lines: members; bold: their mean; band: 10th to 90th percentile"
            figure = titled(12, 7, _title(place), f"{self._origin}  ·  {key}")
            layout = {"left": 0.06, "right": 0.98, "top": 0.85, "bottom": 0.07}
            grid = figure.add_gridspec((len(shown) + 1) // 2, 2, hspace=0.5, wspace=0.12, **layout)
            for number, field in enumerate(shown):
                axes = figure.add_subplot(grid[divmod(number, 2)])
                _draw(axes, PANELS[field], list(self._series[field]), found[field])
            yield place, figure


def _title(place: Place) -> str:
    """The name and position, or the position alone if the font cannot write the name."""
    position = f"{degrees_label(place.lat, 'SN')} {degrees_label(place.lon, 'WE')}"
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(weight="bold")))
    is_writable = place.name.isprintable() and all(font.get_char_index(ord(c)) for c in place.name)
    return f"{place.name[:70]}, {position}" if is_writable else position


def _draw(axes: Axes, panel: Panel, times: list[datetime], members: Floats) -> None:
    known = np.isfinite(members).any(axis=1)
    days: Any = dates.date2num(times)[known]  # type: ignore[no-untyped-call]
    members = members[known] * panel.factor + panel.offset
    low, high = np.nanpercentile(members, [10, 90], axis=1)
    axes.fill_between(days, low, high, color=panel.colour, alpha=0.16, linewidth=0)
    axes.plot(days, members, color=panel.colour, alpha=0.4, linewidth=0.5)
    axes.plot(days, np.nanmean(members, axis=1), color="black", linewidth=1.8, marker=".")
    axes.set_title(panel.title, loc="left", size=10)
    axes.margins(x=0)
    if panel.from_zero:
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
    span = np.ptp(days)
    hours = next(step for step in (1, 3, 6, 12, 24, 48, 96, 168) if 24 * span / step <= 7)
    axes.set_xticks(
        np.arange(np.ceil(days[0] * 24 / hours), days[-1] * 24 / hours + 1e-6) * hours / 24
    )
    axes.xaxis.set_major_formatter(dates.DateFormatter("%a %d\n%H UTC", UTC))  # type: ignore[no-untyped-call]
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.tick_params(labelsize=8)
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
