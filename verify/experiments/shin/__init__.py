"""opsda experiment shin-2016"""

from pathlib import Path

import click

from opsda.support.settings import resolve
from opsda.support.terminal import progress_bar, set_option
from opsda.verify.experiments.claims import findings_option, print_outcome
from opsda.verify.experiments.common import Results, output_option, seeds_option
from opsda.verify.experiments.shin.design import TRIALS, SetUp


@click.command()
@output_option("shin-2016")
@seeds_option(3)
@click.option(
    "--days", type=click.IntRange(1, 365), default=15, show_default=True, help="Of each run."
)
@set_option
@findings_option
def shin(output: Path, seeds: int, days: int, overrides: tuple[str, ...], as_json: bool) -> None:
    """The cubed-sphere LETKF's twin experiment, and four kinds of inflation.

    Repeats the experiment of Shin et al. (2016) on a coarse grid. Then, with a truth from a finer
    model, compares adaptive inflation alone and with additive inflation, RTPP and RTPS.

    --set takes model.ne, model.levels, ensemble.members, analysis.threads and the section
    localization.
    """
    set_up = resolve(SetUp, {}, "--set", overrides)
    described = set_up.model_dump(exclude={"analysis"}) | {"days": days}
    described["inflation"] = {trial.name: trial.inflation for trial in TRIALS}
    results = Results(output, "shin-2016", described)

    from opsda.verify.experiments.shin.claims import claims
    from opsda.verify.experiments.shin.figures import draw
    from opsda.verify.experiments.shin.findings import findings, tables
    from opsda.verify.experiments.shin.runs import run_all
    from opsda.verify.twin.geography import earth

    with progress_bar() as progress:
        records = run_all(results, set_up, 4 * days, seeds, progress)
        progress("drawing", 0)
        domain = earth(set_up.model.ne, set_up.model.levels)
        found = findings(domain, records)
        results.save({"seeds": seeds, "findings": found})
        draw(results, domain, records)
    closing = f"Figures and results.json are in {output}."
    print_outcome(claims(found, records), tables(found, records), closing, as_json)
