"""Each station's bias, learned by a small Kalman filter from what its neighbours do not share.

Most stations are sound, and a few are far off. So the filter itself has no prior, and its estimate
is shrunk afterwards under a prior with a sharp peak and wide tails.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from opsda.support.arrays import Floats, Ints, Mask

PRIOR = ((0.87, 0.25), (0.10, 2.5), (0.03, 15.0))
"""Shares of the stations, and the standard deviation of their biases in observation errors."""
DRIFT = 0.04
"""How far a bias wanders in a day, in observation errors."""
SURPRISE = 3.5
"""A measurement this many standard deviations from the estimate is an outlier, or a change."""
NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Estimates:
    """The filters of some stations, one element each."""

    mean: Floats
    variance: Floats
    """Infinite where nothing is known."""
    count: Ints
    """The cycles that the estimate rests on."""
    doubt: Floats
    """The last measurement if it contradicted the estimate, and else NaN."""
    error: Floats
    """The station's observation error, which is the scale of the prior and the drift."""

    @classmethod
    def unknown(cls, count: int) -> Self:
        """Makes filters that have seen nothing."""
        zeros = np.zeros(count)
        return cls(zeros, zeros + np.inf, zeros.astype(np.int32), zeros + np.nan, zeros + 1)

    @property
    def bias(self) -> Floats:
        """The bias to correct: its expected value under `PRIOR`."""
        shares, widths = np.array(PRIOR).T[..., None]
        prior = (widths * self.error) ** 2
        total = prior + np.where(self.count > 0, self.variance, 1)
        evidence = np.log(shares) - (np.log(total) + self.mean**2 / total) / 2
        weight = np.exp(evidence - evidence.max(axis=0))
        return self.mean * (weight * prior / total).sum(axis=0) / weight.sum(axis=0)

    def updated(self, measured: Floats, variance: Floats, error: Floats, days: Floats) -> Self:
        """Takes in one measurement for each station, `days` after its last.

        One that contradicts the estimate is set aside. If the next agrees with it, the station has
        been mended or has broken, and the filter starts again from those two.
        """
        drifted = self.variance + (DRIFT * error) ** 2 * days
        is_surprise = np.abs(measured - self.mean) > SURPRISE * np.sqrt(drifted + variance)
        gain = 1 / (1 + variance / drifted)
        usual = self.mean + gain * (measured - self.mean), gain * variance, self.count + 1, np.nan
        set_aside = self.mean, drifted, self.count, measured
        from_both = (measured + self.doubt) / 2, variance / 2, 2, np.nan
        from_this = measured, variance, 1, np.nan
        has_changed = np.abs(measured - self.doubt) < np.minimum(
            SURPRISE * np.sqrt(2 * variance), np.abs(measured - self.mean) / 2
        )
        cases = [~is_surprise, has_changed, self.count < 2]
        outcomes: list[tuple[Any, ...]] = [usual, from_both, from_this, set_aside]
        mean, variance, count, doubt = (
            np.select(cases, choices, last) for *choices, last in zip(*outcomes, strict=True)
        )
        return replace(self, mean=mean, variance=variance, count=count, doubt=doubt, error=error)


def shared_part(
    position: Floats, departure: Floats, station: Ints, wanted: Mask
) -> tuple[Floats, Floats]:
    """Finds what other stations near each `wanted` value share with it, and their correlation.

    `position` is in correlation lengths. The median keeps a faulty neighbour from mattering.
    """
    count = min(NEIGHBOURS + 1, len(position))
    distance, near = KDTree(position, balanced_tree=False).query(
        position[wanted], list(range(1, count + 1))
    )
    is_other = station[near] != station[wanted, None]
    weights = np.exp(-(distance**2) / 2) * is_other
    values = departure[near]
    order = np.argsort(values, axis=1)
    values, summed = (np.take_along_axis(x, order, 1) for x in (values, weights))
    summed = summed.cumsum(axis=1)
    median = np.take_along_axis(values, (summed >= summed[:, -1:] / 2).argmax(1)[:, None], 1)[:, 0]
    # One neighbour cannot say which of the two is wrong, and so counts for less than half.
    correlation = np.minimum(summed[:, -1] / 3, 1) * weights.max(axis=1)
    return correlation * median, correlation


def medians(values: Floats, group: Ints) -> Floats:
    """Finds the median of each group. They are numbered from 0, and none is empty."""
    counts = np.bincount(group)
    if len(counts) == len(values):
        return values[np.argsort(group)]
    ordered, first = values[np.lexsort((values, group))], counts.cumsum() - counts
    return (ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2
