"""opsda experiment kalnay-yang-2010"""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click

from opsda.support.terminal import progress_bar
from opsda.verify.experiments.claims import findings_option, print_outcome
from opsda.verify.experiments.common import Results, output_option, seeds_option


@click.command()
@output_option("kalnay-yang-2010")
@seeds_option(3)
@findings_option
def kalnay_yang(output: Path, seeds: int, as_json: bool) -> None:
    """Running in place in a quasi-geostrophic channel.

    Starts the filter from a random state, and counts the cycles that it needs to spin up with and
    without using each window's observations again, from white and from correlated perturbations.
    """
    from opsda.support.blas import one_blas_thread
    from opsda.verify.experiments.kalnay_yang import claims, figures, runs, summary

    set_up = runs.SetUp()
    results = Results(output, "kalnay-yang-2010", asdict(set_up))
    found: dict[str, list[Any]] = {name: [] for name in (runs.VARIATIONAL, *runs.SCHEMES)}
    with progress_bar() as progress, one_blas_thread():
        progress("tuning 3D-Var", 0)
        tuning = results.run("tuning", lambda: runs.tuning(set_up).errors)
        for seed in range(seeds):
            work = {runs.VARIATIONAL: partial(runs.run_variational, set_up, seed)}
            for name, scheme in runs.SCHEMES.items():
                if seed == 0 or not scheme.costly:
                    report = partial(progress, f"seed {seed}: {scheme.label}")
                    work[name] = partial(runs.run_filter, set_up, scheme, seed, report)
            for name, compute in work.items():
                found[name].append(results.run(f"{name}-seed{seed}", compute))
    scores = summary.score(found)
    results.save({"seeds": seeds, "variational_error_by_scale": tuning, "scores": scores})
    figures.draw(results, found)
    closing = f"Figures are in {output}"
    print_outcome(claims.claims(scores), summary.describe(scores), closing, as_json)
