"""Cold starts of the filter, with and without running in place, and of 3D-Var."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import count
from typing import Any

import numpy as np

from opsda.letkf.network import LocalObservations
from opsda.methods.running_in_place import run_in_place
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.verify.experiments.channel import variational
from opsda.verify.experiments.channel.covariance import Root
from opsda.verify.experiments.channel.filtering import (
    Filter,
    compare,
    every,
    perturbed,
    white_noise,
)
from opsda.verify.experiments.channel.nature import (
    TRUE_MODEL,
    WINDOW,
    Nature,
    random_weather,
    rms,
)


@dataclass(frozen=True)
class SetUp:
    """Sizes of noise are standard deviations, in the model's units."""

    cycles: int = 140
    costly_cycles: int = 35
    """For the runs that iterate most, which are also made for the first seed only."""
    tuning_cycles: int = 100
    stations: int = 128
    members: int = 20
    localization: float = 2.5
    stride: int = 3
    inflation: float = 1.05
    first_noise: float = 0.05
    white_iteration_noise: float = 0.03
    correlated_iteration_noise: float = 0.01
    """Less, since diffusion spares it, and it carries stronger winds."""


@dataclass(frozen=True)
class Scheme:
    """One way to run the filter."""

    label: str
    correlated: bool = False
    """Whether the first perturbations, and those between iterations, have 3D-Var's covariance."""
    max_iterations: int = 1
    threshold: float = 0.05
    costly: bool = False


VARIATIONAL = "3D-Var"
SCHEMES = {
    "white": Scheme("LETKF, white"),
    "white-in-place": Scheme("ε = 0.05, white", max_iterations=60),
    "correlated": Scheme("LETKF, correlated", correlated=True),
    "correlated-in-place": Scheme("ε = 0.05, correlated", correlated=True, max_iterations=60),
    "strict": Scheme("ε = 0.01, white", max_iterations=60, threshold=0.01, costly=True),
    "ten": Scheme("10 iterations, white", max_iterations=10, threshold=-np.inf, costly=True),
}


@dataclass(frozen=True, eq=False)
class _Trial:
    start: Ensemble
    end: Ensemble
    local_obs: LocalObservations


def run_filter(
    set_up: SetUp, scheme: Scheme, seed: int, progress: Callable[[float], None]
) -> dict[str, Any]:
    """By cycle: the error of the lower lid's temperature, and the analyses made."""
    nature, guess = _world(set_up, seed)
    noise = _noise(set_up, scheme, seed, guess, "first members")
    ensemble = perturbed(guess, set_up.first_noise * noise)
    cycles = set_up.costly_cycles if scheme.costly else set_up.cycles
    errors, counts = [], []
    for cycle in range(cycles):
        ensemble, iterations = _window(set_up, scheme, nature, ensemble)
        errors.append(rms(nature.error(ensemble)[0]))
        counts.append(iterations)
        progress((cycle + 1) / cycles)
    return {"error": errors, "iterations": counts}


def run_variational(set_up: SetUp, seed: int) -> dict[str, Any]:
    """Cycles 3D-Var from the same first guess."""
    nature, guess = _world(set_up, seed)
    covariance = tuning(set_up).covariance
    run = variational.cycle(TRUE_MODEL, covariance, nature, guess)
    errors = [rms(nature.error(analysis)[0]) for _, analysis in run]
    return {"error": errors, "iterations": [1] * len(errors)}


def tuning(set_up: SetUp) -> variational.Tuning:
    """Tunes 3D-Var for this set-up."""
    return variational.tune(TRUE_MODEL, set_up.tuning_cycles, set_up.stations)


def _window(set_up: SetUp, scheme: Scheme, nature: Nature, start: Ensemble) -> tuple[Ensemble, int]:
    letkf = Filter(set_up.localization, set_up.inflation, every(set_up.stride))
    size = set_up.correlated_iteration_noise if scheme.correlated else set_up.white_iteration_noise
    attempts = count(1)

    def forecast(start: Ensemble) -> _Trial:
        (end,) = TRUE_MODEL.forecast(start, [start.time + WINDOW])
        return _Trial(start, end, compare(TRUE_MODEL, nature, end))

    def analyse(trial: _Trial) -> None:
        smoothed = trial.start.fields.values() if scheme.max_iterations > 1 else ()
        letkf.analyse([*trial.end.fields.values(), *smoothed], trial.local_obs)

    def forecast_again(trial: _Trial) -> _Trial:
        noise = _noise(set_up, scheme, nature.seed, start, f"iteration {next(attempts)}")
        return forecast(perturbed(trial.start, size * noise))

    def misfit(trial: _Trial) -> float:
        local_obs = trial.local_obs
        return rms((local_obs.observed - local_obs.predicted.mean(axis=1)) / local_obs.error) ** 2

    last, iterations = run_in_place(
        forecast(start),
        analyse=analyse,
        forecast_again=forecast_again,
        misfit=misfit,
        max_iterations=scheme.max_iterations,
        threshold=scheme.threshold,
    )
    return last.end, iterations


def _noise(set_up: SetUp, scheme: Scheme, seed: int, state: Ensemble, purpose: str) -> Floats:
    """Of unit variance, whichever its kind."""
    noise = white_noise(seed, state, purpose, set_up.members)
    if scheme.correlated:
        noise = _root(set_up).colour(noise)
        noise /= rms(noise)
    return noise


@cache
def _root(set_up: SetUp) -> Root:
    return tuning(set_up).covariance.root()


@lru_cache(maxsize=1)
def _world(set_up: SetUp, seed: int) -> tuple[Nature, Ensemble]:
    """The truth, and a first guess that has nothing to do with it."""
    return Nature.simulate(seed, set_up.cycles, set_up.stations), random_weather(
        seed, "first guess"
    )
