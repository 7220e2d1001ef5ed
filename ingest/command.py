"""`opsda ingest`: read and screen observation files, say what they hold, and convert them."""

import json
import tomllib
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click
from pydantic import Field

from opsda.ingest.qc.settings import QCSettings
from opsda.ingest.settings import ObservationSettings
from opsda.ingest.text import read_text
from opsda.support.errors import InputError
from opsda.support.settings import Duration, Section, Tables, resolve
from opsda.support.terminal import TIME, json_option, printable, progress_bar, set_option

if TYPE_CHECKING:
    from opsda.ingest.observations.summary import Summary
    from opsda.obs.observations import Observations

_PATH = click.Path(path_type=Path, readable=False)
_ONLY_IN_A_RUN = {"paths", "required", "settle", "background_check"}
_MONITORING = {"monitor", "monitor_stations", "assimilate_land_air", "error_table"}


class _Cycle(Section):
    interval: Duration = Field(
        timedelta(hours=6), gt=timedelta(0), description="The length of the window of --time."
    )


class _Settings(Section):
    cycle: _Cycle = _Cycle()
    observations: ObservationSettings = ObservationSettings()
    qc: QCSettings = QCSettings()


@click.command("ingest")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_PATH)
@click.option("--time", type=TIME, help="Accept only the window (TIME - 3 h, TIME + 3 h].")
@click.option("--output", type=_PATH, help="Write all values, each with its qc, to .csv or .nc.")
@click.option("--map", "picture", type=_PATH, help="Draw the coverage, to .png, .pdf or .svg.")
@click.option(
    "--settings",
    "settings_path",
    type=_PATH,
    metavar="FILE",
    help="Read the files as a run does, by the [observations] and [qc] of its opsda.toml.",
)
@json_option
@set_option
def command(
    files: tuple[Path, ...],
    time: datetime | None,
    output: Path | None,
    picture: Path | None,
    settings_path: Path | None,
    as_json: bool,
    overrides: tuple[str, ...],
) -> None:
    """Read and screen observation files, and say what they hold.

    Each FILE is recognised by its content, gzipped or not: PrepBUFR, WMO BUFR, IODA NetCDF, DART
    obs_seq text, little_r, CSV, a spreadsheet, or a gridded analysis in GRIB or NetCDF. If a file
    is missing, foreign or damaged, the rest is still read and written, and the exit status is 2.
    """
    from opsda.ingest import maps
    from opsda.ingest.fields.as_observations import redated
    from opsda.ingest.observations.summary import render, summarise
    from opsda.ingest.qc.screening import Screen
    from opsda.obs.observations import QC

    settings = _resolve(settings_path, overrides, time)
    directory = settings_path.parent if settings_path else Path()
    _check_target("--output", output, (".csv", ".nc", ".nc4"), files)
    _check_target("--map", picture, maps.IMAGE_SUFFIXES, files)
    screen = Screen(settings.observations, settings.qc, directory)
    described, observations = _read_all(files, settings.observations, directory)
    if time:
        observations = redated(observations, time)

    half = settings.cycle.interval / 2
    observations = screen.prepare_in_place(
        observations, (time - half, time + half) if time else None
    )
    # What a cycle does after the background check is previewed here only if it is asked for.
    monitored = screen.monitored(observations)
    if any(name.startswith("thinning") for name in settings.qc.model_fields_set):
        observations = screen.thin(observations, time, monitored)
    if _MONITORING & settings.observations.model_fields_set:
        observations = observations.reject(monitored, QC.MONITORED)

    summary = summarise(described, observations)
    if lines := [json.dumps(summary, indent=2)] if as_json else render(summary):
        click.echo("\n".join(lines))
    for file in described:
        for note in file["notes"]:
            click.echo(f"opsda: warning: {printable(file['path'])}: {printable(note)}", err=True)
    for warning in screen.warnings:
        click.echo(f"opsda: warning: {printable(warning)}", err=True)
    if any(file["format"] for file in described):
        _write(observations, output, picture, summary)
    if problems := _problems(summary):
        raise InputError("\n".join(problems))


def _tables_of_run(path: Path) -> Tables:
    """Those of a run's settings that concern reading and screening."""
    try:
        tables = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return {
        name: {key: value for key, value in section.items() if key not in _ONLY_IN_A_RUN}
        for name, section in tables.items()
        if name in ("observations", "qc") and isinstance(section, dict)
    }


def _resolve(path: Path | None, overrides: tuple[str, ...], time: datetime | None) -> _Settings:
    tables = _tables_of_run(path) if path else {}
    settings = resolve(_Settings, tables, str(path or "--set"), overrides)
    if "background_check" in settings.qc.model_fields_set and settings.qc.background_check:
        raise InputError(
            "--set: qc.background_check needs a background; it belongs to opsda cycle and analyse"
        )
    if settings.cycle.model_fields_set and not time:
        raise InputError("--set: cycle.interval is the length of the window, so it needs --time")
    return settings


def _check_target(
    option: str, path: Path | None, suffixes: tuple[str, ...], inputs: tuple[Path, ...]
) -> None:
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{option} {path}: the name must end in one of {', '.join(suffixes)}")
    if path.exists() and not path.is_file():
        raise InputError(f"{option} {path}: is a folder or a device; name a file")
    if path.exists() and any(file.exists() and file.samefile(path) for file in inputs):
        raise InputError(f"{option} {path}: is also an input; choose another name")


def _read_all(
    files: tuple[Path, ...], settings: ObservationSettings, directory: Path
) -> tuple[list["Summary"], "Observations"]:
    """In the order of their names, so that the order on the command line makes no difference."""
    from opsda.ingest.observations.read import read_observations
    from opsda.ingest.observations.summary import describe_file
    from opsda.obs.observations import Observations

    described, parts = [], []
    with progress_bar() as progress:
        for done, path in enumerate(sorted(files)):
            progress(f"reading {path.name}", done / len(files))
            try:
                reading = read_observations(path, settings, directory)
            except InputError as error:
                described.append(describe_file(path, str(error)))
            else:
                described.append(describe_file(path, reading))
                parts.append(reading.observations)
    return described, Observations.concatenate(parts)


def _write(
    observations: "Observations", output: Path | None, picture: Path | None, summary: "Summary"
) -> None:
    if output and output.suffix.lower() == ".csv":
        from opsda.ingest.observations.tables.write import write_csv

        write_csv(output, observations)
        if observations.has_hofx.any():
            click.echo("opsda: warning: CSV has no place for H(x); write .nc to keep it", err=True)
    elif output:
        from opsda.ingest.observations.ioda.write import write_ioda

        write_ioda(output, observations)
    if picture:
        from opsda.ingest.maps import coverage_figure, save_figure

        title = " to ".join(summary["time_span"] or [])
        save_figure(coverage_figure(observations, title), picture)


def _problems(summary: "Summary") -> list[str]:
    problems = []
    for file in summary["files"]:
        problems += [file["error"]] if file["error"] else []
        problems += [f"{file['path']}: {damage}" for damage in file["damage"]]
    return problems
