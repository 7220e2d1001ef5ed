"""opsda tune"""

import json
import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from opsda.support import files
from opsda.support.errors import InputError
from opsda.support.terminal import PATH, json_option, printable, progress_bar, set_option
from opsda.verify.commands.options import folders_argument, period_options

if TYPE_CHECKING:
    from opsda.cycle.store.run import Run
    from opsda.verify.scores.results import Period


@click.command()
@folders_argument
@period_options
@click.option("--output", type=PATH, metavar="errors.toml", help="Write the tuned error table.")
@json_option
@set_option
def tune(
    folders: tuple[Path, ...],
    since: datetime | None,
    until: datetime | None,
    output: Path | None,
    as_json: bool,
    overrides: tuple[str, ...],
) -> None:
    """Estimate the observation errors from a run's feedback, and advise on its other settings.

    It changes nothing in the run. To use the new table, name it in observations.error_table.
    Of a land run it writes the table for land.climate: --output climate.csv.
    DIR is a run, or one or more folders that opsda analyse wrote.
    """
    from opsda.cycle.store.analyses import open_run
    from opsda.cycle.store.run import SETTINGS
    from opsda.verify.scores.results import Period, span
    from opsda.verify.tuning import text
    from opsda.verify.tuning.tune import tune_run

    run = open_run(folders, overrides)
    if not run.settings.realm.has_atmosphere:
        _tune_land(run, Period(since, until), output, as_json)
        return
    if output and (output.is_dir() or output.suffix.lower() != ".toml" or output.name == SETTINGS):
        raise InputError(f"--output {output}: name a new file that ends in .toml")
    with progress_bar() as progress:
        tuning = tune_run(run, Period(since, until), progress)
    lines = [json.dumps(text.as_json(tuning))] if as_json else map(printable, text.lines(tuning))
    click.echo("\n".join(lines))
    if not output:
        click.echo("To write these errors as a table, add --output errors.toml.", err=as_json)
        return
    if not tuning.table:
        raise InputError(f"--output {output}: not written, since no error could be estimated")
    heading = f"# Observation errors that opsda tune estimated from {span(tuning.times)}.\n"
    files.write_text(
        output, f"{heading}# What is left out comes from the built-in table.\n\n{tuning.table}"
    )
    in_use = run.directory / os.path.expanduser(run.settings.observations.error_table)
    if in_use.exists() and in_use.samefile(output):
        advice = "It is the run's table, so the next cycle uses it."
    else:
        advice = f"To use it, set observations.error_table = {json.dumps(str(output.resolve()))}."
    click.echo(printable(f"Wrote {output}. {advice}"), err=as_json)


def _tune_land(run: "Run", period: "Period", output: Path | None, as_json: bool) -> None:
    from opsda.verify.land.climate import learn_climate
    from opsda.verify.scores.export import records, write_table

    if output and (output.is_dir() or output.suffix.lower() != ".csv"):
        raise InputError(f"--output {output}: for a land run, name a file that ends in .csv")
    with progress_bar() as progress:
        table, notes = learn_climate(run, period, progress)
    content = {"format": 1, "climate": records(table), "notes": notes}
    click.echo(json.dumps(content) if as_json else "\n".join(map(printable, notes)))
    if not output:
        click.echo("To write their climate as a table, add --output climate.csv.", err=as_json)
        return
    write_table(output, table)
    advice = f"To use it, set land.climate = {json.dumps(str(output.resolve()))}."
    click.echo(printable(f"Wrote {output}. {advice}"), err=as_json)
