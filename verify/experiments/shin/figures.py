"""The paper's figures, drawn from our runs. Lines and late maps are means over the seeds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opsda.ingest.maps import draw_world
from opsda.operators.resampling import Resampling
from opsda.state.domain import Domain
from opsda.support.arrays import Floats
from opsda.verify.experiments.common import COLOURS, GREY, Results
from opsda.verify.experiments.shin.design import Trial
from opsda.verify.experiments.shin.findings import sound_trials
from opsda.verify.experiments.shin.runs import (
    WIND,
    Record,
    Records,
    level_pressures,
    nearest_level,
)
from opsda.verify.report.maps import colouring, scale
from opsda.verify.report.style import pressure_axis
from opsda.verify.twin.errors import SHOWN


def draw(results: Results, domain: Domain, records: Records) -> None:
    """Writes the experiment's figures."""
    trials = sound_trials(records)
    if any(trial.name == "perfect-0.04" for trial in trials):
        runs = records["perfect-0.04"]
        with results.figure("perfect-model", 9.5, 3.3) as figure:
            _convergence(figure, runs, records["free"])
        with results.figure("first-analysis", 9.5, 2.4) as figure:
            _first_analysis(figure, domain, runs[0])
        with results.figure("error-and-spread", 8, 4.3) as figure:
            _error_and_spread(figure, domain, runs)
    if imperfect := [trial for trial in trials if not trial.perfect]:
        with results.figure("inflation", 9.5, 6) as figure:
            _inflation(figure, domain, imperfect, records)


def _line(axes: Axes, runs: list[Record], key: str, factor: float = 1, **style: Any) -> None:
    """With a band over the seeds' range."""
    values = factor * np.array([run[key] for run in runs], float)
    days = np.arange(1, values.shape[1] + 1) / 4
    axes.plot(days, values.mean(0), **style)
    axes.fill_between(days, values.min(0), values.max(0), color=style["color"], alpha=0.15, lw=0)
    axes.set(xlabel="days", xlim=(0, days[-1]))


def _legend(figure: Figure, axes: Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _convergence(figure: Figure, runs: list[Record], free: list[Record]) -> None:
    panels = figure.subplots(1, len(SHOWN))
    for axes, (name, (title, unit, factor)) in zip(panels, SHOWN.items(), strict=True):
        _line(axes, free, f"perfect/{name}", factor, color=GREY, label="error of the free run")
        for key, colour, dashes in (
            ("background_error", COLOURS[0], "-"),
            ("analysis_error", COLOURS[1], "-"),
            ("background_spread", COLOURS[2], "--"),
        ):
            label = key.replace("_", " ")
            _line(axes, runs, f"{key}/{name}", factor, color=colour, ls=dashes, label=label)
        axes.set(title=title.capitalize(), ylabel=f"global RMS, {unit}", ylim=(0, None))
    _legend(figure, panels[0])
    figure.suptitle("Simulated data, perfect model, σ = 0.04")


def _inflation(figure: Figure, domain: Domain, trials: list[Trial], records: Records) -> None:
    top, bottom = figure.subplots(2, 3)
    hpa = level_pressures(domain) / 100
    low = f"{hpa[nearest_level(domain, 850)]:.0f} hPa"
    series = (
        (top[0], f"850/analysis_error/{WIND}", 1, f"Error of eastward wind, {low}", "m/s"),
        (top[1], f"850/analysis_spread/{WIND}", 1, f"Spread of eastward wind, {low}", "m/s"),
        (top[2], "inflation/northern_land", 1, "Inflation over land, 20–70°N", "factor"),
        (bottom[2], "analysis_error/surface_pressure", 0.01, "Error of surface pressure", "hPa"),
    )
    for trial, colour in zip(trials, COLOURS, strict=False):
        runs = records[trial.name]
        for axes, key, factor, title, unit in series:
            _line(axes, runs, key, factor, color=colour, label=trial.label, lw=1.2)
            axes.set(title=title, ylabel=unit)
        for axes, name in zip(bottom, (WIND, "temperature"), strict=False):
            profile = np.mean([run[f"profile/{name}"] for run in runs], 0)
            axes.plot(profile, hpa, ".-", color=colour, lw=1.2)
            axes.set(title=f"Error of {SHOWN[name][0]}, last third", xlabel=SHOWN[name][1])
    for axes in bottom[:2]:
        pressure_axis(axes, hpa.tolist())
        axes.set_xlim(left=0)
    for axes in top[0], top[1], bottom[2]:
        axes.set_ylim(0, max(axes.get_ylim()[1], top[0].get_ylim()[1] * (axes is top[1])))
    _legend(figure, top[0])
    figure.suptitle("Analyses of simulated data, imperfect model")


def _first_analysis(figure: Figure, domain: Domain, run: Record) -> None:
    before, after = (np.array(run[f"first/{k}_error/{WIND}"]) for k in ("background", "analysis"))
    fields = {"Background error": before, "Increment": after - before, "Analysis error": after}
    _maps(figure, figure.subplots(1, 3), domain, fields, "m/s", diverging=True)
    figure.suptitle(f"The first analysis: simulated eastward wind at {_lowest(domain)}")


def _error_and_spread(figure: Figure, domain: Domain, runs: list[Record]) -> None:
    for row, name in zip(figure.subplots(2, 2), (WIND, "temperature"), strict=True):
        title, unit, _ = SHOWN[name]
        fields = {
            f"{kind.capitalize()} of {title}": np.sqrt(
                np.mean(np.square([run[f"map/background_{kind}/{name}"] for run in runs]), 0)
            )
            for kind in ("error", "spread")
        }
        _maps(figure, row, domain, fields, unit, diverging=False)
    figure.suptitle(f"The background at {_lowest(domain)}, over the last third: simulated data")


def _lowest(domain: Domain) -> str:
    return f"{level_pressures(domain)[nearest_level(domain, 925)] / 100:.0f} hPa"


def _maps(
    figure: Figure, row: Any, domain: Domain, fields: dict[str, Floats], unit: str, diverging: bool
) -> None:
    """Side by side, on one scale."""
    lon, lat = np.meshgrid(np.arange(-179.5, 180), np.arange(-89.5, 90))
    pixels = Resampling.bilinear(domain.grid, lon.ravel(), lat.ravel())
    colours = colouring(scale(*fields.values(), centre=0 if diverging else None), diverging)
    for axes, (title, values) in zip(row, fields.items(), strict=True):
        raster = pixels.scalar(values).reshape(lon.shape)
        image = axes.imshow(
            raster, origin="lower", extent=(-180, 180, -90, 90), interpolation="nearest", **colours
        )
        draw_world(axes, "0.15")
        axes.set_title(title)
        axes.label_outer()
    figure.colorbar(image, ax=list(row), label=unit, shrink=0.8, pad=0.02)
