"""opsda log"""

from collections import deque
from datetime import datetime
from pathlib import Path

import click

from opsda.cycle.monitor.log import LEVELS, entries, now
from opsda.cycle.store.run import require_run
from opsda.support.errors import InputError
from opsda.support.terminal import TIME, directory_argument
from opsda.support.times import iso, parse_duration, parse_time, stamp


@click.command()
@directory_argument
@click.option("--cycle", type=TIME, help="Only this cycle's lines.")
@click.option(
    "--level",
    type=click.Choice([level.lower() for level in LEVELS], case_sensitive=False),
    default="info",
    help="Only lines at least this serious.",
)
@click.option("--since", metavar="TIME", help="Only lines written since then, or ago, as in 12h.")
@click.option("--until", metavar="TIME", help="Only lines written until then.")
@click.option("--tail", type=click.IntRange(min=1), metavar="N", help="Only the last N of them.")
def log(
    directory: Path,
    cycle: datetime | None,
    level: str,
    since: str | None,
    until: str | None,
    tail: int | None,
) -> None:
    """Print the run's log, oldest line first, rotated files included."""
    levels = LEVELS[LEVELS.index(level.upper()) :]
    first, last = (text and iso(_moment(text)) for text in (since, until))
    chosen = (
        entry
        for entry in entries(require_run(directory))
        if entry.level in levels
        and (not cycle or entry.cycle == stamp(cycle))
        and (first or entry.time) <= entry.time <= (last or entry.time)
    )
    for entry in deque(chosen, tail) if tail else chosen:
        click.echo(entry)


def _moment(text: str) -> datetime:
    try:
        return now() - parse_duration(text)
    except InputError:
        return parse_time(text)
