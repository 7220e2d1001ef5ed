"""opsda experiment gasperoni-wang-2015"""

from pathlib import Path
from typing import Any

import click

from opsda.support.terminal import progress_bar
from opsda.verify.experiments.claims import findings_option, print_outcome
from opsda.verify.experiments.common import Results, output_option

NAME = "gasperoni-wang-2015"


@click.command()
@output_option(NAME)
@click.option(
    "--ne",
    type=click.IntRange(2, 16),
    default=6,
    show_default=True,
    help="The grid. Columns are 30°/ne apart.",
)
@click.option(
    "--cycles",
    type=click.IntRange(3, 900),
    default=60,
    show_default=True,
    help="Daily cycles to score. A third as many train the table before them.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="The weather.")
@findings_option
def gasperoni_wang(output: Path, ne: int, cycles: int, seed: int, as_json: bool) -> None:
    """Localization for observation impact (Gasperoni and Wang 2015).

    Trains the confidence table on a simulated atmosphere, and scores fixed, advected and
    confidence localization against the actual impact, of one observation and of all.
    """
    from opsda.support.blas import one_blas_thread
    from opsda.verify.experiments.gasperoni_wang import claims, scores, show, simulation, twin

    counts = {"settling": min(cycles // 2, 25), "training": cycles // 3, "scoring": cycles}
    results = Results(output, NAME, {"ne": ne, "seed": seed, **counts})

    def compute() -> dict[str, Any]:
        world = twin.Twin(ne)
        with progress_bar() as progress, one_blas_thread():
            simulated = simulation.simulate(world, **counts, seed=seed, progress=progress)
            return scores.score(world, simulated, progress)

    found = results.run("twin", compute)
    results.save(found)
    show.draw(results, found, ne)
    closing = f"All is simulated. The numbers and the figures are in {output}"
    print_outcome(claims.claims(found), show.lines(found), closing, as_json)
