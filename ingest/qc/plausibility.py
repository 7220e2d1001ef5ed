"""The checks that look at one report alone: finite numbers, position, window, physical range."""

from datetime import datetime

import numpy as np

from opsda.ingest.grouping import beside
from opsda.ingest.qc import kinds
from opsda.obs.observations import QC, STANDARD_VARIABLES, Observations, Variable
from opsda.obs.quantities import OBSERVED, SOIL_MOISTURE
from opsda.support.arrays import Floats, Ints, Mask
from opsda.support.times import to_datetime64

RANGES = {variable: OBSERVED[variable.label].plausible for variable in STANDARD_VARIABLES}
RANGES[Variable.OTHER] = (-1e30, 1e30)
_ERROR_RANGE = (1e-15, 1e15)  # so that a variance and its inverse are finite in float32
_MAX_PRESSURE = 115000.0
_HEIGHT_RANGE = (-500.0, 100e3)


def check_numbers(observations: Observations) -> Observations:
    """Rejects values that are not finite, and infinite errors. An error of NaN is "not given"."""
    broken = ~np.isfinite(observations.value) | np.isinf(observations.error)
    return observations.reject(broken, QC.NOT_FINITE)


def check_position(observations: Observations) -> Observations:
    """Rejects values without a time, a place on the Earth or a possible level."""
    o = observations
    on_earth = (np.abs(o.lat) <= 90) & (np.abs(o.lon) <= 720) & ~np.isnat(o.time)
    by_pressure = (o.pressure > 0) & (o.pressure <= _MAX_PRESSURE)
    by_height = _within(o.height, *_HEIGHT_RANGE)
    level = np.where(np.isnan(o.pressure), by_height | kinds.at_surface(o), by_pressure)
    # A radiance has no level, and whether another quantity needs one is for its operator to say.
    free = (o.variable == Variable.OTHER) | o.has_hofx
    level |= free & np.isnan(o.pressure) & np.isnan(o.height)
    level |= kinds.is_barometer(o)  # its pressure is its value
    return o.reject(~(on_earth & level) | np.isinf(o.height), QC.POSITION)


def check_window(observations: Observations, start: datetime, end: datetime) -> Observations:
    """Rejects values outside (start, end], so that each report belongs to exactly one cycle."""
    inside = (observations.time > to_datetime64(start)) & (observations.time <= to_datetime64(end))
    return observations.reject(~inside, QC.WINDOW)


def check_range(observations: Observations, level: Ints) -> Observations:
    """Rejects impossible values and errors. A wind component takes the other one along."""
    o = observations
    low, high = np.array([RANGES[variable] for variable in Variable]).T
    outside = ~_within(o.value, low[o.variable], high[o.variable]) & np.isfinite(o.value)
    wind = kinds.quantity(o) == kinds.WIND
    outside |= wind & ~np.isnan(beside(level, wind & outside, o.value))
    outside |= (o.name == SOIL_MOISTURE) & ~_within(o.value, 0, 1)
    own = (o.variable == Variable.OTHER) & _within(o.error, 1e-30, 1e30)  # in any unit
    outside |= ~np.isnan(o.error) & ~_within(o.error, *_ERROR_RANGE) & ~own
    return o.reject(outside, QC.PHYSICAL_RANGE)


def _within(values: Floats, low: Floats | float, high: Floats | float) -> Mask:
    return (values >= low) & (values <= high)
