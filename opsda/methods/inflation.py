"""Adaptive multiplicative inflation (Miyoshi 2011)."""

from typing import NamedTuple

import numpy as np

from opsda.support.arrays import Floats

FORGETTING = 0.1
"""The share of its excess that the factor of an unobserved point loses in a cycle."""


class Innovations(NamedTuple):
    """Sums over each grid point's local observations, with ℓ their localization weights."""

    squared: Floats
    """Σ ℓd²/r, of the innovations d and the error variances r."""
    background_variance: Floats
    """Σ ℓ·var(Y)/r."""
    total_weight: Floats
    """Σ ℓ."""


def adapt(
    inflation: Floats, innovations: Innovations, sd: float, bounds: tuple[float, float]
) -> Floats:
    """Estimates the next cycle's inflation, from this one's and its innovations.

    A point keeps its value if its observations say nothing of the spread: if there are none, or
    the members agree on all of them.
    """
    a, b, c = innovations
    # The gain σ²/(σ² + v) times (ρₒ − ρ), with b² multiplied through so that b may be zero.
    expected = inflation * b + c
    denominator = c * (sd * b) ** 2 + 2 * expected**2
    step = np.divide(
        sd**2 * b * c * (a - expected), denominator, out=np.zeros_like(a), where=denominator > 0
    )
    return np.clip(inflation + step, *bounds)


def forget(inflation: Floats, total_weight: Floats, resting: float) -> Floats:
    """Lets the factor fall back to `resting` where there is less than one observation's weight.

    There it can no longer adapt, and a high value would grow the spread at a void's edge for ever.
    """
    return inflation + FORGETTING * np.clip(1 - total_weight, 0, 1) * (resting - inflation)
