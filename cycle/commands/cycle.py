"""opsda cycle"""

from datetime import datetime
from pathlib import Path

import click

from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log
from opsda.support.terminal import TIME, directory_argument, progress_bar, set_option


@click.command()
@directory_argument
@click.option("--until", type=TIME, help="Run up to this analysis, however many cycles that takes.")
@set_option
def cycle(directory: Path, until: datetime | None, overrides: tuple[str, ...]) -> None:
    """Run every cycle that is due. This is what cron calls.

    A cycle is due once its cut-off has passed. With nothing due, nothing is printed.
    """
    with progress_bar() as progress:
        drive(directory, Log(directory), until, overrides, progress)
