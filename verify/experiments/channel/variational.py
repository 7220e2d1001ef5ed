"""The 3D-Var baseline: its cycle, and how it is tuned."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from opsda.methods import var3d
from opsda.models.qg.grid import SHAPE, to_ensemble, to_states
from opsda.models.qg.model import Channel
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.verify.experiments.channel.covariance import Covariance
from opsda.verify.experiments.channel.nature import START, WINDOW, Nature, cycle_of, rms

ROUNDS = 3
FIRST_SCALE = 2e-4
"""Of the 12-hour changes' covariance, which stands in until there are errors to fit."""
SCALES = (0.5, 0.7, 1.0, 1.4, 2.0)
TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Tuning:
    """3D-Var's tuned covariance, with the error at each scale that was tried."""

    covariance: Covariance
    """With the best scale in it."""
    errors: dict[float, float]
    """The analysis error over all levels, by scale."""


def cycle(
    model: Channel, covariance: Covariance, nature: Nature, state: Ensemble
) -> Iterator[tuple[Ensemble, Ensemble]]:
    """Yields each background and its analysis, from `state` to the end of `nature`."""
    sondes = nature.sondes
    b, h = covariance.operator, sondes.operator
    for observed in nature.observed[cycle_of(state) + 1 :]:
        (background,) = model.forecast(state, [state.time + WINDOW])
        values = to_states(background)
        innovation = observed - sondes.measure(values - model.planet)[:, 0]
        step = var3d.increment(b, h, innovation, sondes.error, TOLERANCE)
        state = to_ensemble(background.time, values + step.reshape(SHAPE))
        yield background, state


@cache
def tune(model: Channel, cycles: int, stations: int) -> Tuning:
    """Fits the covariance to 3D-Var's own true errors in one world, and scales it in another.

    Their seeds are negative, so no experiment is scored on either.
    """
    nature = Nature.simulate(-1, cycles, stations)
    covariance = Covariance.fit(np.diff(nature.truth, axis=0)).scaled(FIRST_SCALE)
    samples = []
    for _ in range(ROUNDS):
        samples.append(_errors(model, covariance, nature)[:, 0])
        covariance = Covariance.fit(np.concatenate(samples))
    nature = Nature.simulate(-2, cycles, stations)
    errors = {s: rms(_errors(model, covariance.scaled(s), nature)[:, 1]) for s in SCALES}
    return Tuning(covariance.scaled(min(errors, key=errors.__getitem__)), errors)


def _errors(model: Channel, covariance: Covariance, nature: Nature) -> Floats:
    """(cycle, [background, analysis], level, y, x), once they have grown to their level."""
    run = cycle(model, covariance, nature, to_ensemble(START, nature.truth[:1]))
    return np.array([[nature.error(state) for state in pair] for pair in run])[nature.cycles // 5 :]
