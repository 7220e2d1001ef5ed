"""opsda analyse"""

from datetime import datetime
from pathlib import Path

import click

from opsda.cycle.settings import OfflineSettings
from opsda.cycle.settings.settings_file import read_tables
from opsda.ingest.text import doubtful_names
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
@set_option
def analyse(
    members: tuple[Path, ...],
    observations: tuple[Path, ...],
    time: datetime,
    output: Path,
    hourly: str | None,
    settings_path: Path | None,
    inflation: Path | None,
    overrides: tuple[str, ...],
) -> None:
    """Analyse your own model's members, one NetCDF file each.

    Each is written to DIR under its own name, with T, U, V, Q and PS replaced and all else
    untouched. feedback.nc goes beside them. The names are CAM-SE's and E3SM's, unless the
    settings in [files] say otherwise.
    """
    # A single analysis has no next one to adapt for, unless its user carries the file across.
    tables: Tables = {} if inflation else {"inflation": {"adaptive_sd": 0.0}}
    if settings_path:
        tables = merge(tables, read_tables(settings_path))
    settings = resolve(OfflineSettings, tables, str(settings_path or "--set"), overrides)

    from opsda.cycle.monitor.log import Log
    from opsda.cycle.offline import analyse_files
    from opsda.support.blas import one_blas_thread

    if settings_path:
        for warning in doubtful_names(settings_path, settings.observations.monitor_stations):
            Log(None).warning("qc", warning)
    with progress_bar() as progress, one_blas_thread():
        analyse_files(members, observations, time, output, hourly, inflation, settings, progress)
