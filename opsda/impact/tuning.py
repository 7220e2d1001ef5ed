"""A Gaspari–Cohn width for the analysis, read from the confidence table of lead zero."""

from collections.abc import Sequence

import numpy as np

from opsda.impact.confidence import BANDS, CELLS, RISE_STEP, RISES, Table
from opsda.letkf.localization import gaspari_cohn
from opsda.obs.observations import Variable
from opsda.state.ensemble import ATMOSPHERE
from opsda.support.arrays import Floats

_OWN_FIELD = {
    variable: list(ATMOSPHERE).index(name)
    for variable in Variable
    if (name := variable.label.removeprefix("virtual_")) in ATMOSPHERE
}


def horizontal_width(table: Table, bands: Sequence[int] = range(BANDS)) -> float | None:
    """σ in metres that fits α best, between observations and their own field at their level."""
    sums, counts = (x[RISES // 2] for x in _pooled(table, bands))
    return _fit(table.distances, sums, counts, np.geomspace(table.reach / 64, table.reach, 400))


def vertical_width(table: Table, bands: Sequence[int] = range(BANDS)) -> float | None:
    """σ in ln p, likewise, straight above and below the observations."""
    sums, counts = (x[1:-1, CELLS // 2, CELLS // 2] for x in _pooled(table, bands))
    if np.count_nonzero(counts) < 2:
        return None
    rises = RISE_STEP * (np.arange(1, RISES - 1) - RISES // 2)
    return _fit(rises, sums, counts, np.geomspace(0.05, 5, 400))


def _pooled(table: Table, bands: Sequence[int]) -> tuple[Floats, Floats]:
    sums, counts = (
        np.sum([x[b, code, ..., own] for b in bands for code, own in _OWN_FIELD.items()], 0)
        for x in (table.sums, table.counts)
    )
    return sums, counts


def _fit(distance: Floats, sums: Floats, counts: Floats, widths: Floats) -> float | None:
    """Least squares over the samples. The height is left free: only the width is wanted."""
    if not sums.max() > 0:
        return None
    shapes = np.array([gaspari_cohn(distance, width).ravel() for width in widths])
    power = (shapes**2 * counts.ravel()).sum(1)
    explained = (shapes * sums.ravel()).sum(1) / np.sqrt(np.maximum(power, 1e-300))
    return float(widths[explained.argmax()])
