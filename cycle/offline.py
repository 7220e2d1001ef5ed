"""One analysis of member files, with no run directory: for someone else's workflow."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from opsda.cycle.assimilation import Trial, analyse_trial, cautions, share_work, write_feedback
from opsda.cycle.land.offline import analyse_land_files, is_land
from opsda.cycle.models.backgrounds import Backgrounds
from opsda.cycle.monitor import statistics
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.run import FEEDBACK, INFLATION, SUMMARY
from opsda.cycle.store.states import read_variable, write_inflation
from opsda.ingest.observations.read import read_observations
from opsda.ingest.qc.screening import Screen
from opsda.obs.observations import Observations
from opsda.operators.own import load_operators
from opsda.operators.window import window
from opsda.parallel import communicator
from opsda.parallel.decomposition import own_members
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background, observe
from opsda.state.domain import Domain
from opsda.support import files
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.terminal import Progress, silent
from opsda.support.times import HOUR, iso, to_datetime64


def analyse_files(
    member_paths: Sequence[Path],
    observation_paths: Sequence[Path],
    time: datetime,
    output: Path,
    hourly: str | None,
    inflation_path: Path | None,
    settings: FilterSettings,
    progress: Progress,
) -> None:
    """Nothing is written until all input is read, and nothing replaced until all is written."""
    log = Log(None)
    _check_output(output, member_paths, observation_paths)
    observations = _read_observations(observation_paths, settings, len(member_paths), log)
    if is_land(member_paths[0], settings):
        refused = hourly or inflation_path
        analyse_land_files(member_paths, observations, time, output, settings, log, refused)
        return
    screen = Screen(settings.observations, settings.qc, Path())
    span = window(time, settings.cycle.interval)
    observations = screen.prepare(observations, span)
    backgrounds = Backgrounds.find(member_paths, hourly, time, span, settings.files)
    inputs = [path for paths in backgrounds.paths.values() for path in paths]
    _check_output(output, member_paths, inputs)
    domain = backgrounds.domain
    carried = _read_inflation(inflation_path, domain) if inflation_path else None
    hours = ", ".join(f"{(other - time) // HOUR:+}" for other in sorted(backgrounds.paths))
    log.info(
        "read",
        f"{backgrounds.members} members on {len(domain.grid):,} columns and "
        f"{len(domain.levels)} levels, at {hours} h from {iso(time)}",
    )

    seen = _observe(backgrounds, observations, settings, progress)
    observations, warnings = screen.against_background(seen.observations, seen.predicted, time)
    spread = {"background": statistics.global_spread(domain, seen.ensemble.spread())}
    trial = Trial(None, replace(seen, observations=observations))
    trial, feedback, inflation = analyse_trial(trial, carried, settings, progress)
    ensemble = trial.background.ensemble
    spread["analysis"] = statistics.global_spread(domain, ensemble.spread())

    with ExitStack() as pending:
        # Entered first, so renamed last: a new feedback.nc says that the members are all there.
        write_feedback(pending.enter_context(files.atomic(output / FEEDBACK)), feedback, ensemble)
        if settings.inflation.adaptive_sd:
            path = pending.enter_context(files.atomic(output / INFLATION))
            write_inflation(path, domain, time, inflation.used, inflation.next)
        paths = [pending.enter_context(files.atomic(output / path.name)) for path in member_paths]
        _write_members(backgrounds, ensemble, paths, progress=progress)

    summary = {"spread": spread, **statistics.summarise(feedback, inflation, settings)}
    statistics.log_spread(log, summary)
    statistics.log_observations(log, summary)
    if not observations.ok.any():
        warnings.append("no observation was assimilated, so the analysis is the background")
    for warning in *backgrounds.warnings, *cautions(domain, settings), *warnings:
        log.warning("qc", warning)
    log.info("done", f"{len(member_paths)} members and {FEEDBACK} are in {output}")


def _observe(
    backgrounds: Backgrounds,
    observations: Observations,
    settings: FilterSettings,
    progress: Progress,
) -> Background:
    """Values outside the window have no background, so H of them is NaN."""
    start, end = map(to_datetime64, window(backgrounds.time, settings.cycle.interval))
    inside = (start < observations.time) & (observations.time <= end)
    decomposition = share_work(backgrounds.domain, observations, settings)
    operators = partial(load_operators, settings.observations.operators, Path())
    seen = observe(
        decomposition, backgrounds, backgrounds.time, observations[inside], operators, progress
    )
    qc, pressure = observations.qc.copy(), observations.pressure.copy()
    predicted = np.full((len(observations), backgrounds.members), np.nan)
    qc[inside], pressure[inside] = seen.observations.qc, seen.observations.pressure
    predicted[inside] = seen.predicted
    return Background(seen.ensemble, replace(observations, qc=qc, pressure=pressure), predicted)


@communicator.together
def _write_members(
    backgrounds: Backgrounds,
    ensemble: SharedEnsemble,
    paths: Sequence[Path],
    *,
    progress: Progress = silent,
) -> None:
    whole, members = (
        ensemble.decomposition.to_members(ensemble.part),
        own_members(len(paths), communicator.rank()),
    )
    for index, member in enumerate(members):
        progress("writing members", index / len(members))
        backgrounds.write(member, whole.take([index]), paths[member])


def _check_output(output: Path, members: Sequence[Path], others: Sequence[Path]) -> None:
    if len(members) < 2:
        raise InputError(f"{members[0]}: is the only member; an ensemble needs two files or more")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output}: is a file; --output names a directory")
    if "\\" in str(output.resolve()):
        raise InputError(f"{output}: the NetCDF library cannot use a path with a backslash")
    names = Counter([FEEDBACK, INFLATION, SUMMARY, *(path.name for path in members)])
    for path in members:
        if names[path.name] > 1:
            raise InputError(
                f"{path}: another file of the output would have the same name; "
                "give each member a name of its own"
            )
    written = {output.resolve() / name for name in names}
    for path in *members, *others:
        if {path.resolve(), path.parent.resolve() / path.name} & written:
            raise InputError(f"{path}: would be overwritten; give --output another directory")


def _read_observations(
    paths: Sequence[Path], settings: FilterSettings, members: int, log: Log
) -> Observations:
    parts = []
    for path in paths:
        reading = read_observations(path, settings.observations, Path(), members)
        log.info("read", f"read {path}: {reading.format}, {len(reading.observations):,} values")
        for problem in reading.warnings:
            log.warning("bad-file", f"{path}: {problem}")
        parts.append(reading.observations)
    return Observations.concatenate(parts)


def _read_inflation(path: Path, domain: Domain) -> Floats:
    inflation = read_variable(path, "next")
    if inflation.shape != (len(domain.grid), len(domain.levels) + 1) or not (inflation > 0).all():
        raise InputError(f"{path}: is not an inflation field for these members' grid and levels")
    return inflation
