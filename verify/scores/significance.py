"""Whether one run's errors are smaller than another's, when errors persist from cycle to cycle."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from opsda.support.arrays import Floats

CONFIDENCE = 0.95
FEWEST = 8
"""Fewer times than this say too little about their own correlation to give an interval."""
_LEAST_INDEPENDENT = 4
"""A drifting series would otherwise get an interval so wide that no gain at all could show."""


class Change(NamedTuple):
    """Our RMS over the other run's, less one, with its interval. Negative is better."""

    change: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        """Better or worse if the whole interval is, and else unclear."""
        return "better" if self.high < 0 else "worse" if self.low > 0 else "unclear"


def half_width(series: Floats) -> float:
    """Gives half the interval for a series' mean, as the wider of two estimates.

    One takes the series as first-order autoregressive, with the small-sample bias of the
    correlation removed (Kendall 1954). It is blind to persistence under an alternation, as of
    cycles with and without sondes. The other averages the series' slowest cosine waves (Lazarus
    et al. 2018), and is too narrow when persistence is long.
    """
    count, level = len(series), (1 + CONFIDENCE) / 2
    if count < FEWEST:
        return np.nan
    anomaly = series - series.mean()
    if not (squares := anomaly @ anomaly):
        return 0.0
    lagged = anomaly[1:] @ anomaly[:-1] / squares
    lagged = np.clip((count * lagged + 1) / (count - 4), 0, 1)
    independent = max(count * (1 - lagged) / (1 + lagged), _LEAST_INDEPENDENT)
    # The correlation is itself estimated, which halves the degrees of freedom.
    chain = stdtrit(independent / 2, level) * np.sqrt(squares / (count - 1) / independent)
    waves = max(int(0.4 * count ** (2 / 3)), 2)
    basis = np.cos(np.pi * np.arange(1, waves + 1)[:, None] * (np.arange(count) + 0.5) / count)
    slow = stdtrit(waves, level) * np.sqrt(2 * np.mean((basis @ anomaly) ** 2)) / count
    return float(max(chain, slow))


def change(ours: Floats, theirs: Floats) -> Change:
    """Compares two runs by their squared errors at each time, which are in order of time."""
    first, second = ours.mean(), theirs.mean()
    if not (first > 0 and second > 0):
        return Change(0.0 if first == second else -1.0 if second else np.nan, np.nan, np.nan)
    # To first order, this series' mean is the sampling error of the logarithm of the ratio.
    width = half_width((ours / first - theirs / second) / 2)
    return Change(*(np.sqrt(first / second) * np.exp([0, -width, width]) - 1).tolist())


def scorecard(pairs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Gives the `change` in each group of rows of time, count, `ours` and `theirs`."""
    rows, total = [], pairs.groupby([*by, "time"], sort=True)[["count", "ours", "theirs"]].sum()
    values = total.to_numpy(float)
    for key, positions in total.groupby(by, sort=False).indices.items():
        count, ours, theirs = values[positions].T
        found = change(ours, theirs)
        rms = (np.sqrt(side.sum() / count.sum()) for side in (ours, theirs))
        rows.append((*key, len(positions), int(count.sum()), *rms, *found, found.verdict))
    names = ["times", "count", "rms", "other_rms", *Change._fields, "verdict"]
    return pd.DataFrame(rows, columns=[*by, *names])
