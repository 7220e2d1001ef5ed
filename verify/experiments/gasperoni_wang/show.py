"""Our figures beside the paper's, as text and as pictures."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.ingest.maps import draw_world
from opsda.support.terminal import table
from opsda.verify.experiments.common import COLOURS, Results
from opsda.verify.experiments.gasperoni_wang.simulation import SINGLE_SITE
from opsda.verify.experiments.gasperoni_wang.skill import METHODS

Found = dict[str, Any]
_FIELDS = "temperature (observed)", "northward wind"
_UNITS = "K", "m/s"
# What the paper's text states, by day. Its figures give no more digits.
_PAPER_SHAPE = {0: "peak 1.0", 1: "1000 km east", 2: "peak 0.55, 2000 km east"}
_PAPER_SKILL = {0: "fixed and confidence alike", 4: "fixed near 0, confidence near 0.4"}
_PAPER_SINGLE = dict.fromkeys((2, 4), "fixed 1 or more, confidence under 0.5")


def lines(found: Found) -> Iterator[str]:
    """Yields the experiment's tables, for the terminal."""
    days = list(enumerate(found["days"]))
    yield f"The confidence function of a temperature at {SINGLE_SITE[1]:g}°N"
    yield from table(
        ["day", "peak", "km east", "radius km", "the paper"],
        [
            [
                n,
                f"{d['peak']:.2f}",
                round(d["east_km"]),
                round(d["radius_km"]),
                _PAPER_SHAPE.get(n, ""),
            ]
            for n, d in days
        ],
    )
    yield "\nOne observation: the estimate's RMSE over the actual impact's RMS"
    yield from table(
        ["day", *METHODS, "the paper"],
        [
            [n, *(f"{d['single'][m]:.2f}" for m in METHODS), _PAPER_SINGLE.get(n, "")]
            for n, d in days
        ],
    )
    for index, field in enumerate(_FIELDS):
        yield f"\nAll observations: skill for {field}, on cycles that did not train the table"
        yield from table(
            ["day", *METHODS, f"error {_UNITS[index]}", "spread", "the paper"],
            [
                [n, *(_score(d, m, index) for m in METHODS)]
                + [f"{d[name][index]:.2f}" for name in ("error", "spread")]
                + ["" if index else _PAPER_SKILL.get(n, "")]
                for n, d in days
            ],
        )
    yield "\nSkill for temperature by zone: fixed / confidence"
    zones, both = ("midlatitudes", "tropics"), ("fixed", "confidence")
    yield from table(
        ["day", *zones],
        [
            [n, *(" / ".join(f"{d['skill'][z][m][0]:.2f}" for m in both) for z in zones)]
            for n, d in days
        ],
    )
    yield "\nThe analysis under the paper's cutoff, and under the one that the table suggests"
    yield from table(["", "paper", "tuned"], _tuning(found["tuned"]))


def _score(day: Found, method: str, field: int) -> str:
    return f"{day['skill']['global'][method][field]:.2f} ± {day['skill_error'][method][field]:.2f}"


def _tuning(tuned: Found) -> Iterator[list[str]]:
    for name, title in ("midlatitude", "at 50°N"), ("equator", "on the equator"):
        cases = tuned[name].values()
        yield [f"one observation {title}: cutoff km", *(f"{c['cutoff_km']:.0f}" for c in cases)]
        yield ["  relative RMSE of its estimate", *(f"{c['relative_error']:.2f}" for c in cases)]
    cases = tuned["all"].values()
    yield ["all observations: cutoff km", *(f"{c['cutoff_km']:.0f}" for c in cases)]
    for index, name in enumerate(("temperature", "northward wind")):
        title = f"  analysis error of {name}, {_UNITS[index]}"
        yield [title, *(f"{c['error'][index]:.3f}" for c in cases)]


