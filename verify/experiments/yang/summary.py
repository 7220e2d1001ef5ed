"""The runs' mean errors, as numbers and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from opsda.support.arrays import Floats
from opsda.support.terminal import table
from opsda.verify.experiments.common import plus_minus
from opsda.verify.experiments.yang.schemes import FULL, INCREMENTS, VOIDS, WEIGHTS, Scheme, SetUp

Seeds = Sequence[Mapping[str, Any]]
Scores = dict[str, dict[str, Floats]]


def series(by_seed: Seeds, name: str, measure: str) -> Floats:
    """(seed, cycle), NaN where the run had not begun or was lost."""
    return np.array([seed["runs"][name][measure] for seed in by_seed], float)


def score(set_up: SetUp, by_seed: Seeds) -> Scores:
    """By run and measure, each seed's mean over the scored cycles. NaN if the run was lost."""
    return {
        name: {
            measure: series(by_seed, name, measure)[:, set_up.first_scored_cycle - 1 :].mean(axis=1)
            for measure in ("error", "void_error", "theta_error")
        }
        for name in by_seed[0]["runs"]
    }


def describe(set_up: SetUp, scores: Scores) -> list[str]:
    """Puts the results into a table."""

    def row(name: str, measure: str, reference: Scheme) -> list[str]:
        errors = scores[name][measure]
        if lost := np.isnan(errors).sum():
            return [name, f"lost in {lost} of {len(errors)}", ""]
        ratios = errors / scores[reference.name][measure]
        ratio = plus_minus(ratios.tolist()) if np.isfinite(ratios).all() else ""
        return [name, plus_minus((1000 * errors).tolist()), ratio]

    names = ["3D-Var", *(scheme.name for scheme in (FULL, *WEIGHTS, *INCREMENTS))]
    everywhere = [[*row(name, "error", FULL), row(name, "theta_error", FULL)[1]] for name in names]
    in_void = [
        row(s.name, "void_error", Scheme(void=True, narrow=s.narrow)) for s in (FULL, *VOIDS)
    ]
    return [
        f"RMS analysis error × 1000 over cycles {set_up.first_scored_cycle} to {set_up.cycles}, "
        "on simulated data: mean ± standard error over seeds.",
        "",
        *table(["whole channel", "vorticity", "over full", "lower lid's θ"], everywhere),
        "",
        *table(["inside the void's box", "vorticity", "over void, full"], in_void),
    ]
