"""Levels with several quantities each become rows with one each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opsda.obs.observations import QC, Observations, Variable
from opsda.support.arrays import Floats, Ints, Mask


class Quantity(NamedTuple):
    """Columns with an entry for each level. The value is NaN at levels that lack it."""

    variable: Variable
    value: Floats
    pressure: Floats
    height: Floats
    marked: Mask
    """The provider doubts the value."""
    metadata: Mapping[str, Floats] = {}
    """Columns that this quantity has and the others lack."""


def count_empty(quantities: list[Quantity], report: Ints) -> int:
    """Reports that give no value. `report` numbers the report of each level, in order."""
    blank = np.logical_and.reduce([np.isnan(quantity.value) for quantity in quantities])
    starts = np.flatnonzero(np.diff(report, prepend=-1))
    return int(np.logical_and.reduceat(blank, starts).sum())


def interleave(quantities: list[Quantity], **shared: NDArray[Any]) -> Observations:
    """A row for each value present, level by level, so that batching does not change the order.

    `shared` has the other columns of Observations, with an entry for each level.
    """
    levels = len(quantities[0].value)
    present = np.empty((levels, len(quantities)), bool)
    for index, quantity in enumerate(quantities):
        present[:, index] = ~np.isnan(quantity.value)
    cells = np.flatnonzero(present)
    level = cells // len(quantities)
    which = cells - level * len(quantities)
    places = which * levels + level

    def gather(columns: list[NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate(columns).take(places)

    absent = np.full(levels, np.nan)
    names = {name for each in quantities for name in each.metadata}
    metadata = {name: gather([q.metadata.get(name, absent) for q in quantities]) for name in names}
    return Observations.from_columns(
        variable=np.array([each.variable for each in quantities], np.uint8).take(which),
        value=gather([each.value for each in quantities]),
        pressure=gather([each.pressure for each in quantities]),
        height=gather([each.height for each in quantities]),
        qc=gather([each.marked for each in quantities]) * np.uint8(QC.PROVIDER_MARK),
        **{name: column.take(level) for name, column in shared.items()},
        **{name: column for name, column in metadata.items() if not np.isnan(column).all()},
    )