def draw(results: Results, found: Found, ne: int) -> None:
    """Writes the experiment's figures."""
    _skill(results, found["days"])
    _envelopes(results, found["days"])
    _groupings(results, found["groupings"])
    _single(results, found["days"], CubedSphere(ne))


def _skill(results: Results, days: list[Found]) -> None:
    with results.figure("skill", 8, 3.4) as figure:
        for index, axes in enumerate(figure.subplots(1, 2, sharey=True)):
            for method, colour in zip(METHODS[1:], COLOURS, strict=False):  # none is far below
                scores = [day["skill"]["global"][method][index] for day in days]
                errors = [day["skill_error"][method][index] for day in days]
                axes.errorbar(range(len(days)), scores, errors, color=colour, label=method)
            if not index:
                style: dict[str, Any] = {"marker": "*", "s": 90, "zorder": 3}
                axes.scatter([4], [0], color=COLOURS[0], label="paper, fixed", **style)
                axes.scatter([4], [0.4], color=COLOURS[2], label="paper, confidence", **style)
                figure.legend(loc="outside lower center", ncols=6)
                axes.set_ylabel("Skill score")
            axes.axhline(0, color="k", linewidth=0.5)
            axes.set(title=_FIELDS[index].capitalize(), xlabel="Lead (days)", ylim=(-0.1, 1))
            axes.set_xticks(range(len(days)))


def _envelopes(results: Results, days: list[Found]) -> None:
    with results.figure("confidence", 8, 7) as figure:
        panels = figure.subplots(len(days), 2, sharex=True, sharey=True)
        for number, (day, row) in enumerate(zip(days, panels, strict=True)):
            for axes, field, alpha in zip(row, _FIELDS, day["envelopes"], strict=True):
                offsets = np.linspace(-1, 1, len(alpha)) * day["reach_km"]
                levels = [0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1]
                image = axes.contourf(offsets, offsets, alpha, levels, cmap="YlGnBu", norm="log")
                axes.plot(0, 0, "+", color=COLOURS[1])
                axes.set(title=f"Day {number}, {field}", xlim=(-8e3, 1e4), ylim=(-4e3, 4e3))
        figure.supxlabel(f"km east of an observation at {SINGLE_SITE[1]:g}°N", fontsize="medium")
        figure.supylabel("km north", fontsize="medium")
        figure.colorbar(image, ax=panels, shrink=0.5, label="Mean α", ticks=levels, format="%g")


def _groupings(results: Results, groupings: list[Found]) -> None:
    with results.figure("groups", 8, 3) as figure:
        for axes, day in zip(figure.subplots(1, 2, sharey=True), (0, 2), strict=True):
            for cut in (each for each in groupings if each["day"] == day):
                label = "{groups} groups of {members}".format(**cut)
                axes.plot(cut["east_km"], cut["alpha"], label=label)
            axes.set(title=f"Mean α on day {day}", xlabel="km east", xlim=(-8e3, 8e3))
        axes.legend()


def _single(results: Results, days: list[Found], grid: CubedSphere) -> None:
    lon, lat = np.meshgrid(np.arange(-179.0, 90, 2), np.arange(1.0, 90, 2))
    pixels, names = grid.locate(lon.ravel(), lat.ravel()), ("actual", *METHODS[1:])
    with results.figure("single-observation", 10, 5.6) as figure:
        for column, day in zip(figure.subplots(len(names), 3).T, (0, 2, 4), strict=True):
            limit = np.abs(days[day]["single_maps"]["actual"]).max() / 2
            for axes, name in zip(column, names, strict=True):
                values = pixels.interpolate(days[day]["single_maps"][name]).reshape(lon.shape)
                image = axes.pcolormesh(lon, lat, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
                draw_world(axes)
                axes.plot(*SINGLE_SITE, "k+")
                axes.set(title=f"Day {day}, {name}", xlim=(-180, 90), ylim=(0, 90))
            label = "Change in squared error (K²)"
            figure.colorbar(image, ax=column, location="bottom", shrink=0.8, label=label)
