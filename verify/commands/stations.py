"""opsda stations"""

import json
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from opsda.support.errors import InputError
from opsda.support.terminal import (
    PATH,
    json_option,
    printable,
    progress_bar,
    set_option,
    table,
)
from opsda.verify.commands.options import folders_argument, period_options

if TYPE_CHECKING:
    import pandas as pd

    from opsda.verify.stations.history import History

FORMAT = 1


@click.command()
@folders_argument
@period_options
@click.option("--platform", "platforms", multiple=True, help="Only this platform. Repeatable.")
@click.option("--variable", "variables", multiple=True, help="Only this variable. Repeatable.")
@click.option(
    "--top", type=click.IntRange(0), default=30, show_default=True, help="Rows to print. 0 is all."
)
@click.option("--reject-list", is_flag=True, help="Print lines for qc.reject_list, and no table.")
@click.option("--output", type=PATH, metavar="OUT.csv", help="Write all rows, in SI units.")
@json_option
@set_option
def stations(
    folders: tuple[Path, ...],
    since: datetime | None,
    until: datetime | None,
    platforms: tuple[str, ...],
    variables: tuple[str, ...],
    top: int,
    reject_list: bool,
    output: Path | None,
    as_json: bool,
    overrides: tuple[str, ...],
) -> None:
    """List how each station fits, worst first, and what is probably wrong with it.

    DIR is a run, or one or more folders that opsda analyse wrote.
    """
    if reject_list and as_json:
        raise click.UsageError("give either --reject-list or --json")
    if output and (output.suffix.lower() != ".csv" or output.is_dir()):
        raise InputError(f"--output {output}: name a file that ends in .csv")

    from opsda.cycle.store.analyses import open_run
    from opsda.verify.scores.export import records, write_table
    from opsda.verify.scores.results import Period
    from opsda.verify.stations.history import read_history
    from opsda.verify.stations.listing import reject_lines, station_table

    with progress_bar() as progress:
        history = read_history(open_run(folders, overrides), Period(since, until), progress)
    if not history.times:
        where = " in that period" if since or until else " yet"
        raise InputError("\n".join([f"{folders[0]}: has no feedback{where}", *history.notes]))
    found = _chosen(station_table(history), platform=platforms, variable=variables)
    if output:
        write_table(output, found)
    if as_json:
        content = {"format": FORMAT, "stations": records(found), "notes": history.notes}
        click.echo(json.dumps(content, allow_nan=False))
    else:
        for line in reject_lines(found) if reject_list else _lines(found, history, top):
            click.echo(printable(line))
        for note in history.notes:
            click.echo(printable(note), err=reject_list)
    if output:
        click.echo(f"Wrote {printable(output)}", err=as_json or reject_list)


def _chosen(found: "pd.DataFrame", **wanted: tuple[str, ...]) -> "pd.DataFrame":
    have = {column: sorted(found[column].unique()) for column in wanted}
    for column, names in wanted.items():
        if unknown := [name for name in names if name not in have[column]]:
            known = ", ".join(have[column][:20]) or "none"
            raise InputError(f"--{column} {unknown[0]}: no station has it; they have {known}")
        found = found[found[column].isin(names)] if names else found
    return found


def _lines(found: "pd.DataFrame", history: "History", top: int) -> Iterator[str]:
    from opsda.verify.scores.results import span
    from opsda.verify.stations.listing import text_table

    count = len(found.drop_duplicates(["platform", "station"]))
    yield f"Stations with a name of their own: {count:,}, in {span(history.times)}"
    if found.empty:
        return
    text = text_table(found.head(top) if top else found, "")
    yield from table(text.header, text.rows, text.left)
    if len(text.rows) < len(found):
        yield f"... and {len(found) - len(text.rows):,} more rows; --top 0 prints all."
    faults = Counter(filter(None, found["fault"])).most_common()
    yield ""
    yield "Diagnoses: " + (", ".join(f"{count:,} {fault}" for fault, count in faults) or "none")
    if found["reject"].any():
        yield "For lines that keep the faulty ones out of the analysis, add --reject-list."
