"""Simulated rawinsondes: both winds and potential temperature, on all seven levels."""

from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from opsda.models.qg.grid import DX, DZ, LAYERS, LEVELS, NX, NY, SHAPE, SPEED, TEMPERATURE
from opsda.models.qg.inversion import invert, invert_adjoint
from opsda.support.arrays import Floats, Ints, Mask

LEAST_SPACING = 0.6
"""As a share of the spacing that the stations would have on a square grid."""
ERRORS = (0.8, 0.5, 0.8)
"""Of u and v in m/s, and of θ in K."""


class Sondes:
    """Stations on grid points off the walls. Values are ordered (variable, level, station)."""

    def __init__(self, columns: Ints) -> None:
        self.columns = columns
        self.value_columns = np.tile(columns, len(ERRORS) * LEVELS)
        self.error = np.repeat(ERRORS, LEVELS * len(columns))
        self._matrix = _profiles(columns)
        self._transpose = self._matrix.T.tocsr()

    @classmethod
    def scattered(cls, count: int, random: np.random.Generator) -> Self:
        """Places sondes at random, and not too near each other."""
        free, chosen = random.permutation(np.arange(NX, NX * (NY - 1))), []
        spacing = LEAST_SPACING * np.sqrt(len(free) / count)
        for _ in range(count):
            chosen.append(free[0])
            across = (free - free[0] + NX // 2) % NX - NX // 2
            free = free[np.hypot(across, free // NX - free[0] // NX) >= spacing]
        return cls(np.sort(chosen))

    def outside(self, region: Mask) -> tuple[Self, Mask]:
        """Without the stations in a (y, x) region; and which of the values those are left with."""
        kept = ~region.ravel()
        return type(self)(self.columns[kept[self.columns]]), kept[self.value_columns]

    def measure(self, states: Floats) -> Floats:
        """(value, n), of (n, level, y, x) states without the planet's vorticity."""
        known = np.concatenate([invert(states), states[:, [0, -1]]], axis=1)
        return np.stack([self._matrix @ state.ravel() for state in known], axis=1)

    @property
    def operator(self) -> LinearOperator:
        """`measure` of one flat state, with its transpose."""
        return LinearOperator(
            self._matrix.shape,
            matvec=lambda state: self.measure(state.reshape(1, *SHAPE)),
            rmatvec=self._adjoint,
            dtype=np.float32,
        )

    def _adjoint(self, values: Floats) -> Floats:
        known = (self._transpose @ values.astype(np.float32)).reshape(1, *SHAPE)
        state = invert_adjoint(known[:, :LAYERS])
        state[:, [0, -1]] += known[:, LAYERS:]
        return state.ravel()


def _profiles(columns: Ints) -> sparse.csr_array:
    """The values, from the five layers' ψ followed by the two lids' θ."""
    layers, (bottom, top) = np.split(np.eye(LEVELS), [LAYERS])
    psi = np.vstack([layers[0] - DZ / 2 * bottom, layers, layers[-1] + DZ / 2 * top])
    between = np.vstack([bottom, np.diff(layers, axis=0) / DZ, top])
    theta = np.vstack([bottom, (between[:-1] + between[1:]) / 2, top])

    def neighbour(east: int, north: int) -> sparse.csr_array:
        index = (columns // NX + north) * NX + (columns + east) % NX
        return sparse.eye_array(NX * NY, format="csr")[index]

    wind = SPEED / (2 * DX) * psi
    blocks = [
        sparse.kron(wind, neighbour(0, -1) - neighbour(0, 1)),
        sparse.kron(wind, neighbour(1, 0) - neighbour(-1, 0)),
        sparse.kron(TEMPERATURE * theta, neighbour(0, 0)),
    ]
    return sparse.vstack(blocks, format="csr", dtype=np.float32)
