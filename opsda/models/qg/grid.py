"""The channel's grid, scales and state.

Everything is without dimension, as in the papers: lengths are in Rossby radii NH/f, heights in H,
and winds in the top speed of the reference jet.
"""

from datetime import datetime

import numpy as np

from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats

NX, NY, LAYERS = 64, 33, 5
"""The channel is periodic in x. Its first and last rows lie on the walls."""
FIELDS = ("theta_bottom", *(f"pv_{layer + 1}" for layer in range(LAYERS)), "theta_top")
"""Potential temperature on the two lids, and potential vorticity in the layers between them."""
LEVELS = len(FIELDS)
SHAPE = (LEVELS, NY, NX)

CORIOLIS = 1e-4  # 1/s
BUOYANCY_FREQUENCY = 1.13e-2  # 1/s
DEPTH = 9e3  # m
SPEED = 60.0  # m/s
LENGTH = BUOYANCY_FREQUENCY * DEPTH / CORIOLIS  # m
TIME = LENGTH / SPEED  # s
TEMPERATURE = 300 / 9.81 * BUOYANCY_FREQUENCY * SPEED  # K: θ₀NU/g

DX = 250e3 / LENGTH
DZ = 1 / LAYERS
Y = DX * (np.arange(NY) - NY // 2)
ROW_AREA = np.array([0.5, *[1] * (NY - 2), 0.5])
"""Half of a wall's cell is outside the channel."""


def to_states(ensemble: Ensemble) -> Floats:
    """A float32 copy as (member, level, y, x): what the numerics work on."""
    states = np.empty((ensemble.members, LEVELS, NY * NX), np.float32)
    for level, name in enumerate(FIELDS):
        states[:, level] = ensemble[name][:, 0].T
    return states.reshape(-1, *SHAPE)


def to_ensemble(time: datetime, states: Floats) -> Ensemble:
    """A float32 copy, each field (y·NX + x, 1, member)."""
    levels = np.moveaxis(states.reshape(-1, LEVELS, NY * NX, 1), 0, -1)
    return Ensemble(time, dict(zip(FIELDS, np.array(levels, np.float32, order="C"), strict=True)))
