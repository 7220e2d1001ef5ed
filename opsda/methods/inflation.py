"""Adaptive multiplicative inflation (Miyoshi 2011)."""

import numpy as np

from opsda.support.arrays import Floats

FORGETTING = 0.1
"""The share of its excess that the factor of an unobserved point loses in a cycle."""


def adapt(inflation: Floats, sums: Floats, sd: float, bounds: tuple[float, float]) -> Floats:
    """The next cycle's inflation, from this one's and from `Solution.sums`.

    A point keeps its value if its observations say nothing of the spread: if there are none, or
    the members agree on all of them.
    """
    a, b, c = sums
    # The gain σ²/(σ² + v) times (ρₒ − ρ), with b² multiplied through so that b may be zero.
    expected = inflation * b + c
    denominator = c * (sd * b) ** 2 + 2 * expected**2
    step = np.divide(
        sd**2 * b * c * (a - expected), denominator, out=np.zeros_like(a), where=denominator > 0
    )
    return np.clip(inflation + step, *bounds)


def forget(inflation: Floats, sums: Floats, resting: float) -> Floats:
    """Lets the factor fall back to `resting` where there is less than one observation's weight.

    There it can no longer adapt, and a high value would grow the spread at a void's edge for ever.
    """
    return inflation + FORGETTING * np.clip(1 - sums[2], 0, 1) * (resting - inflation)
