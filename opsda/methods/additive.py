"""Additive inflation: noise that stands for the model's own errors."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from opsda.initial.balanced import Perturbations
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble, described, with_role
from opsda.state.fields import Role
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
    with one_blas_thread(), levels_following_the_surface(ensemble):
        for member in range(ensemble.members):
            for name, draw in source.draw(random).items():
                noise = size * draw[columns]
                ensemble[name][..., member] += noise
                drift[name] += noise / ensemble.members
        for name, shift in drift.items():
            ensemble[name][...] -= shift[..., None]
    for record, values in described(ensemble):
        if record.name in drift and record.lower == 0:
            _shrink_to_zero(values, mean[record.name][columns])


@contextmanager
def levels_following_the_surface(state: Ensemble) -> Iterator[None]:
    """Scales a state's own pressure field by whatever the block does to its surface pressure."""
    pressure, surface = with_role(state, Role.PRESSURE), with_role(state, Role.SURFACE_PRESSURE)
    if pressure is None or surface is None:
        yield
        return
    before = surface.copy()
    yield
    pressure *= surface / before


def _shrink_to_zero(amount: Floats, centre: Floats) -> None:
    """Shrinks all members toward the mean where one is negative. Clipping would raise the mean."""
    lowest = amount.min(axis=-1)
    short = (lowest < 0) & (centre >= 0)
    shrink = (centre[short] / (centre[short] - lowest[short]))[:, None]
    amount[short] = (centre[short, None] + shrink * (amount[short] - centre[short, None])).clip(0)
