"""A twin experiment: jcm makes the truth, and its simulated observations are cycled into jcm.

python examples/jcm/twin.py DIR [--members 20] [--cycles 12] [--truncation 21]
"""

import argparse
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from speedy import TRUNCATIONS, Speedy

from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.cycle.start.create import create_run, require_room
from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_state
from opsda.ingest.observations.tables.write import write_csv
from opsda.methods.additive import add_noise
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support.blas import one_blas_thread
from opsda.support.errors import OpsdaError
from opsda.support.seeds import generator
from opsda.support.settings import Tables, resolve
from opsda.support.times import stamp
from opsda.verify.twin.demo import show
from opsda.verify.twin.demo.run import Score
from opsda.verify.twin.errors import error_and_spread
from opsda.verify.twin.nature import nature_run
from opsda.verify.twin.network import EVERYTHING, Network
from opsda.verify.twin.weather import jets

START = datetime(1989, 1, 1, tzinfo=UTC)
DAY = timedelta(days=1)
SPIN_UP_DAYS, TRUTH_DAYS_AFTER_MEMBERS = 20, 12


def twin_settings(members: int, cycles: int, truncation: int) -> Settings:
    tables: Tables = {
        "cycle": {"start": START, "end": START + cycles * DAY / 4},
        "ensemble": {"members": members},
        "model": {
            "kind": "python",
            "name": f"{Path(__file__).resolve().with_name('speedy.py')}:Speedy",
            "options": {"truncation": truncation},
        },
        "observations": {"settle": "0s"},
        "inflation": {"rtps": 0.5},
    }
    return resolve(Settings, tables, "the twin experiment")


def spin_up(model: Speedy, members: int) -> tuple[Ensemble, Ensemble]:
    """The truth, and as members the weather of earlier days in the same long run."""
    days = [START - (TRUTH_DAYS_AFTER_MEMBERS + n) * DAY for n in reversed(range(members))]
    first = jets(model.domain, days[0] - SPIN_UP_DAYS * DAY).take([0, 0])
    add_noise(model.domain, first, 3.0, generator(0, START, "spin-up"))  # no mean, so two members
    *states, truth = model.forecast(first.take([0]), [*days, START])
    fields = {name: np.concatenate([state[name] for state in states], -1) for name in ATMOSPHERE}
    return truth, Ensemble(START, fields)


def observe(model: Speedy, truth: Ensemble, run: Run, cycles: int) -> list[Ensemble]:
    """Puts a file for each window into the run, and returns the truth at each analysis."""
    truths = []
    for window in nature_run(model, model.domain, truth, Network(EVERYTHING, 0.5, 0), cycles):
        name = f"simulated-{stamp(window.truth.time)}.csv"
        write_csv(run.directory / "incoming" / name, window.observations)
        truths.append(window.truth)
    return truths


def score(run: Run, truth: Ensemble, free: Ensemble) -> Score:
    domain, mean = read_state(run.file(truth.time, "analysis_mean.nc"))
    _, spread = read_state(run.file(truth.time, "analysis_spread.nc"))
    summary = run.summary(truth.time)
    return Score(
        truth.time,
        used=sum(reasons.get("ok", 0) for reasons in summary["counts"].values()),
        warnings=len(summary["warnings"]),
        free_error=error_and_spread(domain, free.mean(), free.spread(), truth)["error"],
        **error_and_spread(domain, mean, spread, truth),
    )


def experiment(directory: Path, members: int, cycles: int, truncation: int) -> None:
    settings = twin_settings(members, cycles, truncation)
    require_room(directory)
    print("Compiling jcm, spinning up its weather, and simulating observations.", flush=True)
    model = Speedy(truncation)
    truth, ensemble = spin_up(model, members)
    run = create_run(directory, settings, model.domain, ensemble)
    truths = observe(model, truth, run, cycles)
    print(f"Cycling; `opsda log {directory}` shows how far it is.", flush=True)
    drive(directory, Log(directory, echo=False), until=truths[-1].time)
    free_run = model.forecast(ensemble, [state.time for state in truths])
    scores = [score(run, *pair) for pair in zip(truths, free_run, strict=True)]
    print("", *show.header(), *map(show.row, scores), "", *show.verdict(scores[-1]), sep="\n")
    show.draw(directory / "twin.png", scores, settings.cycle.interval)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("directory", type=Path, metavar="DIR")
    parser.add_argument("--members", type=int, default=20)
    parser.add_argument("--cycles", type=int, default=12)
    parser.add_argument("--truncation", type=int, choices=TRUNCATIONS, default=21)
    arguments = parser.parse_args()
    if not 1 <= arguments.cycles <= 1460:
        parser.error("--cycles must be from 1 to 1460")
    try:
        with one_blas_thread():
            experiment(**vars(arguments))
    except OpsdaError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
