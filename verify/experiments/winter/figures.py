"""The winter case's figures: scores by day, and a storm beside the reanalysis's."""

from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_state
from opsda.ingest.maps import coastlines, wrap_longitude
from opsda.operators.resampling import Resampling
from opsda.operators.sea_level import sea_level_pressure
from opsda.support.arrays import Floats
from opsda.verify.experiments.common import COLOURS, GREY, Results
from opsda.verify.experiments.winter.reanalysis import Reanalysis
from opsda.verify.experiments.winter.scores import REGIONS, Scores, low_vorticity, smoothed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = {
    "persistence": (GREY, "-"),
    "background": (COLOURS[0], "-"),
    "spread": (COLOURS[0], ":"),
    "analysis": (COLOURS[1], "-"),
}
_STORM_TRACK = (35, 65)
_HALF_WIDTH, _HALF_HEIGHT = 40, 20  # of the storm's map, in degrees
_VORTICITY = np.array([-8, -6, -4, -2, -1, 1, 2, 4, 6, 8])  # 1e-5/s


class Storm(NamedTuple):
    """The centre of a low."""

    time: datetime
    lon: float
    lat: float


def draw(results: Results, run: Run, truth: Reanalysis, scores: Scores) -> None:
    """Writes scores.png and storm.png."""
    _draw_scores(results, truth, scores)
    scored = [
        time for time, is_scored in zip(scores.times, scores.scored, strict=True) if is_scored
    ]
    _draw_storm(results, run, truth, deepest_storm(truth, scored))


def deepest_storm(truth: Reanalysis, times: list[datetime]) -> Storm:
    """Finds the reanalysis's lowest pressure in the northern storm track."""
    rows = (truth.lat >= _STORM_TRACK[0]) & (truth.lat <= _STORM_TRACK[1])
    pressure = np.array([truth.pressure[time][rows] for time in times])
    when, row, column = np.unravel_index(pressure.argmin(), pressure.shape)
    return Storm(times[when], float(truth.lon[column]), float(truth.lat[rows][row]))


def _draw_scores(results: Results, truth: Reanalysis, scores: Scores) -> None:
    day = np.array([(time - truth.start).days for time in scores.times])
    with results.figure("scores", 9.5, 3.2) as figure:
        for axes, region in zip(figure.subplots(1, 3, sharey=True), REGIONS, strict=True):
            for name, (colour, style) in _LINES.items():
                squares = scores.by_time(scores.pressure[name], region)
                daily = np.sqrt(np.bincount(day, squares) / np.bincount(day))
                axes.plot(np.unique(day) + 1, daily, style, color=colour, label=name, marker=".")
            axes.axvspan(0.5, day[scores.scored][0] + 0.5, color="0.93", zorder=0)
            axes.set(
                title=region, xlabel="day of the month", xlim=(0.5, day[-1] + 1.5), ylim=(0, 6)
            )
            axes.locator_params(axis="x", integer=True)
        figure.axes[0].set_ylabel("RMSD from ERA5, hPa")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
        figure.suptitle(
            f"Sea-level pressure from simulated barometers, {truth.start:%B %Y}. "
            "The shaded days are not scored."
        )


def _draw_storm(results: Results, run: Run, truth: Reanalysis, storm: Storm) -> None:
    lon, lat = np.meshgrid(truth.lon, truth.lat)
    panels = {"ERA5": (truth.pressure[storm.time], truth.vorticity[storm.time])}
    for kind, title in ("background", "Six-hour forecast"), ("analysis", "Analysis"):
        domain, mean = read_state(run.file(storm.time, f"{kind}_mean.nc"))
        to_map = Resampling.bilinear(domain.grid, lon.ravel(), lat.ravel())
        fields = sea_level_pressure(domain, mean)[:, 0, 0], low_vorticity(domain, mean)
        pressure, vorticity = (to_map.scalar(field).reshape(lon.shape) for field in fields)
        panels[title] = pressure, vorticity
    east = wrap_longitude(truth.lon - storm.lon)
    order = np.argsort(east)
    near = (np.abs(east) <= 15) & (np.abs(lat - storm.lat) <= 7.5)
    with results.figure("storm", 10.5, 3.2) as figure:
        for axes, (title, (pressure, vorticity)) in zip(
            figure.subplots(1, 3, sharey=True), panels.items(), strict=True
        ):
            grid = storm.lon + east[order], truth.lat
            shaded = 1e5 * smoothed(vorticity, truth)[:, order]
            shading = axes.contourf(*grid, shaded, _VORTICITY, cmap="RdBu_r", extend="both")
            _draw_surroundings(axes, storm)
            isobars = axes.contour(
                *grid, pressure[:, order] / 100, range(904, 1072, 8), colors="k", linewidths=0.7
            )
            axes.clabel(isobars, fontsize=6)
            axes.set_title(f"{title}: {pressure[near].min() / 100:.0f} hPa")
        figure.colorbar(
            shading, ax=figure.axes, shrink=0.7, label="850 hPa vorticity, smoothed, 10⁻⁵/s"
        )
        figure.suptitle(
            f"The deepest northern storm, {storm.time:%d %B %Y, %H} UTC, with isobars in hPa. "
            "The run has seen only simulated barometers."
        )


def _draw_surroundings(axes: "Axes", storm: Storm) -> None:
    from matplotlib.collections import LineCollection

    lines: list[Floats] = [line + np.array([turn, 0]) for line in coastlines() for turn in (0, 360)]
    axes.add_collection(LineCollection(lines, colors="0.4", linewidths=0.5))
    axes.set(
        xlim=(storm.lon - _HALF_WIDTH, storm.lon + _HALF_WIDTH),
        ylim=(storm.lat - _HALF_HEIGHT, storm.lat + _HALF_HEIGHT),
        aspect=1 / np.cos(np.radians(storm.lat)),
    )
    axes.xaxis.set_major_formatter(
        lambda x, _: f"{abs(wrap_longitude(x)):.0f}°{'W' if wrap_longitude(x) < 0 else 'E'}"
    )
    axes.yaxis.set_major_formatter(lambda y, _: f"{y:.0f}°N")
