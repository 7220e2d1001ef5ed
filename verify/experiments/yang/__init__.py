"""opsda experiment yang-2009"""

from dataclasses import asdict
from functools import partial
from pathlib import Path

import click

from opsda.support.terminal import progress_bar
from opsda.verify.experiments.claims import findings_option, print_outcome
from opsda.verify.experiments.common import Results, output_option, seeds_option


@click.command()
@output_option("yang-2009")
@seeds_option(3)
@findings_option
def yang(output: Path, seeds: int, as_json: bool) -> None:
    """Weight interpolation in a quasi-geostrophic channel.

    Compares the full analysis with weights interpolated from 11%, 4% and 2% of the columns, with
    interpolated increments and with 3D-Var, also in a data void.
    """
    from opsda.support.blas import one_blas_thread
    from opsda.verify.experiments.yang import claims, figures, runs, schemes, summary

    set_up = schemes.SetUp()
    results = Results(output, "yang-2009", asdict(set_up))
    with progress_bar() as progress, one_blas_thread():
        progress("tuning 3D-Var", 0)
        tuning = results.run("tuning", lambda: runs.tuning(set_up).errors)
        by_seed = [
            results.run(f"seed{seed}", partial(runs.run_seed, set_up, seed, progress))
            for seed in range(seeds)
        ]
    scores = summary.score(set_up, by_seed)
    results.save({"seeds": seeds, "variational_error_by_scale": tuning, "scores": scores})
    figures.draw(results, set_up, by_seed)
    found, lines = claims.claims(scores, by_seed), summary.describe(set_up, scores)
    print_outcome(found, lines, f"Figures are in {output}", as_json)
