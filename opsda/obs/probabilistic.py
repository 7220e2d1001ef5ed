"""Scores of a whole ensemble against observations, which must be taken while the members exist."""

import numpy as np

from opsda.support.arrays import Floats


def rank_and_crps(
    predicted: Floats, observed: Floats, error: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Counts the members below each value, and gives the fair CRPS (Ferro 2014). NaN without H.

    Each member first gets a draw of the observation's error (Hamill 2001): without it, even a
    perfect ensemble would look too narrow.
    """
    misses = random.standard_normal(predicted.shape)
    with np.errstate(invalid="ignore", over="ignore"):
        misses *= error[:, None]
        misses += predicted
        misses -= observed[:, None]
        crps = fair_crps(misses)
    return np.where(np.isfinite(crps), (misses < 0).sum(axis=1), np.nan), crps


def fair_crps(misses: Floats) -> Floats:
    """Gives the fair CRPS from member minus truth, as (value, member), which it sorts in place."""
    members = misses.shape[1]
    misses.sort(axis=1)
    # In sorted order, the sum of |xᵢ − xⱼ| over pairs needs one pass.
    weights = (2 * np.arange(members) - members + 1) / (members * (members - 1))
    return np.abs(misses).mean(axis=1) - np.einsum("ik,k->i", misses, weights)
