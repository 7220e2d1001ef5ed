"""How far an ensemble is from the truth, and how far it believes itself to be."""

import numpy as np

from opsda.models.primitive.levels import STANDARD_PRESSURE, interfaces
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats

SHOWN = {
    "temperature": ("temperature", "K", 1.0),
    "eastward_wind": ("eastward wind", "m/s", 1.0),
    "surface_pressure": ("surface pressure", "hPa", 0.01),
}
"""The fields that tables and figures show: their title and unit, and the factor from SI."""


def global_rms(domain: Domain, field: Floats) -> float:
    """Of (column, level, 1), weighted by area and by the standard mass of each layer."""
    squares = np.average(np.square(field[..., 0], dtype=float), 0, domain.grid.area)
    a, b = interfaces(domain.levels)
    mass = np.diff(a + b * STANDARD_PRESSURE) if len(squares) > 1 else None
    return float(np.sqrt(np.average(squares, 0, mass)))


def error_and_spread(
    domain: Domain, mean: Ensemble, spread: Ensemble, truth: Ensemble
) -> dict[str, dict[str, float]]:
    """{"error": {field: RMS}, "spread": {field: RMS}}, in SI units."""
    return {
        "error": {name: global_rms(domain, mean[name] - truth[name]) for name in truth.fields},
        "spread": {name: global_rms(domain, spread[name]) for name in truth.fields},
    }
