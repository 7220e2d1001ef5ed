"""Fills the confidence table, from how well groups of members agree on each regression."""

import numpy as np

from opsda.impact.confidence import (
    CELLS,
    RISE_STEP,
    RISES,
    SHAPE,
    VARIABLES,
    Table,
    kind_of,
)
from opsda.impact.estimate import placed
from opsda.letkf.localization import Points
from opsda.physics import EARTH_RADIUS
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.state.fields import REQUIRED
from opsda.support.arrays import Floats, Ints
from opsda.support.blas import one_blas_thread

_PAIRS = 1 << 18
"""Of an observation and a point, at a time: what the processor's cache holds."""


def confidence_factor(coefficients: Floats) -> Floats:
    """α of the paper's equation 5, over the first axis. NaN where no group has a regression.

    It is not raised to zero. Between unrelated values it then averages to zero, whatever the
    number of groups.
    """
    squares = np.einsum("g...,g...->...", coefficients, coefficients)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (coefficients.sum(0) ** 2 / squares - 1) / (len(coefficients) - 1)


def offsets(origins: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """East and north, (origin, position), on the azimuthal equidistant map around each origin."""
    up = origins / EARTH_RADIUS
    lon = np.arctan2(up[:, 1], up[:, 0])
    eastward = np.column_stack([-np.sin(lon), np.cos(lon), 0 * lon])
    east, north, along = (axis @ positions.T for axis in (eastward, np.cross(up, eastward), up))
    distance = EARTH_RADIUS * np.arctan2(np.hypot(east, north), along)
    bearing = np.arctan2(north, east)
    return distance * np.cos(bearing), distance * np.sin(bearing)


def train(
    table: Table,
    observed: Points,
    variable: Ints,
    perturbations: Floats,
    points: Points,
    forecast: Ensemble,
    groups: Ints,
) -> None:
    """Adds α of each pair of an observation and a forecast value within the table's reach.

    `perturbations` is Yᵃ. `forecast` has any of the fields, on `points`, whose last level is the
    surface. `groups` lists the members of each group, (group, member).
    """
    # Equation 6 is β = cov(y, x) / var(y), within each group.
    y = _centred(perturbations, groups)
    variance = np.vecdot(y, y)[..., None]
    y = np.divide(y, variance, out=np.zeros_like(y), where=variance > 0).astype(np.float32)
    # α does not depend on the scale of β, but float32 does.
    y /= np.maximum(np.abs(y).max((0, 2), keepdims=True), np.finfo(np.float32).tiny)
    fields = {
        index: _centred(forecast[name], groups).astype(np.float32)
        for index, name in enumerate(ATMOSPHERE)
        if name in forecast.fields
    }
    observed = placed(observed)
    lat = np.degrees(np.arcsin(np.clip(observed.position[:, 2] / EARTH_RADIUS, -1, 1)))
    kinds = kind_of(lat, variable)
    step = max(_PAIRS // points.height.size, 1)
    with one_blas_thread():
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            for some in np.split(rows, range(step, len(rows), step)):
                own = Points(observed.position[some], observed.height[some])
                _add(table, divmod(kind, VARIABLES), own, y[:, some], points, fields)


def _add(
    table: Table,
    kind: tuple[int, int],
    observed: Points,
    y: Floats,
    points: Points,
    fields: dict[int, Floats],
) -> None:
    east, north = offsets(observed.position, points.position)
    within = np.hypot(east, north) < table.reach
    columns = np.flatnonzero(within.any(0))
    if not len(columns):
        return
    x, z = (np.rint((d[:, columns] / table.reach + 1) * (CELLS // 2)) for d in (east, north))
    rise = (observed.height[:, None, None] - points.height[columns]) / RISE_STEP
    rise = np.floor(rise + 0.5).clip(-(RISES // 2), RISES // 2) + RISES // 2
    size = RISES * CELLS * CELLS
    cell = (rise * CELLS + z[..., None]) * CELLS + x[..., None]
    cell = np.where(within[:, columns, None], cell, size).astype(np.intp)
    for index, field in fields.items():
        surface = REQUIRED[index].at_surface
        values = field[:, columns].reshape(len(y), -1, y.shape[-1])
        alpha = confidence_factor(y @ values.mT).ravel()
        place = (cell[..., -1:] if surface else cell[..., :-1]).ravel()
        place = np.where(np.isfinite(alpha), place, size)
        for total, weights in (table.sums, alpha), (table.counts, None):
            added = np.bincount(place, weights, size + 1)[:size]
            total[*kind, ..., index] += added.reshape(SHAPE[2:5])


def _centred(values: Floats, groups: Ints) -> Floats:
    """(..., member) -> (group, ..., member of the group), less each group's own mean."""
    grouped = np.moveaxis(values[..., groups], -2, 0).astype(float)
    return grouped - grouped.mean(-1, keepdims=True)
