"""Each station's bias, learned by a small Kalman filter from what its neighbours do not share.

Most stations are sound, and a few are far off. So the filter itself has no prior, and its estimate
is shrunk afterwards under a prior with a sharp peak and wide tails.
"""

from dataclasses import dataclass, replace
from typing import Self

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
PATIENCE = 6
"""The cycles for which a jump must last before it is believed. The weather makes shorter ones."""
PLAIN_JUMP = 10.0
"""A jump of this many standard deviations is believed after two."""
_SCATTER_MEMORY = 20


@dataclass(frozen=True, eq=False)
class Estimates:
    """The filters of some stations, one element each."""

    mean: Floats
    variance: Floats
    """Infinite where nothing is known."""
    count: Ints
    """The cycles that the estimate rests on."""
    doubt: Floats
    """The mean of the latest measurements that contradict the estimate, and not each other."""
    streak: Ints
    """How many those are."""
    scatter: Floats
    """How many times its expected variance the station's measurements have had of late."""
    error: Floats
    """The station's observation error, which is the scale of the prior and the drift."""

    @classmethod
    def unknown(cls, count: int) -> Self:
        """Makes filters that have seen nothing."""
        zeros, none = np.zeros(count), np.zeros(count, np.int32)
        return cls(zeros, zeros + np.inf, none, zeros, none, zeros + 1, zeros + 1)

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

        One that contradicts the estimate is set aside. If the next ones agree with it, the station
        has been mended or has broken, and the filter starts again from those.
        """
        drifted = self.variance + (DRIFT * error) ** 2 * days
        noise, jump = variance * np.maximum(self.scatter, 1), np.abs(measured - self.mean)
        size = jump / np.sqrt(drifted + noise)
        agrees = np.abs(measured - self.doubt) < np.minimum(SURPRISE * np.sqrt(2 * noise), jump / 2)
        streak = np.where(agrees & (self.streak > 0), self.streak + 1, 1)
        doubt = self.doubt + (measured - self.doubt) / streak
        # An estimate that rests on few cycles gives way sooner.
        needed = np.minimum(np.where(size > PLAIN_JUMP, 2, PATIENCE), self.count)
        is_usual = (size <= SURPRISE) & (streak == 1)
        has_changed = ~is_usual & (streak >= needed)

        gain = 1 / (1 + noise / drifted)
        squared = np.minimum(jump**2 / (drifted + variance), SURPRISE**2 * self.scatter.clip(1))
        scatter = self.scatter + (squared - self.scatter) / _SCATTER_MEMORY * (streak == 1)
        cases = [is_usual, has_changed]
        return replace(
            self,
            mean=np.select(cases, [self.mean + gain * (measured - self.mean), doubt], self.mean),
            variance=np.select(cases, [gain * noise, noise / streak], drifted),
            count=np.select(cases, [self.count + 1, streak], self.count),
            doubt=doubt,
            streak=np.where(is_usual | has_changed, 0, streak),
            scatter=scatter,
            error=error,
        )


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
