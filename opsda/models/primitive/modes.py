"""The vertical shapes and speeds of the model's gravity waves."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig

from opsda.grids.vertical import HybridLevels
from opsda.models.primitive import reference
from opsda.models.primitive.levels import STANDARD_PRESSURE, interfaces
from opsda.physics import R_DRY
from opsda.support.arrays import Floats

_STRATOSPHERE = 218.0


@dataclass(frozen=True, eq=False)
class VerticalMode:
    """A vertical mode, whose (u, v, geopotential / speed) obey the shallow-water equations."""

    speed: float
    project: Floats
    """(3, row of a block): a change of the state -> the change of those three."""
    expand: Floats
    """(row of a block, 3): the reverse."""


def vertical_modes(levels: HybridLevels, slowest: float) -> list[VerticalMode]:
    """Returns a resting atmosphere's modes that are faster than `slowest` m/s, fastest first."""
    geopotential, compression = _linearize(levels)
    squares, left, right = eig(geopotential @ compression, left=True)
    mass_rows = np.r_[0, 3 : 1 + 4 * len(levels) : 4]
    modes = []
    for index in np.argsort(-squares.real)[: np.sum(squares.real > slowest**2)]:
        speed, shape = float(np.sqrt(squares[index].real)), right[:, index].real
        dual = left[:, index].real / (left[:, index].real @ shape)
        project = np.zeros((3, 1 + 4 * len(levels)), np.float32)
        expand = np.zeros(project.shape[::-1], np.float32)
        project[0, 1::4] = project[1, 2::4] = dual
        expand[1::4, 0] = expand[2::4, 1] = shape
        project[2, mass_rows] = dual @ geopotential / speed
        expand[mass_rows, 2] = compression @ shape / speed
        modes.append(VerticalMode(speed, project, expand))
    return modes


def _linearize(levels: HybridLevels) -> tuple[Floats, Floats]:
    """G and C in ∂v/∂t = −∇(G x) and ∂x/∂t = −C ∇·v, for x = (ps, T′), as in _dynamics.pxi."""
    a, b = interfaces(levels)
    p, dp = levels.a + levels.b * STANDARD_PRESSURE, np.diff(a + b * STANDARD_PRESSURE)
    t = np.maximum(_STRATOSPHERE - reference.temperature(p), 0)
    below = np.triu(np.ones((len(p), len(p)))) - np.eye(len(p)) / 2

    ground = reference.temperature(np.array(STANDARD_PRESSURE)) / STANDARD_PRESSURE
    stretching = below @ (t * (np.diff(b) - dp * levels.b / p) / p)
    geopotential = R_DRY * np.c_[ground + stretching + t * levels.b / p, below * dp / p]

    down = (b[:, None] - np.tri(len(b), len(p), -1)) * dp
    jump = np.diff(t, prepend=t[0], append=t[-1])[:, None] * down
    warming = (reference.KAPPA * (reference.ISOTHERMAL_PART + t) / p)[:, None] * below.T * dp
    return geopotential, np.vstack([dp, warming + (jump[1:] + jump[:-1]) / (2 * dp[:, None])])
