"""One analysis under a set of settings: what a cycle and `opsda analyse` have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from opsda.cycle.settings import FilterSettings
from opsda.cycle.settings.filter import LocalizationSettings
from opsda.grids.sphere import unit_vectors
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.letkf.analysis import Method
from opsda.letkf.localization import Localization
from opsda.letkf.subsets import on_mesh
from opsda.methods.inflation import adapt, forget
from opsda.methods.update import Outcome, Update
from opsda.obs.observations import Observations
from opsda.obs.probabilistic import rank_and_crps
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition, share_columns
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background
from opsda.parallel.partition import expected_work
from opsda.physics import EARTH_RADIUS
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Mask
from opsda.support.seeds import generator
from opsda.support.terminal import Progress
from opsda.support.times import iso


@dataclass(frozen=True, eq=False)
class Trial:
    """One forecast through the window."""

    start: SharedEnsemble | None
    """What it started from, if that is to be smoothed."""
    background: Background


@dataclass(frozen=True, eq=False)
class Feedback:
    """What became of each observation. NaN where H could not be computed."""

    observations: Observations
    ombg: Floats
    oman: Floats
    spread: Floats
    """Of the background, before inflation."""
    rank: Floats
    crps: Floats


@dataclass(frozen=True, eq=False)
class Inflation:
    """Each is (column, level + 1)."""

    used: Floats
    next: Floats
    observed: Mask


def localization(widths: LocalizationSettings) -> Localization:
    return Localization(1000 * widths.horizontal_km, widths.vertical_lnp, EARTH_RADIUS)


def method(settings: FilterSettings) -> Method:
    return Method(
        localization(settings.localization),
        rtps=settings.inflation.rtps,
        rtpp=settings.inflation.rtpp,
        solver=settings.analysis.solver,
        threads=settings.analysis.threads,
    )


def share_work(
    domain: Domain, observations: Observations, settings: FilterSettings
) -> Decomposition:
    grid, coverage = domain.grid, settings.analysis.weight_coverage
    work: Floats = np.ones(len(grid))
    if communicator.size() > 1:
        positions = unit_vectors(observations.lon, observations.lat)[observations.ok]
        reach = localization(settings.localization).horizontal_reach / EARTH_RADIUS
        work = expected_work(grid.vectors, positions, reach)
    return share_columns(domain, on_mesh(grid, coverage) if coverage < 1 else None, work)


def cautions(domain: Domain, settings: FilterSettings) -> list[str]:
    """What these settings may spoil on this grid."""
    coverage, width = settings.analysis.weight_coverage, settings.localization.horizontal_km
    column_spacing = EARTH_RADIUS / 1000 * np.sqrt(domain.grid.area.mean())
    spacing = column_spacing / np.sqrt(coverage)
    if coverage == 1 or spacing <= width:
        return []
    enough = min(np.ceil(100 * (column_spacing / width) ** 2) / 100, 1)
    return [
        f"analysis.weight_coverage = {coverage:g} is too sparse for the localization: weights are "
        f"solved {spacing:,.0f} km apart, more than its {width:,.0f} km; raise it to {enough:g}"
    ]


def analyse(
    domain: Domain,
    ensemble: Ensemble,
    observations: Observations,
    predicted: Floats,
    carried: Floats | None,
    settings: FilterSettings,
    progress: Progress,
) -> tuple[Feedback, Inflation]:
    """`analyse_trial`, in place, for an ensemble that this process holds whole."""
    with communicator.alone():
        shared = SharedEnsemble(share_work(domain, observations, settings), ensemble)
        trial = Trial(None, Background(shared, observations, predicted))
        return analyse_trial(trial, carried, settings, progress)[1:]


def _once(trial: Trial, update: Callable[[Trial], None]) -> Trial:
    update(trial)
    return trial


def analyse_trial(
    first: Trial,
    carried: Floats | None,
    settings: FilterSettings,
    progress: Progress,
    iterate: Callable[[Trial, Callable[[Trial], None]], Trial] = _once,
) -> tuple[Trial, Feedback, Inflation]:
    """Turns a background into the analysis. `carried` is the last `Inflation.next`."""
    rules, whole = settings.inflation, first.background.ensemble.decomposition.whole
    observations, predicted = first.background.observations, first.background.predicted
    used = np.full((len(whole.grid), len(whole.levels) + 1), rules.factor)
    if carried is not None:
        used = carried.astype(float).clip(*rules.bounds)
    how = Update(method(settings), ("specific_humidity", *settings.files.extra_positive))
    outcomes: list[Outcome] = []

    def update(trial: Trial) -> None:
        seen = trial.background
        outcome = seen.ensemble.assimilate(
            seen.observations, seen.predicted, used, how, trial.start, partial(progress, "analysis")
        )
        outcomes[1:] = [outcome]

    last = iterate(first, update)
    ensemble = last.background.ensemble
    # Later iterations have seen the observations already, and say nothing of the spread.
    outcome = outcomes[0]
    analysed = np.where(np.isnan(outcomes[-1].analysed), outcome.analysed, outcomes[-1].analysed)
    following = adapt(used, outcome.sums, rules.adaptive_sd, rules.bounds)
    if rules.adaptive_sd:
        following = forget(following, outcome.sums, rules.factor)
    if rules.additive and observations.ok.any():
        random = generator(settings.ensemble.seed, ensemble.time, "additive inflation")
        ensemble.add_noise(rules.additive, random)
    feedback = compare(observations, predicted, analysed, settings.ensemble.seed, ensemble.time)
    observed = outcome.sums[2] > 0
    return (
        last,
        feedback,
        Inflation(used.astype(np.float32), following.astype(np.float32), observed),
    )


def compare(
    observations: Observations, predicted: Floats, analysed: Floats, seed: int, time: datetime
) -> Feedback:
    random = generator(seed, time, "ranks")
    rank, crps = rank_and_crps(predicted, observations.value, observations.error, random)
    return Feedback(
        observations,
        ombg=observations.value - predicted.mean(axis=1),
        oman=observations.value - analysed,
        spread=predicted.std(axis=1, ddof=1),
        rank=rank,
        crps=crps,
    )


def write_feedback(path: Path, feedback: Feedback, ensemble: Ensemble | SharedEnsemble) -> None:
    groups = {
        "ombg": feedback.ombg,
        "oman": feedback.oman,
        "BackgroundSpread": feedback.spread,
        "BackgroundRank": feedback.rank,
        "BackgroundCRPS": feedback.crps,
    }
    attributes: dict[str, str | int] = {
        "analysis_time": iso(ensemble.time),
        "members": ensemble.members,
    }
    write_ioda(path, feedback.observations, groups, attributes)
