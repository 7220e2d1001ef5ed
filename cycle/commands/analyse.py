"""opsda analyse"""

import glob
from datetime import datetime
from pathlib import Path

import click

from opsda.cycle.settings import UNCARRIED, OfflineSettings
from opsda.cycle.settings.settings_file import read_tables
from opsda.ingest.text import doubtful_names
from opsda.support.errors import InputError
from opsda.support.settings import Tables, merge, resolve
from opsda.support.terminal import PATH, TIME, Command, ManyValues, progress_bar, set_option


@click.command(cls=Command)
@click.argument("members", metavar="MEMBER.nc...", nargs=-1, required=True, type=PATH)
@click.option(
    "--observations",
    cls=ManyValues,
    type=PATH,
    required=True,
    metavar="FILE...",
    help="Observation files, in any format that opsda ingest reads.",
)
@click.option("--time", type=TIME, required=True, help="The time that the members are valid at.")
@click.option("--output", type=PATH, required=True, metavar="DIR", help="Where the analysis goes.")
@click.option(
    "--hourly",
    metavar="PATTERN",
    help="The members' forecasts for the other hours of the window, which make the analysis 4D, "
    "such as '{folder}/{name}.{time}.nc' or 'mem{member:03}/{time:%H}.nc'.",
)
@click.option("--settings", "settings_path", type=PATH, metavar="FILE", help="Settings, in TOML.")
@click.option(
    "--inflation",
    type=PATH,
    metavar="FILE",
    help="The inflation.nc of the analysis before, to carry adaptive inflation on. "
    "To get the first one, set inflation.adaptive_sd.",
)
@click.option(
    "--previous",
    type=PATH,
    metavar="DIR",
    help="The output of the analysis before, to carry on all that it learned: adaptive inflation, "
    "and the biases that the settings correct.",
)
@click.option(
    "--centre",
    type=PATH,
    metavar="FILE",
    help="An outside analysis of the same time, in GRIB or NetCDF, to move the ensemble's mean to. "
    "analysis.centre_weight moves it only part of the way.",
)
@click.option(
    "--increments",
    is_flag=True,
    help="Write each member's increments in place of its analysis, for the model's own "
    "incremental update.",
)
@click.option(
    "--brief",
    is_flag=True,
    help="Keep no copy of the background in DIR/records. Only opsda explain --at needs it.",
)
@set_option
def analyse(
    members: tuple[Path, ...],
    observations: tuple[Path, ...],
    time: datetime,
    output: Path,
    hourly: str | None,
    settings_path: Path | None,
    inflation: Path | None,
    previous: Path | None,
    centre: Path | None,
    increments: bool,
    brief: bool,
    overrides: tuple[str, ...],
) -> None:
    """Analyse your own model's members, or the background.nc of a cycle.

    Each member is written to DIR under its own name, with the analysed variables changed and all
    else untouched. feedback.nc goes beside them, and DIR/records has what explain, verify and
    report read.
    """
    tables: Tables = {} if inflation or previous else UNCARRIED
    if settings_path:
        tables = merge(tables, read_tables(settings_path))
    if centre:
        if not centre.exists():
            raise InputError(f"{centre}: no such file")
        tables = merge(tables, {"analysis": {"centre": [glob.escape(str(centre))]}})
    settings = resolve(OfflineSettings, tables, str(settings_path or "--set"), overrides)

    from opsda.cycle.monitor.log import Log
    from opsda.cycle.offline import SingleAnalysis
    from opsda.support.blas import one_blas_thread

    if settings_path:
        for warning in doubtful_names(settings_path, settings.observations.monitor_stations):
            Log(None).warning("qc", warning)
    with progress_bar() as progress, one_blas_thread():
        options = hourly, inflation, previous, increments, brief
        SingleAnalysis(members, observations, time, output, settings, *options)(progress)
