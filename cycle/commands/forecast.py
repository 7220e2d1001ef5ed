"""opsda forecast"""

import json
from datetime import datetime, timedelta
from pathlib import Path

import click

from opsda.cycle.monitor.log import Log
from opsda.cycle.settings.products import MAX_LEAD, NEW_RUN
from opsda.cycle.store.run import Run
from opsda.support.errors import InputError
from opsda.support.terminal import PATH, TIME, directory_argument, progress_bar, set_option
from opsda.support.times import HOUR, format_duration, parse_duration


def _hours(context: click.Context, parameter: click.Parameter, text: str) -> timedelta:
    try:
        duration = parse_duration(text)
    except InputError as error:
        raise click.BadParameter(str(error)) from None
    if duration % HOUR or not HOUR <= duration <= MAX_LEAD:
        raise click.BadParameter(
            f"{text} is not whole hours from 1h to {format_duration(MAX_LEAD)}"
        )
    return duration


@click.command()
@directory_argument
@click.option(
    "--length",
    required=True,
    callback=_hours,
    metavar="DURATION",
    help="How far ahead to forecast, such as 72h or 5d.",
)
@click.option("--from", "start", type=TIME, help="The analysis to start from. Unset, the latest.")
@click.option(
    "--every",
    default="6h",
    show_default=True,
    callback=_hours,
    metavar="DURATION",
    help="The time between products.",
)
@click.option(
    "--output",
    "folder",
    type=PATH,
    required=True,
    metavar="OUT",
    help="The folder to write. A forecast that is there already is replaced.",
)
@click.option(
    "--places",
    type=PATH,
    metavar="FILE",
    help="A CSV file of name, latitude and longitude, for point forecasts and plumes.",
)
@click.option(
    "--threshold",
    "thresholds",
    multiple=True,
    metavar="EVENT",
    help='An event to give the probability of, such as "precipitation > 10 mm". Repeatable.',
)
@click.option(
    "--region",
    metavar="REGION",
    help="What the charts show: globe, north, south, or WEST,EAST,SOUTH,NORTH in degrees.",
)
@set_option
def forecast(
    directory: Path,
    length: timedelta,
    start: datetime | None,
    every: timedelta,
    folder: Path,
    places: Path | None,
    thresholds: tuple[str, ...],
    region: str | None,
    overrides: tuple[str, ...],
) -> None:
    """Forecast the ensemble from a stored analysis, and write products and charts.

    OUT gets forecast_024h.nc and so on, and the charts in index.html. The settings of [products]
    apply. The run is only read, so its cycles can go on meanwhile.
    """
    settings = Run.open(directory).settings
    if not settings.realm.has_atmosphere:
        raise InputError(f"{directory}: analyses the soil, and has no weather to forecast")
    given = {
        "charts": True,
        "formats": None if settings.products.formats else ["netcdf"],
        "fields": None if "fields" in settings.products.model_fields_set else NEW_RUN["fields"],
        "places": places and str(places.absolute()),
        "thresholds": thresholds,
        "region": region,
    }
    flags = [f"products.{k}={json.dumps(v, ensure_ascii=False)}" for k, v in given.items() if v]
    run = Run.open(directory, [*flags, *overrides])
    run.changed_settings()
    if not run.settings.products.formats:
        raise InputError("--set: products.formats is empty, so there would be nothing to write")
    leads = [min(count * every, length) for count in range(1, -(-length // every) + 1)]

    from opsda.cycle.products.forecast import make_forecast
    from opsda.support.blas import one_blas_thread

    log = Log(None)
    with progress_bar() as progress, one_blas_thread():
        make_forecast(run, start or run.latest(), leads, folder, log, progress)
    charts = f" The charts are in {folder / 'index.html'}" if run.settings.products.charts else ""
    log.info("forecast", f"The products are in {folder}.{charts}")
