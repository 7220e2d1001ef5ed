"""Additive inflation: noise that stands for the model's own errors."""

import numpy as np

from opsda.initial.balanced import Perturbations
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support.arrays import Floats, Ints
from opsda.support.blas import one_blas_thread


def add_noise(
    domain: Domain,
    ensemble: Ensemble,
    size: float,
    random: np.random.Generator,
    part: tuple[Ints, Ensemble] | None = None,
) -> None:
    """Adds a smooth, balanced draw to each member's atmosphere, in place. The mean does not move.

    If `ensemble` holds only some columns of `domain`, `part` gives them, and the ensemble mean on
    the whole grid. They then get the same bits as in a call for the whole grid.
    """
    columns, whole = part or (slice(None), ensemble.mean())
    mean = {name: whole[name][..., 0] for name in ATMOSPHERE}
    drift = {name: np.zeros(ensemble[name].shape[:2]) for name in ATMOSPHERE}
    source = Perturbations(domain.grid, domain.levels, mean)
    with one_blas_thread():
        for member in range(ensemble.members):
            for name, draw in source.draw(random).items():
                noise = size * draw[columns]
                ensemble[name][..., member] += noise
                drift[name] += noise / ensemble.members
    for name, shift in drift.items():
        ensemble[name][...] -= shift[..., None]
    _shrink_to_zero(ensemble["specific_humidity"], mean["specific_humidity"][columns])


def _shrink_to_zero(humidity: Floats, centre: Floats) -> None:
    """Where a member is negative, all shrink toward the mean: clipping would moisten it."""
    lowest = humidity.min(axis=-1)
    dry = (lowest < 0) & (centre >= 0)
    shrink = (centre[dry] / (centre[dry] - lowest[dry]))[:, None]
    humidity[dry] = (centre[dry, None] + shrink * (humidity[dry] - centre[dry, None])).clip(0)
