"""A static background covariance, fitted to samples of the error."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator

from opsda.models.qg.grid import NX, SHAPE
from opsda.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Covariance:
    """Waves are independent of one another, as in Parrish and Derber (1992).

    Each has its own complex covariance between the levels, so errors can tilt with height. The
    result is scaled row by row, since errors are largest in the jet.
    """

    profile: Floats
    """(y, 1): the standard deviation, up to a factor."""
    waves: Floats
    """(level, level, wave in y, wave in x)."""

    @classmethod
    def fit(cls, errors: Floats) -> Self:
        """To (sample, level, y, x)."""
        profile = np.sqrt(np.mean(errors**2, axis=(0, 1, 3)))[:, None]
        amplitudes = _to_waves(errors / profile).transpose(2, 3, 1, 0)
        waves = amplitudes @ amplitudes.conj().swapaxes(2, 3) / len(errors)
        for axis in 0, 1:  # against sampling noise
            waves = ndimage.convolve1d(waves, [0.25, 0.5, 0.25], axis, mode="nearest")
        waves[:, [0, -1]] = waves[:, [0, -1]].real  # the mean and the shortest wave have no phase
        return cls(profile, np.ascontiguousarray(waves.transpose(2, 3, 0, 1)))

    def scaled(self, factor: float) -> Self:
        """Multiplies the covariance by a factor."""
        return replace(self, waves=factor * self.waves)

    @property
    def operator(self) -> LinearOperator:
        """Makes the product with this covariance, for a solver."""

        def times(state: Floats) -> Floats:
            return self.profile * _mix(self.waves, self.profile * state.reshape(SHAPE))

        return LinearOperator((np.prod(SHAPE),) * 2, times, dtype=np.float32)

    def root(self) -> "Root":
        """Finds the square root, to draw perturbations with."""
        values, vectors = np.linalg.eigh(self.waves.transpose(2, 3, 0, 1))
        root = vectors * np.sqrt(values.clip(0))[..., None, :] @ vectors.conj().swapaxes(2, 3)
        return Root(self.profile, np.ascontiguousarray(root.transpose(2, 3, 0, 1)))


@dataclass(frozen=True, eq=False)
class Root:
    """The square root of a covariance."""

    profile: Floats
    waves: Floats

    def colour(self, white: Floats) -> Floats:
        """Gives (n, level, y, x) noise of unit variance the covariance."""
        return self.profile * np.stack([_mix(self.waves, state) for state in white])


def _to_waves(states: Floats) -> Floats:
    return fft.rfft(fft.dct(states, type=1, axis=-2, norm="ortho"), norm="ortho")


def _mix(matrices: Floats, state: Floats) -> Floats:
    waves = (matrices * _to_waves(state)).sum(axis=1)
    return fft.idct(fft.irfft(waves, NX, norm="ortho"), type=1, axis=-2, norm="ortho")
