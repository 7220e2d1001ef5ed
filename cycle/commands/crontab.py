"""opsda crontab"""

import os
import re
import shlex
import sys
from pathlib import Path

import click

from opsda.cycle.store.run import Run
from opsda.support.errors import InputError
from opsda.support.terminal import directory_argument

SCHEDULE = "*/10 * * * *"
"""The driver works out what is due, in UTC, so the schedule is the same in any time zone."""
MAX_LENGTH = 990
"""Cron refuses a command of 1000 characters."""


@click.command()
@directory_argument
@click.option("--report", is_flag=True, help="Refresh the report after new cycles too.")
def crontab(directory: Path, report: bool) -> None:
    """Print the line that makes cron drive this run.

    If the run has [[fetch.sources]], the line calls opsda fetch first.

    \b
    To install it:
      (crontab -l; opsda crontab DIR) | crontab -
    """
    has_sources = bool(Run.open(directory).settings.fetch.sources)
    # -P: cron starts in the home directory, where a folder may well be called opsda.
    python, run = _word(os.path.abspath(sys.executable)), _word(os.path.abspath(directory))
    text = f"{python} -P -m opsda cycle {run} >/dev/null"
    if has_sources:  # the cycle follows whatever becomes of the fetch
        text = f"{python} -P -m opsda fetch {run} >/dev/null; {text}"
    if report:  # only when cycles have come or gone since the page was written
        draw = f"{python} -P -m opsda report {run} >/dev/null"
        text += f" && cd {run} && {{ [ report/index.html -nt cycles ] || {draw}; }}"
    line = os.fsencode(text)
    if len(line) > MAX_LENGTH:
        raise InputError(f"{directory}: the path is too long for cron; give a shorter link to it")
    click.echo(f"{SCHEDULE} ".encode() + line)


def _word(path: str) -> str:
    """Quoted for the shell, and for cron, which ends a command at a bare %."""
    if "\n" in path or "\r" in path:
        raise InputError(f"{path!r}: cron cannot take a path with a line break; give a link to it")
    # Crons disagree on what a backslash does before another, so each ends a quoted piece.
    pieces = filter(None, re.split(r"(%)|(?<=\\)", path))
    return "".join(r"\%" if piece == "%" else shlex.quote(piece) for piece in pieces)
