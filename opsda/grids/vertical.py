"""Hybrid sigma-pressure levels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from opsda.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class HybridLevels:
    """Level k, counted from the top, is at the pressure a[k] + b[k] · surface pressure."""

    a: Floats
    """Pa."""
    b: Floats
    a_interface: Floats | None = None
    """The same for the boundaries between levels, where known: one more than there are levels."""
    b_interface: Floats | None = None

    @classmethod
    def from_interfaces(cls, a: Floats, b: Floats) -> Self:
        """Makes levels halfway between the boundaries that have these coefficients."""
        return cls((a[1:] + a[:-1]) / 2, (b[1:] + b[:-1]) / 2, a, b)

    def __len__(self) -> int:
        return len(self.a)

    def matches(self, other: "HybridLevels") -> bool:
        """Says whether they are the same levels, to single precision."""
        return len(self) == len(other) and bool(
            np.allclose(self.a, other.a, 1e-5, 1e-2) and np.allclose(self.b, other.b, 1e-5, 1e-7)
        )

    def pressure(self, surface_pressure: Floats) -> Floats:
        """Computes (column, level, member) from a surface pressure on (column, 1, member)."""
        return self.a[:, np.newaxis] + self.b[:, np.newaxis] * surface_pressure
