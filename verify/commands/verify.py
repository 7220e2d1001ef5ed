"""opsda verify"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from opsda.support.errors import InputError
from opsda.support.terminal import (
    PATH,
    Command,
    Progress,
    json_option,
    printable,
    progress_bar,
    table,
)
from opsda.verify.commands.options import request_options

if TYPE_CHECKING:
    from opsda.cycle.store.run import Run
    from opsda.verify.scores.of_run import Request
    from opsda.verify.scores.results import Results, Scored
    from opsda.verify.scores.tables import TextTable

_FOR_LEADS = "For longer leads, set products.forecast_leads, or name forecasts with --forecasts."
_FOR_FIELDS = "For scores of the fields, give analyses with --against or verify.against."


@click.command(cls=Command)
@click.argument("sources", metavar="DIR_OR_FILE", nargs=-1, required=True, type=PATH)
@request_options
@click.option("--member", type=int, help="Of files with several, score this one, not their mean.")
@click.option(
    "--persistence", is_flag=True, help="Take a file's first state as the forecast for later times."
)
@click.option(
    "--by",
    type=click.Choice(["level", "time", "lead"]),
    help="Print one breakdown in full, in place of the overview.",
)
@click.option(
    "--output", type=PATH, metavar="OUT.csv|OUT.nc", help="Write all scores, in SI units."
)
@json_option
def verify(
    sources: tuple[Path, ...],
    overrides: tuple[str, ...],
    member: int | None,
    persistence: bool,
    by: str | None,
    output: Path | None,
    as_json: bool,
    **request: Any,
) -> None:
    """Score a run or a field file against reference analyses, and a run against its observations.

    DIR may also be one or more folders that opsda analyse or opsda forecast wrote.
    Bias is ours minus the reference's. A twin experiment's truth and free run are found without
    being named. To score a box too: --set verify.regions.europe=35,70,-10,40
    """
    from opsda.cycle.store.analyses import open_run
    from opsda.verify.scores import export
    from opsda.verify.scores.export_netcdf import write_netcdf
    from opsda.verify.scores.of_run import Request, score_run

    asked = Request(**request)
    if by and as_json:
        raise InputError("--by chooses a printed table, and --json holds them all; leave one out")
    if output:
        _check_output(output, [*sources, *asked.against, *asked.climatology])
    maps = output is not None and output.suffix.lower() == ".nc"
    run = open_run(sources, overrides) if _are_analyses(sources) else None
    if run and (member is not None or persistence):
        raise InputError(f"{sources[0]}: --member and --persistence are for field files, not runs")
    if run and not run.settings.realm.has_atmosphere:
        _verify_land(run, asked, by, output, as_json)
        return
    with progress_bar() as progress:
        if run:
            results = score_run(run, asked, progress, maps)[0]
        else:
            results = _of_files(sources, asked, overrides, member, persistence, maps, progress)
    if output and maps:
        written = write_netcdf(output, results)
    else:
        written = export.write_csv(output, export.plain_tables(results)) if output else []
    if as_json:
        click.echo(export.as_json(results, export.plain_tables(results)))
    else:
        click.echo("\n".join(map(printable, _lines(results, _tables(results, by)))))
        if by == "lead" and results.forecasts.empty and len(results.observed):
            click.echo(_FOR_LEADS)
        if results.fields.empty and not results.unmatched:
            click.echo(_FOR_FIELDS)
    _announce(written, as_json)


def _verify_land(
    run: "Run", request: "Request", by: str | None, output: Path | None, as_json: bool
) -> None:
    from opsda.verify.land.scores import score_land
    from opsda.verify.land.tables import plain_tables, text_tables
    from opsda.verify.scores import export

    if by == "lead" or (output and output.suffix.lower() != ".csv"):
        raise InputError(f"{run.directory}: a land run has no --by lead, and its --output is CSV")
    with progress_bar() as progress:
        scores = score_land(run, request, progress)
    written = export.write_csv(output, plain_tables(scores)) if output else []
    if as_json:
        click.echo(export.as_json(scores, plain_tables(scores)))
    else:
        click.echo("\n".join(map(printable, _lines(scores, text_tables(scores, by == "time")))))
        if scores.fields.empty and not scores.unmatched:
            click.echo(_FOR_FIELDS)
    _announce(written, as_json)


def _announce(written: list[Path], as_json: bool) -> None:
    for path in written:
        click.echo(f"Wrote {printable(path)}", err=as_json)


def _check_output(output: Path, inputs: list[Path]) -> None:
    if output.suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"--output {output}: the name must end in .csv or .nc")
    if output.is_dir():
        raise InputError(f"--output {output}: is a directory; name a file")
    if output.exists() and any(path.exists() and path.samefile(output) for path in inputs):
        raise InputError(f"--output {output}: is one of the inputs; choose another name")


def _are_analyses(sources: tuple[Path, ...]) -> bool:
    from opsda.ingest.fields.files import is_restart
    from opsda.verify.leads.forecasts import in_folder

    kinds = [path.is_dir() and not (in_folder(path) or is_restart(path)) for path in sources]
    if len(set(kinds)) > 1:
        run, other = sources[kinds.index(True)], sources[kinds.index(False)]
        raise InputError(
            f"{other}: cannot be scored together with {run}; to verify forecasts against a run, "
            "name them with --forecasts, and a reference with --against"
        )
    return kinds[0]


def _of_files(
    paths: tuple[Path, ...],
    request: "Request",
    overrides: tuple[str, ...],
    member: int | None,
    persistence: bool,
    maps: bool,
    progress: Progress,
) -> "Results":
    from opsda.cycle.settings import Settings
    from opsda.ingest.content import check_file
    from opsda.support.settings import flatten, parse_overrides, resolve
    from opsda.verify.scores.of_files import score_files

    for path in paths:
        if not path.is_dir():
            check_file(path)
    path = paths[0]
    if not (request.against or persistence):
        raise InputError(f"{path}: name what to compare it with, as in --against era5.grib")
    if request.compare:
        raise InputError(f"{path}: --compare sets two runs side by side, and this is a file")
    if request.forecasts:
        raise InputError(f"{path}: --forecasts are verified against a run, and this is a file")
    settings = resolve(Settings, {}, "--set", overrides)
    for name in flatten(parse_overrides(overrides)):
        if not name.startswith(("verify.regions", "products.thresholds")):
            raise InputError(
                f"--set {name}: only verify.regions and products.thresholds apply to a file"
            )
    return score_files(
        paths,
        request,
        settings,
        member=member,
        persistence=persistence,
        maps=maps,
        progress=progress,
    )


def _lines(results: "Scored", tables: Iterator["TextTable"]) -> Iterator[str]:
    from opsda.verify.scores.results import listed

    for each in tables:
        yield from [each.title, *table(each.header, each.rows, each.left), ""]
    if results.unmatched:
        yield f"No match in the reference: {listed(results.unmatched)}"
    yield from results.notes


def _tables(results: "Results", by: str | None) -> Iterator["TextTable"]:
    from opsda.verify.leads import tables as lead_tables
    from opsda.verify.scores import tables

    if len(results.fields):
        if by in (None, "level"):
            yield tables.by_level(results)
        if by is None and (backgrounds := tables.backgrounds(results)):
            yield backgrounds
        if by == "time":
            yield tables.by_time(results)
        if by == "lead" or (by is None and results.fields["lead_hours"].nunique() > 1):
            yield tables.by_lead(results)
    if by == "lead":
        yield from lead_tables.by_lead(results)
    for against in lead_tables.verifiers(results)[:1] if by is None else ():
        yield lead_tables.scores(results, against)
    if len(results.observed) and by == "time":
        yield tables.observed(results.observed, "time")
    elif len(results.observed) and by != "lead":
        yield tables.observed(results.period.settled(results.observed), by and "pressure")
    for beside in results.beside if by is None else ():
        yield from tables.scorecards(beside)
