"""opsda experiment winter"""

from pathlib import Path

import click

from opsda.support.terminal import PATH, progress_bar, set_option
from opsda.verify.experiments.claims import findings_option, print_outcome
from opsda.verify.experiments.common import Results, output_option
from opsda.verify.experiments.winter.case import find_case


@click.command()
@click.option(
    "--data",
    type=PATH,
    required=True,
    metavar="FOLDER",
    help="Holds era5-YYYY-MM.nc, barometers.csv, era5-1959010200.nc and orography-1deg.nc, "
    "directly or in folders of its own.",
)
@output_option("winter")
@click.option("--month", metavar="YYYY-MM", help="By default, the earliest that FOLDER holds.")
@click.option(
    "--ne", type=click.IntRange(2, 240), default=8, show_default=True, help="As model.ne."
)
@click.option(
    "--days",
    type=click.IntRange(1, 31),
    default=26,
    show_default=True,
    help="To cycle. Scores start on day 10, or half-way through a shorter run.",
)
@findings_option
@set_option
def winter(
    data: Path,
    output: Path,
    month: str | None,
    ne: int,
    days: int,
    as_json: bool,
    overrides: tuple[str, ...],
) -> None:
    """Cycle a month of real weather from simulated barometers alone.

    The barometers report ERA5's sea-level pressure with noise. The run starts cold with the preset
    barometers, 32 members and 14 levels, and is scored against ERA5. --set takes any setting of a
    run, so that each remedy can be switched off alone.
    """
    case = find_case(data, month, ne, overrides)

    from opsda.verify.experiments.winter.figures import draw
    from opsda.verify.experiments.winter.findings import findings, tables
    from opsda.verify.experiments.winter.leads import score_leads
    from opsda.verify.experiments.winter.reanalysis import read_reanalysis
    from opsda.verify.experiments.winter.runs import cycle_month, read_sites
    from opsda.verify.experiments.winter.scores import score

    truth, sites = read_reanalysis(case.reanalysis), read_sites(case.barometers)
    times = truth.cycles(days)
    results = Results(output, "winter", case.describe())
    with progress_bar() as progress:
        run = cycle_month(output / "run", case, truth, sites, times, progress)
        scores = score(run, truth, times, progress)
        found = findings(scores, run.settings.model.ne)
        leads = score_leads(run, truth, scores, progress)
        summaries = {"scores": scores.summary(), "leads": leads.summary()}
        results.save({"days": days, "findings": found} | summaries)
        progress("drawing", 0)
        draw(results, run, truth, scores)
        leads.draw(results)
    closing = f"Figures, results.json and the run are in {output}."
    print_outcome(found, [*tables(scores), "", *leads.table()], closing, as_json)
