"""One run, measured against its truth in each way that the paper's figures need."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from opsda.models.primitive.levels import STANDARD_PRESSURE
from opsda.obs.observations import Variable
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import FIELDS
from opsda.support.arrays import Floats
from opsda.support.blas import one_blas_thread
from opsda.support.terminal import Progress
from opsda.verify.experiments.common import Results
from opsda.verify.experiments.shin.design import TRIALS, SetUp, Trial
from opsda.verify.experiments.shin.world import World
from opsda.verify.twin.cycling import BlowUpError, Step, cycle_in_memory
from opsda.verify.twin.errors import SHOWN, global_rms
from opsda.verify.twin.geography import is_land

Record = dict[str, Any]
"""Series by cycle, and fields by column or level, each under "measure/field"."""
Records = dict[str, list[Record]]
"""Of "free" and of each trial, by seed."""
WIND = "eastward_wind"


def settled(cycles: int) -> slice:
    """The last third: the paper's last 5 of 15 days."""
    return slice(2 * cycles // 3, None)


def level_pressures(domain: Domain) -> Floats:
    """Gives each level's pressure over the standard surface pressure."""
    return domain.levels.a + domain.levels.b * STANDARD_PRESSURE


def nearest_level(domain: Domain, hpa: float) -> int:
    """Finds the level nearest to this pressure."""
    return int(np.abs(level_pressures(domain) - 100 * hpa).argmin())


def run_all(
    results: Results, set_up: SetUp, cycles: int, seeds: int, progress: Progress
) -> Records:
    """Runs the free run and each trial, with each seed."""
    records = defaultdict(list)
    for seed in range(seeds):
        world = World(set_up, cycles, seed, progress)
        jobs = {trial.name: partial(assimilating_run, world, trial) for trial in TRIALS}
        for name, job in {"free": partial(free_run, world), **jobs}.items():
            with one_blas_thread():
                records[name].append(results.run(f"{name}-seed{seed}", job))
    return dict(records)


def free_run(world: World) -> Record:
    """One forecast of the first ensemble serves both truths."""
    truths = {"perfect": world.windows(True), "imperfect": world.windows(False)}
    times = [window.truth.time for window in truths["perfect"]]
    record = defaultdict(list)
    forecast = world.model(perfect=False).forecast(world.first_ensemble, times)
    for cycle, ensemble in enumerate(forecast):
        world.progress(f"seed {world.seed}, free run", cycle / world.cycles)
        mean = ensemble.mean()
        for kind, windows in truths.items():
            for name in SHOWN:
                error = mean[name] - windows[cycle].truth[name]
                record[f"{kind}/{name}"].append(global_rms(world.domain, error))
    return record


def assimilating_run(world: World, trial: Trial) -> Record:
    """Cycles one trial, and records its errors."""
    domain, windows = world.domain, world.windows(trial.perfect)
    observations = (window.observations for window in windows)
    settings = trial.settings(world.set_up, world.seed)
    steps = cycle_in_memory(
        world.model(trial.perfect),
        domain,
        world.first_ensemble,
        observations,
        settings,
        prepared=True,
    )
    record: Record = defaultdict(list)
    squares: dict[str, list[Floats]] = defaultdict(list)
    try:
        for cycle, (step, window) in enumerate(zip(steps, windows, strict=True)):
            world.progress(f"seed {world.seed}, {trial.name}", cycle / world.cycles)
            fields = _fields(step, window.truth)
            for key, value in _series(domain, step, fields).items():
                record[key].append(value)
            if cycle == 0:
                for key in f"background_error/{WIND}", f"analysis_error/{WIND}":
                    record[f"first/{key}"] = fields[key][:, nearest_level(domain, 925), 0]
            if cycle >= settled(world.cycles).start:
                for key, values in _squares(domain, fields).items():
                    squares[key].append(values)
    except BlowUpError as error:
        return {"failure": str(error)}
    record["map/inflation"] = step.inflation.next[:, nearest_level(domain, 925)]
    return record | {key: np.sqrt(np.mean(values, 0)) for key, values in squares.items()}


def _fields(step: Step, truth: Ensemble) -> dict[str, Floats]:
    fields: dict[str, Floats] = {}
    factor = np.sqrt(step.inflation.used[..., None])
    for kind, ensemble in ("background", step.background), ("analysis", step.analysis):
        mean, spread = ensemble.mean(), ensemble.spread()
        for name in SHOWN:
            fields[f"{kind}_error/{name}"] = mean[name] - truth[name]
            fields[f"{kind}_spread/{name}"] = spread[name]
    for name in SHOWN:
        # As in the paper, the background's spread is the one that the filter works with.
        fields[f"background_spread/{name}"] *= (
            factor[:, -1:] if FIELDS[name].at_surface else factor[:, :-1]
        )
    return fields


def _series(domain: Domain, step: Step, fields: dict[str, Floats]) -> dict[str, float]:
    series = {key: global_rms(domain, values) for key, values in fields.items()}
    low = [nearest_level(domain, 850)]
    for key in f"analysis_error/{WIND}", f"analysis_spread/{WIND}":
        series[f"850/{key}"] = global_rms(domain, fields[key][:, low])
    grid, factor = domain.grid, step.inflation.used.mean(1)
    dense = is_land(grid.lon, grid.lat) & (grid.lat > 20) & (grid.lat < 70)
    series["inflation/globe"] = float(np.average(factor, 0, grid.area))
    series["inflation/northern_land"] = float(np.average(factor, 0, grid.area * dense))
    feedback = step.feedback
    rows = (feedback.observations.variable == Variable.TEMPERATURE) & np.isfinite(feedback.ombg)
    for key, values in ("ombg", feedback.ombg), ("oman", feedback.oman):
        series[f"{key}/temperature"] = float(np.sqrt(np.mean(values[rows] ** 2)))
    return series


def _squares(domain: Domain, fields: dict[str, Floats]) -> dict[str, Floats]:
    squares = {}
    for name in "temperature", WIND:
        for key in f"background_error/{name}", f"background_spread/{name}":
            squares[f"map/{key}"] = fields[key][:, nearest_level(domain, 925), 0] ** 2
        error = fields[f"analysis_error/{name}"][..., 0]
        squares[f"profile/{name}"] = np.average(error**2, 0, domain.grid.area)
    return squares
