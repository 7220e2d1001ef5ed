"""The claims of Kalnay and Yang (2010), each tested on the runs."""

import numpy as np

from opsda.verify.experiments.claims import Finding, within
from opsda.verify.experiments.kalnay_yang.runs import VARIATIONAL
from opsda.verify.experiments.kalnay_yang.summary import Scores


def claims(scores: Scores) -> list[Finding]:
    """Tests each claim on the means over the seeds."""
    cycles, error, iterations = (
        {name: float(np.mean(run[measure])) for name, run in scores.items()}
        for measure in ("spin_up", "final_error", "final_iterations")
    )
    ours = "white-in-place"
    return [
        within("Cycles to spin up, running in place", "50 to 60", cycles[ours], high=60),
        within(
            "The plain filter's cycles over those",
            "170 against 60",
            cycles["white"] / cycles[ours],
            low=2.8,
        ),
        within("Final iterations with ε = 0.05", "back to one", iterations[ours], high=1.1),
        within(
            "Final error, in place over plain", "no worse", error[ours] / error["white"], high=1
        ),
        within(
            "Cycles to spin up in place, correlated over white",
            "sooner",
            cycles["correlated-in-place"] / cycles[ours],
            high=0.99,
        ),
        within("Final iterations with ε = 0.01", "it goes on", iterations["strict"], 2, 10),
        within(
            "Final error of ten iterations over 3D-Var's",
            "close to it",
            error["ten"] / error[VARIATIONAL],
            0.67,
            1.5,
        ),
    ]
