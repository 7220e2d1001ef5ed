"""H for sea-level pressure."""

import numpy as np

from opsda.grids.mesh import Stencil
from opsda.obs.observations import QC, Observations
from opsda.operators.prediction import Prediction
from opsda.operators.sea_level import sea_level_pressure
from opsda.physics import GRAVITY
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import SURFACE_PRESSURE
from opsda.support.arrays import Floats

HIGHEST_GROUND = 1500.0
"""Metres. Under higher ground, the model's reduction says more of temperature than of pressure."""


def predict_sea_level_pressure(
    domain: Domain, ensemble: Ensemble, observations: Observations, stencil: Stencil
) -> Prediction:
    """Interpolates each member's sea-level pressure. A value acts at the model's ground."""
    values: Floats = stencil.interpolate(sea_level_pressure(domain, ensemble)[:, 0])
    surface = stencil.interpolate(ensemble[SURFACE_PRESSURE.name].mean((1, 2), np.float64))
    too_high = stencil.interpolate(domain.surface_geopotential) > GRAVITY * HIGHEST_GROUND
    return Prediction(values, surface, np.where(too_high, QC.STATION_HEIGHT, QC.OK))
