"""Rebuilds members that have blown up, from those that have not."""

import numpy as np

from opsda.state.ensemble import Ensemble, described
from opsda.support.arrays import Floats, Mask


def draw_weights(sound: Mask, random: np.random.Generator) -> Floats:
    """Draws combinations, (sound, failed), that have the sound members' mean and covariance."""
    count = np.count_nonzero(sound)
    noise = random.normal(size=(count, len(sound) - count)) / np.sqrt(count - 1)
    return 1 / count + noise - noise.mean(axis=0)


def combine(values: Floats, sound: Mask, weights: Floats) -> None:
    """Replaces the failed members of (..., member) in place."""
    # One member at a time, so that the rounding depends neither on threads nor on the shape.
    sums = np.zeros((*values.shape[:-1], weights.shape[1]))
    for member, shares in zip(np.flatnonzero(sound), weights, strict=True):
        sums += values[..., member, None] * shares
    values[..., ~sound] = sums


def rebuild(ensemble: Ensemble, sound: Mask, weights: Floats) -> None:
    """Replaces the failed members of every field in place, and keeps them within its bounds."""
    for record, values in described(ensemble):
        combine(values, sound, weights)
        if record.is_bounded:
            values[..., ~sound] = values[..., ~sound].clip(record.lower, record.upper)
