"""opsda fetch"""

from datetime import datetime
from pathlib import Path

import click

from opsda.cycle.intake.fetch.samples import SAMPLES, fetch_sample
from opsda.cycle.intake.fetch.sources import fetch_for
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import SETTINGS, Run
from opsda.support.errors import InputError
from opsda.support.terminal import PATH, TIME, set_option


@click.command()
@click.argument("directory", metavar="[DIR]", type=PATH, required=False)
@click.option("--until", type=TIME, help="Fetch for the cycles up to this one, however many.")
@click.option("--sample", type=click.Choice(list(SAMPLES)), help="Fetch a sample case instead.")
@click.option("--output", type=PATH, metavar="FOLDER", help="Copy the sample's files there too.")
@click.option(
    "--mirror",
    envvar="OPSDA_MIRROR",
    metavar="URL|FOLDER",
    help="Take the sample's files from there, and from nowhere else. OPSDA_MIRROR sets it too.",
)
@set_option
def fetch(
    directory: Path | None,
    until: datetime | None,
    sample: str | None,
    output: Path | None,
    mirror: str | None,
    overrides: tuple[str, ...],
) -> None:
    """Download what a run's coming cycles need, or the files of a sample case.

    With DIR, the files come from the run's [[fetch.sources]]. One that is late or missing is
    named, and the next call asks for it again. That is no failure, so the exit status is 0.

    A sample's files go to a cache, whose place OPSDA_CACHE can set. The last line names the folder.
    """
    if sample:
        if directory or until or overrides:
            raise click.UsageError("--sample takes no DIR, --until or --set; try --output FOLDER")
        click.echo(fetch_sample(sample, output, mirror, Log(None)))
        return
    if not directory or output:
        raise click.UsageError("give either a run's DIR, or --sample NAME with any --output")
    run = Run.open(directory, overrides)
    if not run.settings.fetch.sources:
        raise InputError(f"{directory / SETTINGS}: has no [[fetch.sources]] with a url to fetch")
    fetch_for(run, Log(directory), until)
