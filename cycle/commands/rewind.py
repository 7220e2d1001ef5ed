"""opsda rewind"""

from datetime import datetime
from pathlib import Path

import click

from opsda.cycle.monitor.log import Log
from opsda.cycle.store.rewind import rewind_to
from opsda.cycle.store.run import Run
from opsda.support.terminal import TIME, directory_argument


@click.command()
@directory_argument
@click.argument("time", type=TIME)
def rewind(directory: Path, time: datetime) -> None:
    """Set aside the cycles after TIME, so that they run again.

    They move to DIR/set-aside/, and nothing is deleted. Use it after late data or a changed
    setting.
    """
    rewind_to(Run.open(directory), time, Log(directory))
