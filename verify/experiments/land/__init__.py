"""opsda experiment land"""

from dataclasses import asdict
from functools import partial
from pathlib import Path

import click

from opsda.support.terminal import progress_bar
from opsda.verify.experiments.claims import findings_option, print_outcome
from opsda.verify.experiments.common import Results, output_option, seeds_option


@click.command()
@output_option("land")
@seeds_option(3)
@findings_option
def land(output: Path, seeds: int, as_json: bool) -> None:
    """Soil moisture from sparse surface stations, by the filter of local patches.

    Compares fixed and adaptive inflation with the open loop in each layer, at the stations and
    away from them.
    """
    from opsda.verify.experiments.land import claims, figures, runs

    set_up = runs.SetUp()
    results = Results(output, "land", asdict(set_up))
    with progress_bar() as progress:
        # Folders from before the adaptive run hold seed0.json and so on, which lack it.
        by_seed = [
            results.run(f"adaptive-seed{seed}", partial(runs.run_seed, set_up, seed, progress))
            for seed in range(seeds)
        ]
    results.save({"seeds": [{name: run[name]["score"] for name in runs.RUNS} for run in by_seed]})
    figures.draw(results, set_up, by_seed)
    lines = figures.describe(set_up, by_seed)
    print_outcome(claims.claims(by_seed), lines, f"Figures are in {output}", as_json)
