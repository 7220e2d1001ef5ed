"""The time and size of the report for 120 cycles: the first one, and a refresh one cycle later.

python benchmarks/report.py [--cycles 120] [--ne 12] [--levels 20] [--values 20000] [--keep DIR]

The run is a twin experiment with a truth and a free run, which is the most that a report holds.
Its cycles are fabricated, not forecast: a few simulated states take turns, in files of the real
form and size. At the default size they need 2.5 GB of disk while it runs.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from time import perf_counter

import netCDF4
import numpy as np

from opsda.cycle.carried.inflation import Inflation
from opsda.cycle.carried.states import Carried
from opsda.cycle.monitor import statistics
from opsda.cycle.settings import Settings
from opsda.cycle.start.create import create_run
from opsda.cycle.store.feedback import Feedback, write_feedback
from opsda.cycle.store.run import FEEDBACK, INFLATION
from opsda.cycle.store.states import write_state
from opsda.methods.additive import add_noise
from opsda.obs.observations import QC, Observations
from opsda.support.settings import resolve
from opsda.support.terminal import table
from opsda.support.times import HOUR, stamp, to_datetime64
from opsda.verify.twin.geography import earth
from opsda.verify.twin.weather import jets

START = datetime(2011, 7, 25, tzinfo=UTC)
TURNS = 3
MEMBERS = 30


def feedback(count, random):
    places = np.degrees(np.arcsin(random.uniform(-1, 1, 2000))), random.uniform(0, 360, 2000)
    station, variable = random.integers(2000, size=count), random.choice([0, 2, 3, 4, 5], count)
    error = np.array([1, 1, 2, 2, 1e-3, 100])[variable]
    aloft = np.array(["sonde", "aircraft", "satwind"])[station % 3]
    observations = Observations.from_columns(
        time=to_datetime64(START),
        lat=places[0][station],
        lon=places[1][station],
        pressure=np.where(variable == 5, 1e5, random.choice(np.arange(5e3, 1e5, 1e4), count)),
        variable=variable,
        value=random.normal(size=count),
        error=error,
        platform=np.where(variable == 5, np.where(station % 2, "land", "ship"), aloft),
        station=station.astype(str),
        qc=random.choice([QC.OK, QC.MONITORED, QC.BACKGROUND_CHECK], count, p=[0.9, 0.08, 0.02]),
    )
    ombg, rank = random.normal(0, 1.2 * error), random.integers(MEMBERS + 1, size=count)
    return Feedback(observations, ombg, 0.7 * ombg, 0.6 * error, 1.0 * rank, 0.7 * error)


def templates(folder, domain, values):
    """The files of a few cycles, and their counts."""
    for turn in range(TURNS):
        random, own = np.random.default_rng(turn), folder / str(turn)
        ensemble = jets(domain, START).take([0] * 4)
        add_noise(domain, ensemble, 1.0, random)
        for member, name in enumerate(("analysis_mean", "background_mean", "truth", "free")):
            write_state(own / f"{name}.nc", domain, ensemble.take([member]), name)
        for name in "analysis_spread", "background_spread":
            write_state(own / f"{name}.nc", domain, ensemble.spread(), name)
        factors = (1 + ensemble.spread()["temperature"][..., 0] / 5).astype(np.float32)
        factors = np.hstack([factors, factors[:, -1:]])
        Carried(Inflation(factors, factors, factors > 0)).write(own, domain, START)
        seen = feedback(values, random)
        write_feedback(own / FEEDBACK, seen, ensemble.time, ensemble.members)
        write_feedback(
            own / "free_feedback.nc",
            replace(seen, ombg=3 * seen.ombg),
            ensemble.time,
            ensemble.members,
        )
        yield own, statistics.counts(seen)


def add_cycle(run, free, number, made):
    (source, counts), time = made[number % TURNS], START + number * 6 * HOUR
    summary = {"counts": counts, "warnings": [], "timing": {"stages": {"all": {"seconds": 1}}}}
    with run.commit(time, summary) as folder:
        for path in [*source.glob("*_[ms]*.nc"), source / INFLATION, source / FEEDBACK]:
            shutil.copy(path, folder)
    with free.commit(time, summary) as folder:
        shutil.copy(source / "free.nc", folder / "analysis_mean.nc")
        shutil.copy(source / "free_feedback.nc", folder / FEEDBACK)
    truth = shutil.copy(source / "truth.nc", run.directory / "truth" / f"{stamp(time)}.nc")
    with netCDF4.Dataset(truth, "a") as file:
        file["time"][...] = time.timestamp() / 3600


def timed_report(name, directory):
    before, start = os.times(), perf_counter()
    command = [sys.executable, "-m", "opsda", "report", directory]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    wall, after = perf_counter() - start, os.times()
    used = sum(after[2:4]) - sum(before[2:4])
    page = (directory / "report" / "index.html").stat().st_size
    store = sum(path.stat().st_size for path in (directory / "scores").rglob("*.npz"))
    return [name, f"{wall:.1f}", f"{used:.1f}", f"{page / 1e6:.1f}", f"{store / 1e6:.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in ("cycles", 120), ("ne", 12), ("levels", 20), ("values", 20000):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--keep", type=Path, help="make the run here, and leave it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        directory, domain = options.keep or Path(scratch, "run"), earth(options.ne, options.levels)
        tables = {"cycle": {"start": START}, "model": {"ne": options.ne, "levels": options.levels}}
        run, free = (
            create_run(path, resolve(Settings, tables, "", [change]), domain, jets(domain, START))
            for path, change in (
                (directory, 'observations.monitor_stations=["3", "33", "333"]'),
                (directory / "free-run", "observations.monitor=all"),
            )
        )
        (directory / "truth").mkdir()
        made = list(templates(Path(scratch), domain, options.values))
        for number in range(1, options.cycles + 1):
            add_cycle(run, free, number, made)
        rows = [timed_report(f"first, {options.cycles} cycles", directory)]
        add_cycle(run, free, options.cycles + 1, made)
        rows.append(timed_report("refresh, one more", directory))
    print("\n".join(table(["report", "wall s", "CPU s", "page MB", "store MB"], rows)))


if __name__ == "__main__":
    main()
