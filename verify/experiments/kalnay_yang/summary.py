"""How long each run took to spin up, and where it ended."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from opsda.support.arrays import Floats
from opsda.support.terminal import table
from opsda.verify.experiments.common import plus_minus
from opsda.verify.experiments.kalnay_yang.runs import SCHEMES

Runs = Mapping[str, Sequence[Mapping[str, Any]]]
"""By scheme and seed."""
Scores = dict[str, dict[str, list[float]]]

FINAL_SHARE = 1 / 5
"""The last part of a run, over which its final error and iterations are averaged."""
SETTLED = 1.5
"""A run has spun up when its error first comes within this factor of its final error."""
MARKS = (0.05, 0.01)
"""Errors that every run passes on its way: about 1 K and 0.2 K."""


def label(name: str) -> str:
    """Gives a run's name as people read it."""
    return SCHEMES[name].label if name in SCHEMES else name


def score(runs: Runs) -> Scores:
    """By scheme and measure, a value for each seed."""
    scores = {}
    for name, by_seed in runs.items():
        measured = [_measure(run) for run in by_seed]
        scores[name] = {key: [values[key] for values in measured] for key in measured[0]}
    return scores


def _measure(run: Mapping[str, Any]) -> dict[str, float]:
    errors, iterations = np.array(run["error"], float), np.array(run["iterations"])
    last = slice(-max(round(FINAL_SHARE * len(errors)), 1), None)
    final = errors[last].mean()
    return {
        **{f"cycles_to_{mark}": _first_below(errors, mark) for mark in MARKS},
        "spin_up": _first_below(errors, SETTLED * final),
        "final_error": final,
        "final_iterations": iterations[last].mean(),
    }


def _first_below(errors: Floats, mark: float) -> float:
    below = np.flatnonzero(errors <= mark)
    return float(below[0] + 1) if len(below) else np.nan


def describe(scores: Scores) -> list[str]:
    """Puts the results into a table."""

    def cell(values: Sequence[float], decimals: int = 0) -> str:
        return plus_minus(values, decimals) if np.isfinite(values).all() else "never"

    def shares(name: str) -> list[str]:
        with_loop, without = scores[f"{name}-in-place"], scores[name]
        keys = (*cycles, "final_error")
        return [name, *(cell(np.divide(with_loop[k], without[k]).tolist(), 2) for k in keys)]

    cycles = (*(f"cycles_to_{mark}" for mark in MARKS), "spin_up")
    header = [*(f"cycles to {mark}" for mark in MARKS), "to spin up", "final error"]
    rows = [
        [
            label(name),
            len(values["spin_up"]),
            *(cell(values[key]) for key in cycles),
            cell([1000 * error for error in values["final_error"]], 2),
            cell(values["final_iterations"], 2),
        ]
        for name, values in scores.items()
    ]
    return [
        "RMS analysis error of the lower lid's θ, on simulated data: mean ± standard error over",
        f"seeds. Final is the last fifth of a run, with errors × 1000. Spun up is within {SETTLED}",
        "times that.",
        "",
        *table(["", "seeds", *header, "final iterations"], rows),
        "",
        *table(["ε = 0.05 over LETKF", *header], map(shares, ("white", "correlated"))),
    ]
