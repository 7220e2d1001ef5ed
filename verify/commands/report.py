"""opsda report"""

from pathlib import Path
from typing import Any

import click

from opsda.support.terminal import Command, directory_argument, printable, progress_bar
from opsda.verify.commands.options import request_options


@click.command(cls=Command)
@directory_argument
@request_options
def report(directory: Path, overrides: tuple[str, ...], **request: Any) -> None:
    """Write DIR/report/index.html: one page, which opens offline.

    Only cycles that are new since the last call are scored. A twin experiment's truth and free
    run are found without being named.
    """
    from opsda.verify.report.page import write_report
    from opsda.verify.scores.of_run import Request

    with progress_bar() as progress:
        path = write_report(directory, progress, Request(**request), overrides)
    click.echo(printable(path))
