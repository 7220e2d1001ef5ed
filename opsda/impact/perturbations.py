"""The analysis perturbations as the gain needs them: before relaxation and additive inflation."""

from dataclasses import replace

import numpy as np

from opsda.impact.estimate import placed
from opsda.letkf.analysis import Method, Target, analyse
from opsda.letkf.localization import Localization, Points
from opsda.letkf.network import LocalObservations
from opsda.support.arrays import Floats, Ints, Mask

MOST_UNDONE = 0.95
"""Undoing a stronger relaxation would magnify the round-off of stored members too much."""
_VALUES, _SHALLOW, _DEEP = 4, 4, 40
"""Values that share one solve, and the most solves that share one search."""
_NOWHERE = -1e6


def gathered(points: Points, localization: Localization) -> Points:
    """Each point, moved to the centre of all those in its box. A lone one stays where it is.

    A box is one σ wide and deep. The filter's weights change little over that, so the values in it
    can share them, at a small part of the cost.
    """
    points = placed(points)

    def centres(values: Floats, boxes: Ints) -> Floats:
        return (np.bincount(boxes, values) / np.bincount(boxes))[boxes]

    column = _numbered(*np.floor(points.position.T / localization.horizontal))
    position = np.column_stack([centres(axis, column) for axis in points.position.T])
    if localization.radius:
        position *= localization.radius / np.linalg.norm(position, axis=1, keepdims=True)
    box = _numbered(column, np.floor(points.height / localization.vertical))
    return Points(position, centres(points.height, box))


def _numbered(*keys: Floats | Ints) -> Ints:
    order = np.lexsort(keys)
    number = np.empty(len(order), int)
    number[order] = np.cumsum(np.append(False, np.diff(np.array(keys)[:, order]).any(0)))
    return number


def at_observations(
    local_obs: LocalObservations,
    predicted: Floats,
    where: Points,
    inflation: Floats,
    method: Method,
) -> Floats:
    """Yᵃ, at each value's own time: its `predicted` members are analysed as a field's are.

    `where` and `inflation` have an entry for each value. One place has one inflation.
    """
    position, height = where.position, placed(where).height
    order = np.lexsort((height, *position.T))
    new_site = np.append(True, np.diff(position[order], axis=0).any(1))
    slot = _count_from(new_site | np.append(True, np.diff(height[order]) != 0)) % _VALUES
    point = np.cumsum(slot == 0) - 1
    level = (_count_from(new_site[slot == 0]) % _DEEP)[point]
    column = np.cumsum((slot == 0) & (level == 0)) - 1

    # Most sites have few heights. Padding those to a sounding's depth would waste the memory.
    deep = np.isin(column, column[level >= _SHALLOW])
    plain = replace(method, rtps=0, rtpp=0)
    result = np.empty(predicted.shape)
    for group in filter(np.any, (deep, ~deep)):
        own = order[group]
        _, first, across = np.unique(column[group], return_index=True, return_inverse=True)
        at = across, level[group]
        shape = len(first), level[group].max() + 1
        heights, factors = np.full(shape, _NOWHERE), np.ones(shape)
        heights[at], factors[at] = height[own], inflation[own]
        values = np.zeros((slot[group].max() + 1, *shape, predicted.shape[1]))
        values[slot[group], *at] = predicted[own]
        points = Points(position[own[first]], heights)
        analyse([Target(field) for field in values], points, local_obs, factors, plain)
        result[own] = values[slot[group], *at]
    return result - result.mean(1, keepdims=True)


def _count_from(starts: Mask) -> Ints:
    """0 at each start, and 1, 2, ... after it."""
    index = np.arange(len(starts))
    return index - np.maximum.accumulate(index * starts)


def unrelaxed(analysis: Floats, background: Floats, rtps: float, rtpp: float) -> Floats:
    """The members of one field before RTPP and then RTPS were applied. Both are under 1."""
    mean = analysis.mean(-1, np.float64, keepdims=True)
    after, before = analysis - mean, background - background.mean(-1, np.float64, keepdims=True)
    if rtps:
        spread, prior = (np.sqrt(np.vecdot(x, x))[..., None] for x in (after, before))
        own = np.maximum(spread - rtps * prior, 0) / (1 - rtps)
        after *= np.divide(own, spread, out=np.ones_like(own), where=spread > 0)
    if rtpp:
        after = (after - rtpp * before) / (1 - rtpp)
    return (mean + after).astype(analysis.dtype)
