"""Streamfunction from potential vorticity: ∇²ψ + ∂²ψ/∂z² = q, with ∂ψ/∂z = θ on the lids.

No air crosses a wall, and the mean wind along a wall is zero. Cosine modes in z and sine waves in y
leave a periodic tridiagonal system in x, which cyclic reduction solves. The sines hold ψ at zero
on the walls, which is wrong for the zonal mean alone, so that has a correction of its own.
"""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.fft import dct

from opsda.models.qg.grid import DX, DZ, LAYERS, NX, NY, ROW_AREA, SHAPE
from opsda.support import simd
from opsda.support.arrays import Floats

if TYPE_CHECKING:
    from opsda.models.qg import _kernel as kernel
else:
    kernel = simd.load("opsda.models.qg._kernel")

__all__ = ["Tables", "invert", "invert_adjoint", "kernel", "tables"]


@dataclass(frozen=True, eq=False)
class Tables:
    """Flat and float32. _inversion.pxi gives their shapes."""

    modes: Floats
    sines: Floats
    reduction: Floats
    zonal: Floats


def invert(states: Floats) -> Floats:
    """ψ, (n, layer, y, x), of (n, level, y, x) states without the planet's vorticity βy."""
    if states.shape[1:] != SHAPE:
        raise ValueError(f"states have shape {states.shape}, not {('n', *SHAPE)}")
    psi = np.empty((len(states), LAYERS, NY, NX), np.float32)
    kernel.invert(tables(), np.ascontiguousarray(states, np.float32), psi)
    return psi


def invert_adjoint(psi: Floats) -> Floats:
    """The transpose of `invert`, whose core is symmetric once rows are weighted by their area."""
    area = ROW_AREA[:, None]
    states = np.zeros((len(psi), *SHAPE), np.float32)
    states[:, 1:-1] = psi / area
    states[:, 1:-1] = invert(states) * area
    states[:, 0], states[:, -1] = states[:, 1] / DZ, -states[:, -2] / DZ
    return states


@cache
def tables() -> Tables:
    """Prepares the transforms that turn potential vorticity into the stream function."""
    modes = dct(np.eye(LAYERS), axis=0, norm="ortho")
    stretching = (2 * DX / DZ * np.sin(np.pi * np.arange(LAYERS) / (2 * LAYERS))) ** 2
    angles = np.pi * np.arange(NY) / (NY - 1)
    sines = np.sqrt(2 / (NY - 1)) * np.sin(angles[:, None] * np.arange(1, NY // 2 + 1))
    reduction = np.zeros((LAYERS, NY, NX.bit_length()))
    reduction[:, 1:-1] = _reduction(4 - 2 * np.cos(angles[1:-1]) + stretching[:, None])
    zonal = np.zeros((LAYERS, NY, NX))
    zonal[..., :NY] = [_zonal_correction(value).T / NX for value in stretching]
    return Tables(*(np.ravel(t).astype(np.float32) for t in (modes, sines, reduction, zonal)))


def _reduction(diagonal: Floats) -> Floats:
    """For ψ₋ + ψ₊ − aψ = dx²·q: each pass's weight on the two neighbours, and the final scale.

    Adding 1/a of both neighbours' equations gives one of the same form, at twice the distance and
    with a² − 2 for a. At the distance NX the neighbours are the point itself.
    """
    weights, scale = [], np.full_like(diagonal, DX**2)
    for _ in range(NX.bit_length() - 1):
        weights.append(np.where(diagonal < 1e9, 1 / diagonal, 0))  # subnormal numbers are slow
        scale, diagonal = scale * diagonal, diagonal**2 - 2
    return np.stack([*weights, scale / (2 - diagonal)], axis=-1)


def _zonal_correction(stretching: float) -> Floats:
    """The inverse with ∂ψ/∂y = 0 on the walls, minus that with ψ = 0 on them."""
    second = np.eye(NY, k=1) + np.eye(NY, k=-1) - (2 + stretching) * np.eye(NY)
    second[0, 1] = second[-1, -2] = 2
    root = np.sqrt(ROW_AREA)
    # The depth-mean ψ is known only up to a constant.
    inverse = np.linalg.pinv(root[:, None] * second / root, rtol=1e-10) * root / root[:, None]
    inverse[1:-1, 1:-1] -= np.linalg.inv(second[1:-1, 1:-1])
    return DX**2 * inverse
