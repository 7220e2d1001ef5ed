"""Small made-up atmospheres and observations of them."""

from datetime import UTC, datetime

import numpy as np

import opsda
from opsda.grids.vertical import HybridLevels
from opsda.obs.observations import Observations
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble

TIME = datetime(2011, 7, 25, 6, tzinfo=UTC)
LEVELS = HybridLevels(np.array([5e3, 15e3, 12e3, 5e3, 0]), np.array([0, 0.1, 0.4, 0.75, 0.98]))
TYPICAL = {
    "temperature": (270, 1),
    "eastward_wind": (10, 2),
    "northward_wind": (0, 2),
    "specific_humidity": (5e-3, 3e-4),
    "surface_pressure": (1e5, 150),
}


def flat_domain(ne=3, height=0.0):
    grid = opsda.CubedSphere(ne)
    return Domain(grid, LEVELS, np.full(len(grid), 9.80665 * height))


def noisy_ensemble(domain, members=8, seed=0, dtype=np.float32):
    random, fields = np.random.default_rng(seed), {}
    for name, (mean, spread) in TYPICAL.items():
        shape = len(domain.grid), 1 if name == "surface_pressure" else len(domain.levels), members
        fields[name] = random.normal(mean, spread, shape).astype(dtype)
    return Ensemble(TIME, fields)


def observations(variable, **columns):
    usual = {"time": "2011-07-25T06", "lat": 40, "lon": 20, "value": 0, "platform": "sonde"}
    return Observations.from_columns(variable=variable, **usual | columns)
