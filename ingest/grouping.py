"""Sorting and grouping rows quickly. The results never depend on the order of the rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opsda.ingest.platforms import SHARED_IDS, is_anonymous, station_key
from opsda.obs.observations import Observations, Variable
from opsda.support.arrays import Floats, Ints, Mask, Texts

Column = NDArray[Any]
_USUAL_CODES = [0, *b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"]
_SEEN_FROM_AFAR = (Variable.OTHER, Variable.REFRACTIVITY, Variable.BENDING_ANGLE)


def run_starts(*columns: Column) -> Mask:
    """The rows that differ from the one before. NaN equals NaN."""
    starts = np.zeros(len(columns[0]), bool)
    starts[:1] = True
    for column in columns:
        if column.dtype.kind == "M":
            column = column.view(np.int64)
        differs = column[1:] != column[:-1]
        if column.dtype.kind == "f":
            differs &= ~(np.isnan(column[1:]) & np.isnan(column[:-1]))
        starts[1:] |= differs
    return starts


def distinct(column: Column) -> tuple[Column, Ints]:
    """The sorted values, and each row's index into them.

    Neighbouring rows mostly come from one report, so only the first of each run is sorted.
    """
    starts = run_starts(column)
    values, index = np.unique(column[starts], return_inverse=True)
    return values, index[np.cumsum(starts) - 1]


def per_text(column: Texts, function: Callable[[str], Any], dtype: Any) -> Column:
    """`function` of each row, called once for each distinct text."""
    texts, index = distinct(column)
    return np.array([function(text) for text in texts.tolist()], dtype)[index]


def station_keys(names: Texts) -> Texts:
    """Gives `station_key` of each name, or "" for one that is no station's own.

    Most names are capitals and digits, and are their own key. Only the others are looked at singly.
    """
    codes = np.ascontiguousarray(names).view(np.uint32).reshape(len(names), names.itemsize // 4)
    is_usual = np.isin(codes, _USUAL_CODES, kind="table").all(axis=1)
    is_usual &= ~np.isin(codes[:, 0], [0, ord("0"), ord("X")]) & ~np.isin(names, list(SHARED_IDS))
    others = per_text(
        names[~is_usual], lambda n: "" if is_anonymous(n) else station_key(n), np.str_
    )
    keys = names.astype(np.result_type(names, others))
    keys[~is_usual] = others
    return keys


def group_key(*columns: Column) -> Ints:
    """One integer per row, which sorts and compares as the columns do, first column first."""
    key, size = np.zeros(len(columns[0]), np.int64), 1
    if not len(key):
        return key
    for column in columns:
        if column.dtype.kind in "biu" and int(column.max()) - int(column.min()) < 2**30:
            index = column.astype(np.int64) - int(column.min())
        else:
            index = distinct(column)[1].astype(np.int64)
        count = int(index.max()) + 1
        if size * count >= 2**62:
            keys, ranks = distinct(key)
            key, size = ranks.astype(np.int64), len(keys)
        key, size = key * count + index, size * count
    return key


def occurrence(key: Ints) -> Ints:
    """For each row, how many earlier rows have its key."""
    order, count = np.argsort(key, kind="stable"), np.arange(len(key))
    earlier = np.empty(len(key), np.int64)
    earlier[order] = count - np.maximum.accumulate(count * run_starts(key[order]))
    return earlier


def places(observations: Observations, *more: Column) -> Ints:
    """Numbers from 0, shared by the values of one station at one time, position and pressure."""
    o = observations
    columns = (o.platform, o.station, o.time, o.lat, o.lon, -o.pressure, *more)
    starts = run_starts(*columns)
    key = group_key(*(column[starts] for column in columns))
    return distinct(key)[1][np.cumsum(starts) - 1]


def levels(observations: Observations) -> Ints:
    """As `places`, but values that have a height in place of a pressure are told apart by it."""
    return places(observations, np.where(np.isnan(observations.pressure), observations.height, 0))


def seen_from_afar(observations: Observations) -> Mask:
    """The rows whose operator may depend on their metadata: all but the conventional ones."""
    return np.isin(observations.variable, _SEEN_FROM_AFAR) | observations.has_hofx


def viewpoints(observations: Observations) -> Ints:
    """A key that tells apart the rays or beams through one place, by their metadata.

    It is the same for all conventional values: a temperature that comes twice is one
    measurement, whatever else its files say of it.
    """
    o = observations
    key = np.zeros(len(o), np.int64)
    if o.metadata:
        rows = seen_from_afar(o)
        key[rows] = group_key(*(o.metadata[name][rows] for name in sorted(o.metadata)))
    return key


def canonical_order(observations: Observations) -> Ints:
    """By platform, station, time, position, level (upward) and variable; then by all else."""
    labels, variable = observations.variables()
    key = levels(observations) * len(labels) + variable
    order = np.argsort(key, kind="stable")
    first = run_starts(key[order])
    tied = ~(first & np.append(first[1:], True)[: len(first)])
    rows = order[tied]
    # The first name counts least, so copies of u and of v sort alike where their reports differ.
    rest = ("value", "error", "qc", "restricted", "height", "report_type", "revision")
    columns = [getattr(observations, name)[rows] for name in rest]
    metadata = [observations.metadata[name][rows] for name in sorted(observations.metadata)]
    order[tied] = rows[np.lexsort([*metadata, *observations.hofx[rows].T, *columns, key[rows]])]
    return order


def beside(level: Ints, source: Mask, values: Floats) -> Floats:
    """For each row, the value of a `source` row on the same level; NaN where there is none."""
    found = np.full(level.max(initial=-1) + 1, np.nan)
    np.fmax.at(found, level[source], values[source])
    return found[level]
