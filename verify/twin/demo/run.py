"""Simulates each window's observations as a file, and calls the driver on it as cron would."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log
from opsda.cycle.start.create import create_run
from opsda.cycle.store.run import SETTINGS, Run
from opsda.cycle.store.states import read_state, write_state
from opsda.ingest.observations.tables.write import write_csv
from opsda.models.primitive.model import PrimitiveModel
from opsda.obs.observations import Observations, Variable
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.terminal import Progress
from opsda.support.times import stamp
from opsda.verify.twin.demo.folder import truth_file
from opsda.verify.twin.errors import error_and_spread
from opsda.verify.twin.geography import earth
from opsda.verify.twin.nature import nature_run
from opsda.verify.twin.network import EVERYTHING, Network
from opsda.verify.twin.weather import spin_up

_DENSITY = 0.5
_TRUTH = "The simulated truth"


@dataclass(frozen=True)
class Score:
    """Each of the last three is a global RMS by field."""

    time: datetime
    used: int
    warnings: int
    error: dict[str, float]
    spread: dict[str, float]
    free_error: dict[str, float]


def prepare(run: Run, free: Run, progress: Progress) -> None:
    """The first truth, and both runs with the same first ensemble, unless they are there."""
    settings, start = run.settings, run.settings.cycle.start
    assert start
    missing = [each for each in (run, free) if not (each.directory / SETTINGS).exists()]
    if not missing and truth_file(run.directory, start).exists():
        return
    domain = earth(settings.model.ne, settings.model.levels)
    truth, ensemble = spin_up(
        domain,
        start,
        members=settings.ensemble.members,
        seed=settings.ensemble.seed,
        threads=settings.analysis.threads,
        progress=progress,
    )
    write_state(truth_file(run.directory, start), domain, truth, _TRUTH)
    for each in missing:
        create_run(each.directory, each.settings, domain, ensemble)


def cycle(run: Run, free: Run, cycles: int, progress: Progress) -> Iterator[Score]:
    """Simulates each window's observations, and has the driver run on them."""
    settings, start = run.settings, run.settings.cycle.start
    assert start
    domain, truth = read_state(truth_file(run.directory, start))
    model = PrimitiveModel(domain, balance=False, threads=settings.analysis.threads)
    seed, interval = settings.ensemble.seed, settings.cycle.interval
    network = Network(EVERYTHING, _DENSITY, seed)
    windows = nature_run(model, domain, truth, network, cycles, interval=interval, seed=seed)
    for done, window in enumerate(windows):
        time = window.truth.time
        if not (path := truth_file(run.directory, time)).exists():
            write_state(path, domain, window.truth, _TRUTH)
        if not (path := run.directory / "incoming" / f"simulated-{stamp(time)}.csv").exists():
            write_csv(path, _as_reported(window.observations))
        for half, each in enumerate((run, free)):
            share = (done + half / 2) / cycles
            name = "free run " * half
            drive(
                each.directory,
                Log(each.directory, echo=False),
                until=time,
                progress=lambda stage, _, n=name, s=share: progress(n + stage, s),  # type: ignore[misc]
            )
        yield _score(run, free, domain, window.truth)


def _as_reported(o: Observations) -> Observations:
    """With an instrument's digits, and without errors, which the run takes from its table."""
    value = np.select(
        [o.variable == Variable.SPECIFIC_HUMIDITY, o.variable == Variable.SURFACE_PRESSURE],
        [o.value.round(7), o.value.round()],
        o.value.round(2),
    )
    pressure = np.where(o.variable == Variable.SURFACE_PRESSURE, value, o.pressure)
    unstated = np.full(len(o), np.nan)
    return replace(o, value=value, pressure=pressure, height=o.height.round(1), error=unstated)


def _score(run: Run, free: Run, domain: Domain, truth: Ensemble) -> Score:
    def measured(each: Run) -> dict[str, dict[str, float]]:
        mean, spread = (
            read_state(each.file(truth.time, f"analysis_{kind}.nc"))[1]
            for kind in ("mean", "spread")
        )
        return error_and_spread(domain, mean, spread, truth)

    summary, ours = run.summary(truth.time), measured(run)
    return Score(
        truth.time,
        used=sum(reasons.get("ok", 0) for reasons in summary["counts"].values()),
        warnings=len(summary["warnings"]),
        error=ours["error"],
        spread=ours["spread"],
        free_error=measured(free)["error"],
    )
