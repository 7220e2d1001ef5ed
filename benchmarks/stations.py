"""Times opsda stations on a long run of simulated barometers, beside only reading its feedback.

python benchmarks/stations.py [--cycles 360] [--stations 50000]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from opsda.cycle.store.feedback import Feedback, write_feedback
from opsda.cycle.store.run import FEEDBACK, SETTINGS, Run
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.obs.observations import Observations

START = datetime(2021, 1, 1, tzinfo=UTC)
DISTINCT = 12
"""So many different feedback files are written, and the later cycles repeat them."""


def make_run(directory, cycles, count):
    """A run that has only its feedback. One barometer in fifty has a bias."""
    (directory / SETTINGS).write_text("")
    run, random = Run.open(directory), np.random.default_rng(0)
    times = [START + n * run.settings.cycle.interval for n in range(cycles)]
    bias = random.normal(0, 500, count) * (random.random(count) < 0.02)
    places = {"lon": random.uniform(-180, 180, count), "lat": random.uniform(-80, 80, count)}
    places |= {"station": [f"B{n:05}" for n in range(count)], "platform": "land", "error": 100}
    for number, when in enumerate(times):
        with run.commit(when, {"counts": {"land": {"ok": count}}}) as folder:
            if number >= DISTINCT:
                os.link(run.folder(times[number % DISTINCT]) / FEEDBACK, folder / FEEDBACK)
                continue
            ombg, value = random.normal(0, 130, count), random.normal(1e5, 900, count).round(-1)
            seen = Observations.from_columns(
                time=np.datetime64(when.replace(tzinfo=None)),
                variable="surface_pressure",
                value=value,
                pressure=value,
                **places,
            )
            spread, rank, crps = random.uniform(50, 100, (3, count))
            feedback = Feedback(seen, ombg, ombg / 2, spread, rank.round(), crps, bias)
            write_feedback(folder / FEEDBACK, feedback, when, 32)
    return run


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=360)
    parser.add_argument("--stations", type=int, default=50_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run = make_run(Path(scratch), given.cycles, given.stations)
        some = [run.folder(when) / FEEDBACK for when in run.times()][:DISTINCT]
        reading = seconds(lambda: list(map(read_feedback, some))) * given.cycles / len(some)
        print(f"reading each feedback whole, in one process: {reading:.1f} s")
        words = [sys.executable, "-m", "opsda", "stations", scratch]
        for name in "first call", "later call":
            took = seconds(lambda: subprocess.run(words, check=True, capture_output=True))
            print(f"{name}: {took:.1f} s, {took / reading:.2f} of that")


if __name__ == "__main__":
    main()
