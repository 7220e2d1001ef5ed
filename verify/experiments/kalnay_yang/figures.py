"""The paper's two figures. Curves are means over the seeds."""

from typing import Any

import numpy as np

from opsda.verify.experiments.common import COLOURS, GREY, Results
from opsda.verify.experiments.kalnay_yang.runs import SCHEMES, VARIATIONAL
from opsda.verify.experiments.kalnay_yang.summary import Runs, label

_STYLES: dict[str, dict[str, Any]] = {
    VARIATIONAL: {"color": GREY, "lw": 2.5},
    "white": {"color": COLOURS[1], "ls": "--"},
    "white-in-place": {"color": COLOURS[1]},
    "correlated": {"color": COLOURS[0], "ls": "--"},
    "correlated-in-place": {"color": COLOURS[0]},
    "strict": {"color": COLOURS[2], "lw": 1},
    "ten": {"color": "black", "ls": ":"},
}


def draw(results: Results, runs: Runs) -> None:
    """Writes the experiment's figures."""
    iterating = [name for name, scheme in SCHEMES.items() if scheme.max_iterations > 1]
    for file, measure, names, ylabel in (
        ("errors", "error", list(runs), "RMS analysis error of the lower lid's θ"),
        ("iterations", "iterations", iterating, "Analyses of the window"),
    ):
        with results.figure(file, 7.5, 4) as figure:
            axes = figure.subplots()
            for name in names:
                values = np.array([run[measure] for run in runs[name]], float).mean(axis=0)
                axes.plot(np.arange(len(values)) + 1, values, label=label(name), **_STYLES[name])
            axes.set(xlabel="Cycle of 12 hours", ylabel=ylabel, xlim=(0, None))
            axes.set(**{"yscale": "log"} if measure == "error" else {"ylim": (0, None)})
            axes.legend(ncols=2)
