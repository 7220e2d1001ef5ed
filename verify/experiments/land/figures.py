"""The land twin's table and figure."""

from itertools import pairwise
from typing import Any

import numpy as np

from opsda.support.terminal import table
from opsda.verify.experiments.common import COLOURS, GREY, Results, plus_minus
from opsda.verify.experiments.land.runs import RUNS, SetUp, region


def _layers(set_up: SetUp) -> list[str]:
    return [f"{100 * a:.0f}–{100 * b:.0f} cm" for a, b in pairwise(region(set_up).grid.depths)]


def describe(set_up: SetUp, by_seed: list[dict[str, Any]]) -> list[str]:
    """Puts the results into a table."""
    rows, notes = [], []
    for name in RUNS:
        scores = [run[name]["score"] for run in by_seed]
        for where in "at stations", "elsewhere", "spread":
            values = 100 * np.array([score[where] for score in scores])
            rows.append([name, where, *(plus_minus(layer.tolist()) for layer in values.T)])
        added, removed = np.mean([score["clipped_mm"] for score in scores], axis=0)
        if RUNS[name]:
            notes.append(
                f"{name}: clipping added {added:.2f} mm and removed {removed:.2f} mm in all"
            )
    title = f"RMS error in simulated soil moisture, % by volume, over {len(by_seed)} seeds"
    return [title, *table(["run", "", *_layers(set_up)], rows, left=2), *notes]


def draw(results: Results, set_up: SetUp, by_seed: list[dict[str, Any]]) -> None:
    """Writes the experiment's figure."""
    grid, days = region(set_up).grid, np.arange(1, set_up.days + 1)
    with results.figure("errors", 11, 5.6) as figure:
        top, bottom = figure.subplots(2, 4)
        figure.suptitle("Error in simulated soil moisture; maps are of the first seed")
        before, after = (
            np.array(by_seed[0][name]["by_cell"]) for name in ("open loop", "adaptive")
        )
        for layer, title in enumerate(_layers(set_up)):
            for name, colour in zip(RUNS, (GREY, *COLOURS), strict=False):
                error = 100 * np.mean([run[name]["by_day"] for run in by_seed], axis=0)[:, layer]
                top[layer].plot(days, error, color=colour, label=name)
            top[layer].set(title=title, xlabel="day", ylim=(0, None))
            change = grid.to_map(100 * (after - before)[:, layer])
            place = grid.x / 1000, grid.y / 1000
            image = bottom[layer].pcolormesh(*place, change, cmap="RdBu_r", vmin=-2, vmax=2)
            row, column = grid.places[by_seed[0]["stations"]].T
            bottom[layer].plot(place[0][column], place[1][row], "k.", markersize=4)
            bottom[layer].set(aspect="equal", xlabel="km", facecolor="#bbbbbb")
        top[0].set_ylabel("RMS error, % by volume")
        bottom[0].set_ylabel("km (dots are stations)")
        top[0].legend()
        figure.colorbar(image, ax=bottom, label="adaptive less open loop, %", extend="both")
