"""opsda tune"""

import json
import os
from datetime import datetime
from pathlib import Path

import click

from opsda.support import files
from opsda.support.errors import InputError
from opsda.support.terminal import PATH, json_option, printable, progress_bar, set_option
from opsda.verify.commands.options import folders_argument, period_options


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
    DIR is a run, or one or more folders that opsda analyse wrote.
    """
    from opsda.cycle.store.analyses import open_run
    from opsda.cycle.store.run import SETTINGS
    from opsda.verify.scores.results import Period, span
    from opsda.verify.tuning import text
    from opsda.verify.tuning.tune import tune_run

    if output and (output.is_dir() or output.suffix.lower() != ".toml" or output.name == SETTINGS):
        raise InputError(f"--output {output}: name a new file that ends in .toml")
    run = open_run(folders, overrides)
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
