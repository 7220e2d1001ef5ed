"""The claims of Yang et al. (2009), each tested on the runs."""

import numpy as np

from opsda.verify.experiments.claims import Finding, finding, within
from opsda.verify.experiments.yang.diagnostics import WAVENUMBERS
from opsda.verify.experiments.yang.schemes import FULL, WEIGHTS, Scheme
from opsda.verify.experiments.yang.summary import Scores, Seeds


def claims(scores: Scores, by_seed: Seeds) -> list[Finding]:
    """Tests each claim on the means over the seeds. A run that was lost has no figure."""

    def ratio(scheme: Scheme, other: str, measure: str = "error") -> float:
        return float(np.mean(scores[scheme.name][measure] / scores[other][measure]))

    def mean_wavenumber(name: str) -> float:
        power = np.mean([seed["spectra"][name] for seed in by_seed], axis=0)
        return float(np.average(WAVENUMBERS, weights=power))

    found = [
        within(
            f"Error of {s.name} over the full analysis's", "as good", ratio(s, FULL.name), high=1
        )
        for s in WEIGHTS
    ]
    worst = float(np.max([ratio(scheme, "3D-Var") for scheme in WEIGHTS]))
    quarter = ratio(Scheme(25, increments=True), "3D-Var")
    lost = np.isnan(scores[Scheme(11, increments=True).name]["error"]).mean()
    scales = mean_wavenumber(f"{FULL.name}: weights") / mean_wavenumber(FULL.name)
    full = Scheme(void=True, narrow=True).name
    in_void = [ratio(Scheme(c, void=True, narrow=True), full, "void_error") for c in (11, 2)]
    return [
        *found,
        within("Worst error of the weights over 3D-Var's", "lower", worst, high=0.99),
        finding(
            "Error of increments 25% over 3D-Var's",
            "no better: at least 1",
            quarter,
            not quarter < 1 and np.isfinite(scores["3D-Var"]["error"]).all(),
        ),
        within("Share of seeds that diverge with increments 11%", "it diverges", lost, low=0.5),
        within("Mean wavenumber, weights over increments", "larger scales", scales, high=0.99),
        within(
            "Gain of the weights in a void, with the paper's width, %",
            "up to 18",
            100 * (1 - float(np.fmin.reduce(in_void))),
            low=13.5,
        ),
    ]
