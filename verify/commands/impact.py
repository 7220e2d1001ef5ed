"""opsda impact"""

import glob
import json
from datetime import datetime
from pathlib import Path

import click

from opsda.cycle.impact import ledger
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.store.run import Run
from opsda.support.errors import InputError
from opsda.support.settings import flatten, parse_overrides
from opsda.support.terminal import (
    PATH,
    TIME,
    Command,
    ManyValues,
    directory_argument,
    json_option,
    printable,
    progress_bar,
    set_option,
    table,
)
from opsda.support.times import format_duration

GROUPS = 4
_SETTABLE = "impact.", "analysis.threads", "launcher.", "verify.regions"


@click.command(cls=Command)
@directory_argument
@click.option("--from", "first", type=TIME, help="The first cycle.")
@click.option("--until", "last", type=TIME, help="The last cycle.")
@click.option(
    "--against",
    cls=ManyValues,
    type=PATH,
    metavar="FILE...",
    help="Verify against a reanalysis or a twin's truth, in place of impact.against.",
)
@click.option("--harmful", is_flag=True, help="Print only the harmful stations, as a reject list.")
@click.option(
    "--train",
    is_flag=True,
    help="Add these cycles to the table of confidence factors. At lead 0, also fit the "
    "analysis's localization widths to it.",
)
@click.option(
    "--groups",
    type=click.IntRange(2, 100),
    help=f"How many groups --train splits the members into.  [default: {GROUPS}]",
)
@set_option
@json_option
def impact(
    directory: Path,
    first: datetime | None,
    last: datetime | None,
    against: tuple[Path, ...],
    harmful: bool,
    train: bool,
    groups: int | None,
    overrides: tuple[str, ...],
    as_json: bool,
) -> None:
    """Show which observations helped the forecast, and which did harm.

    Impacts that the cycle has not computed are computed now, wherever the ensembles are still
    kept. The lead is impact.lead, or else one interval. Negative is beneficial.
    """
    if groups and not train:
        raise click.UsageError("--groups goes with --train")
    if harmful and (train or as_json):
        raise click.UsageError("--harmful goes with neither --train nor --json")
    if train and against:
        raise click.UsageError("--train verifies nothing, so it takes no --against")
    run, settings = _open(directory, against, overrides)

    from opsda.verify.impact import span, text

    times, log = span.cycles_between(run, first, last), Log(directory, echo=False)
    if train:
        _train(run, settings, times, groups or GROUPS, log, as_json)
        return
    with progress_bar() as progress:
        span.compute(run, settings, times, log, progress)
    found = span.gather(run, settings, times)
    if not found.tally.cycles:
        raise InputError("\n".join([f"{directory}: no cycle has an impact", *found.reasons()]))
    if as_json:
        click.echo(json.dumps(text.as_json(found), indent=1))
    else:
        click.echo("\n".join(map(printable, (text.reject_list if harmful else text.lines)(found))))


def _open(
    directory: Path, against: tuple[Path, ...], overrides: tuple[str, ...]
) -> tuple[Run, ImpactSettings]:
    """The run with its own [impact], which decides what feedback holds, and that asked for."""
    own = Run.open(directory).settings.impact
    if against:
        patterns = json.dumps([_pattern(directory, path) for path in against], ensure_ascii=False)
        overrides += (f"impact.against={patterns}",)
    settings = Run.open(directory, overrides).settings
    if not settings.realm.has_atmosphere:
        raise InputError(
            f"{directory}: is a land run, and this is for the atmosphere; its O-B and O-A are in "
            "opsda log and in each feedback.nc"
        )
    for name in flatten(parse_overrides(overrides)):
        if not name.startswith(_SETTABLE):
            raise InputError(
                f"--set: {name} has no effect here; each cycle's impact follows the settings that "
                "the cycle ran with"
            )
    asked = settings.impact
    if asked.lead is None:
        asked = asked.model_copy(update={"lead": settings.cycle.interval})
    return Run(directory, settings.model_copy(update={"impact": own})), asked


def _pattern(directory: Path, path: Path) -> str:
    if not path.exists():
        raise InputError(f"{path}: no such file")
    path, home = path.resolve(), directory.resolve()
    return glob.escape(str(path.relative_to(home) if path.is_relative_to(home) else path))


def _train(
    run: Run, settings: ImpactSettings, times: list[datetime], groups: int, log: Log, as_json: bool
) -> None:
    from opsda.cycle.impact.training import train_on
    from opsda.verify.impact.text import widths

    path, lead = run.directory / settings.table, ledger.lead_of(settings)
    with progress_bar() as progress:
        trained = train_on(run, times, path, lead, groups, log, progress)
    size, count = run.settings.ensemble.members // groups, len(trained.cycles)
    fitted = {} if lead else widths(trained.table)
    if as_json:
        found = {"table": str(path), "lead": format_duration(lead), "cycles": trained.cycles}
        click.echo(json.dumps(found | {"groups": groups, "group_members": size} | fitted, indent=1))
        return
    said = f"lead {format_duration(lead)}, {count} cycles, {groups} groups of {size} members"
    click.echo(printable(f"{path}: {said}"))
    if fitted:
        rows = [
            ["{south} to {north}".format(**b), b["horizontal_km"]] for b in fitted["by_latitude"]
        ]
        click.echo("\n".join(["", *table(["latitudes", "horizontal_km"], rows), ""]))
        click.echo(f"Widths that suit an ensemble of {size}; a larger one can bear wider ones:")
        click.echo("[localization]")
        for name in filter(fitted.get, ("horizontal_km", "vertical_lnp")):
            click.echo(f"{name} = {fitted[name]}")
