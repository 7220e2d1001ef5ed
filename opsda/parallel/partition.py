"""Which rank takes which columns. Observations cluster, so equal work is not equal area."""

import numpy as np
from scipy.spatial import KDTree

from opsda.support.arrays import Floats, Ints

OBSERVATIONS_PER_SOLVE = 4000
"""So many observations within reach cost a column as much as all its local solves."""
_SAMPLES = 1500


def expected_work(columns: Floats, observations: Floats, reach: float) -> Floats:
    """Estimates the work of each column. Positions are unit vectors, and `reach` is in radians."""
    samples = columns[np.random.default_rng(0).permutation(len(columns))[:_SAMPLES]]
    tree = KDTree(samples)
    counts = np.bincount(tree.query(observations)[1], minlength=len(samples))
    within_reach = (samples @ samples.T > np.cos(min(reach, np.pi))) @ counts
    return (1 + within_reach / OBSERVATIONS_PER_SOLVE)[tree.query(columns)[1]]


def owners(columns: Floats, work: Floats, ranks: int) -> Ints:
    """Cuts the columns into compact parts of equal work, across the longest side each time."""
    owner = np.empty(len(columns), np.int32)
    pending = [(np.arange(len(columns)), 0, ranks)]
    while pending:
        group, first, count = pending.pop()
        if count == 1:
            owner[group] = first
            continue
        places, half = columns[group], count // 2
        group = group[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
        summed = np.cumsum(work[group])
        cut = int(np.searchsorted(summed, summed[-1] * half / count))
        cut = min(max(cut, half), len(group) - (count - half))
        pending += [(group[:cut], first, half), (group[cut:], first + half, count - half)]
    return owner


def within_reach(positions: Floats, columns: Floats, reach: float) -> Ints:
    """Finds the positions within `reach` of any column along a chord, and so along an arc."""
    centre = columns.mean(axis=0)
    extent = np.linalg.norm(columns - centre, axis=1).max()
    near = np.flatnonzero(np.linalg.norm(positions - centre, axis=1) <= extent + reach)
    if not len(near):
        return near
    return near[np.isfinite(KDTree(columns).query(positions[near], distance_upper_bound=reach)[0])]
