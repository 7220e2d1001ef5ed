"""opsda report"""

from pathlib import Path
from typing import Any

import click

from opsda.support.terminal import Command, printable, progress_bar
from opsda.verify.commands.options import folders_argument, request_options


@click.command(cls=Command)
@folders_argument
@request_options
def report(folders: tuple[Path, ...], overrides: tuple[str, ...], **request: Any) -> None:
    """Write DIR/report/index.html: one page, which opens offline.

    Only cycles that are new since the last call are scored. A twin experiment's truth and free
    run are found without being named. DIR may also be one or more folders that opsda analyse wrote.
    """
    from opsda.verify.report.page import write_report
    from opsda.verify.scores.of_run import Request

    with progress_bar() as progress:
        path = write_report(folders, progress, Request(**request), overrides)
    click.echo(printable(path))
