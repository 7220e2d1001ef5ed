"""The scores of a forecast that is a distribution: the CRPS, and the Brier score with its parts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr

from opsda.support.arrays import Floats

BINS = 11
"""Probabilities are sorted to the nearest tenth, for the reliability diagram."""
BIN_SUMS = "share", "probability", "occurred"
TOTALS = "brier", "persistence_brier"


def normal_crps(error: Floats, spread: Floats) -> Floats:
    """The CRPS of a normal distribution whose mean is off by `error` (Gneiting et al. 2005)."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        z = error / spread
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        crps = error * (2 * ndtr(z) - 1) + spread * (2 * density - 1 / np.sqrt(np.pi))
    return np.where(spread == 0, np.abs(error), crps)


def normal_probability(margin: Floats, spread: Floats) -> Floats:
    """The chance that a normal variable with the mean `margin` is positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(spread == 0, np.heaviside(margin, 0), ndtr(margin / spread))


def brier_terms(probability: Floats, occurred: Floats, persisted: Floats) -> Iterator[Floats]:
    """Yields `TOTALS` at each point, and then `BIN_SUMS` for each bin. NaN stays NaN.

    `occurred` is 1 where the event happened and else 0, and `persisted` is the same at the start.
    """
    square = (probability - occurred) ** 2
    yield square
    yield (persisted - occurred) ** 2 + 0 * square
    nearest = np.floor(probability * (BINS - 1) + 0.5)
    for number in range(BINS):
        inside = (nearest == number) + 0 * square
        yield from (inside, inside * probability, inside * occurred)


def brier_parts(bins: pd.DataFrame) -> dict[str, float]:
    """Splits the Brier score of one event, from its `BIN_SUMS` in each bin (Murphy 1973).

    The score is reliability − resolution + uncertainty, but for the probabilities' scatter
    within the bins.
    """
    share, probability, occurred = bins[bins["share"] > 0][list(BIN_SUMS)].to_numpy(float).T
    frequency = occurred.sum() / share.sum()
    return {
        "frequency": frequency,
        "reliability": np.average(((probability - occurred) / share) ** 2, weights=share),
        "resolution": np.average((occurred / share - frequency) ** 2, weights=share),
        "uncertainty": frequency * (1 - frequency),
    }
