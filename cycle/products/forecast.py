"""A forecast from a stored analysis into a folder of its own. It only reads the run."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from opsda.cycle.carried.states import Carried
from opsda.cycle.models.forecasts import Forecast, read_shared
from opsda.cycle.monitor.log import Log
from opsda.cycle.products.charts.page import PAGE, PICTURES
from opsda.cycle.products.fields import product_records, with_first_records
from opsda.cycle.products.grid import product_axes
from opsda.cycle.products.long_forecast import LongForecast
from opsda.cycle.products.request import make_request
from opsda.cycle.products.series import Series
from opsda.cycle.products.writers.points import POINTS
from opsda.cycle.store.run import ANALYSIS, Run
from opsda.cycle.store.states import read_state
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, share_columns
from opsda.parallel.observing import by_columns
from opsda.state.ensemble import Ensemble
from opsda.state.fields import FIELDS
from opsda.support import files
from opsda.support.errors import InputError, OpsdaError
from opsda.support.terminal import Progress, silent
from opsda.support.times import HOUR, iso, stamp

SCRATCH = "model"
"""The folder, within the output, for the work and the logs of a command model."""
_OUR_FILE = re.compile(r"forecast_\d{3}h(_\w+)?\.(nc|grib2)")
_OUR_PICTURE = re.compile(r"(plume_\d{3}|\w+_\d{3}h)\.png")


def stored_ensemble(run: Run, time: datetime) -> Path:
    """The file of the analysis at that time, or an error that says which times have one."""
    if run.is_done(time) and (run.folder(time) / ANALYSIS).exists():
        return run.file(time, ANALYSIS)
    stored = [stamp(each) for each in run.times() if (run.folder(each) / ANALYSIS).exists()]
    listed = stored if len(stored) <= 6 else [*stored[:2], "...", *stored[-2:]]
    cause = "cycle.keep has let it go" if run.is_done(time) else "no cycle was run then"
    named = iso(time) if time.minute or time.second else f"{stamp(time)} ({iso(time)})"
    raise InputError(
        f"{run.directory}: has no stored ensemble at {named}, since {cause}. "
        f"It has {', '.join(listed) or 'none'}"
    )


def make_forecast(
    run: Run,
    start: datetime,
    leads: Sequence[timedelta],
    folder: Path,
    log: Log,
    progress: Progress = silent,
) -> None:
    """Writes the start and each lead into `folder`, in place of any forecast that is there."""
    path = stored_ensemble(run, start)
    _check_folder(run, folder)
    domain, column = read_state(path, columns=slice(1))
    product_axes(domain.grid, run.settings.products.resolution_degrees)
    # What can be refused is refused before the model runs. A class may yield fields of its own.
    records = {"precipitation": FIELDS["precipitation"]} | product_records(domain, column)
    known = None if run.settings.model.kind == "python" else records
    make_request(run, domain.grid, known).refuse_faults()
    log.info(
        "forecast",
        f"Forecasting {column.members} members from {stamp(start)} to +{leads[-1] // HOUR} h",
    )
    progress("forecast", 0)
    decomposition = share_columns(domain, None, np.ones(len(domain.grid)))
    try:
        _forecast(run, decomposition, path, start, leads, folder, log, progress=progress)
    finally:
        if run.settings.model.kind == "command":
            shutil.rmtree(folder / SCRATCH / "work", ignore_errors=True)


@communicator.together_keeping("progress")
def _forecast(
    run: Run,
    decomposition: Decomposition,
    path: Path,
    start: datetime,
    leads: Sequence[timedelta],
    folder: Path,
    log: Log,
    *,
    progress: Progress = silent,
) -> None:
    analysis = read_shared(decomposition, path, run.settings.files).part
    model = Forecast(run, decomposition.whole, path, log, Run(folder / SCRATCH, run.settings))
    source = LongForecast(model, start, Carried.of_cycle(run, start, model.domain).model_bias)
    forecasts = by_columns(decomposition, source, [start + lead for lead in leads])
    forecasts, records = with_first_records(decomposition.domain, forecasts)
    request = make_request(run, decomposition.whole.grid, records)
    request.refuse_faults()
    if communicator.rank():
        log = replace(log, echo=False)
    else:
        _clear(folder)
    series, reached = Series(folder, decomposition, start, request), timedelta(0)
    try:
        series.add(_with_no_rain(analysis) if "precipitation" in records else analysis)
        del analysis
        for part in forecasts:
            lead, told = part.time - start, len(series.warnings)
            if not series.add(part):
                raise OpsdaError(series.warnings[-1])
            for text in series.warnings[told:]:
                log.warning("member", text)
            reached = lead
            log.info("forecast", f"+{lead // HOUR} h, valid {stamp(part.time)}, is written")
            progress("forecast", lead / leads[-1])
            del part  # or it would be held while the next is made
    except (KeyboardInterrupt, OpsdaError):
        series.finish(f"This forecast stopped after +{reached // HOUR} h of {leads[-1] // HOUR} h.")
        log.info("forecast", f"The leads up to +{reached // HOUR} h are in {folder}")
        raise
    series.finish()


def _with_no_rain(start: Ensemble) -> Ensemble:
    dry = np.zeros_like(start["surface_pressure"])
    return replace(start, fields=start.fields | {"precipitation": dry})


def _check_folder(run: Run, folder: Path) -> None:
    if folder.resolve().is_relative_to((run.directory / "cycles").resolve()):
        raise InputError(f"--output {folder}: is among the run's cycles; choose another folder")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--output {folder}: is a file, and must be a folder")
    for name in PAGE, POINTS:
        if (folder / name).exists() and not _ours(folder, _OUR_FILE):
            raise InputError(
                f"--output {folder}: has a {name} that is no forecast's, and would lose it"
            )
    with files.atomic(folder / ".probe") as probe:  # better to fail now than after the forecast
        probe.touch()
    files.remove(folder / ".probe")


def _ours(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    return [path for path in folder.glob("*") if pattern.fullmatch(path.name)]


def _clear(folder: Path) -> None:
    """Removes an earlier forecast, whose longer leads would pass for this one's."""
    pictures, products = _ours(folder / PICTURES, _OUR_PICTURE), _ours(folder, _OUR_FILE)
    for path in folder / PAGE, folder / POINTS, *pictures, *products:
        files.remove(path)
