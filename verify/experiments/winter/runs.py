"""Simulates the barometers as files, and cycles them with the commands that an operator uses."""

import csv
import sys
from contextlib import redirect_stdout
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from opsda.cycle.commands.init import init
from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import SETTINGS, Run
from opsda.ingest.observations.tables.write import write_csv
from opsda.ingest.text import read_text
from opsda.obs.observations import Observations, Variable
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.seeds import generator
from opsda.support.terminal import Progress
from opsda.support.times import stamp, to_datetime64
from opsda.verify.experiments.winter.case import PRESET, Case
from opsda.verify.experiments.winter.reanalysis import Reanalysis

ERROR = 100.0
"""Of a simulated barometer, in Pa."""


class Sites(NamedTuple):
    """Where the barometers stand, in degrees."""

    lat: Floats
    lon: Floats


def read_sites(path: Path) -> Sites:
    """Reads a CSV file with the columns lat and lon."""
    rows, sites = csv.DictReader(read_text(path).splitlines()), []
    for row in rows:
        try:
            sites.append((float(row["lat"]), float(row["lon"])))
        except (KeyError, TypeError, ValueError):
            sites.append((np.nan, np.nan))
        if not (abs(sites[-1][0]) <= 90 and abs(sites[-1][1]) <= 360):
            raise InputError(f"{path}, line {rows.line_num}: expected lat and lon, in degrees")
    if not sites:
        raise InputError(f"{path}: lists no barometers")
    return Sites(*np.array(sites).T)


def simulate(truth: Reanalysis, sites: Sites, time: datetime, seed: int) -> Observations:
    """Simulates one report of each barometer: the true sea-level pressure, with noise."""
    noise = generator(seed, time, "barometers").normal(0, ERROR, len(sites.lat))
    value = np.round(truth.pressure_at(time, sites.lon, sites.lat) + noise)
    return Observations.from_columns(
        time=to_datetime64(time),
        lat=sites.lat,
        lon=sites.lon,
        height=0.0,
        variable=Variable.SEA_LEVEL_PRESSURE,
        value=value,
        error=ERROR,
        platform="land",
        station=[f"SIM{number:04}" for number in range(1, len(value) + 1)],
    )


def cycle_month(
    directory: Path,
    case: Case,
    truth: Reanalysis,
    sites: Sites,
    times: list[datetime],
    progress: Progress,
) -> Run:
    """Makes the run unless it is there, and runs the cycles that it lacks."""
    if not (directory / SETTINGS).exists():
        overrides = (*case.overrides, f"cycle.start={stamp(truth.start)}")
        with redirect_stdout(sys.stderr):
            click.get_current_context().invoke(
                init,
                directory=directory,
                sources=case.first_state,
                preset=PRESET,
                overrides=overrides,
            )
    run = Run.open(directory)
    for time in times:
        if not (path := directory / "incoming" / f"simulated-{stamp(time)}.csv").exists():
            write_csv(path, simulate(truth, sites, time, run.settings.ensemble.seed))

    def show(stage: str, _: float) -> None:
        progress(stage, (run.latest() - truth.start) / (times[-1] - truth.start))

    threads = [f"analysis.threads={case.settings.analysis.threads}"]
    drive(directory, Log(directory, echo=False), times[-1], threads, show)
    return run
