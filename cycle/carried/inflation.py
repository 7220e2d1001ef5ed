"""Multiplicative inflation, as it is carried from cycle to cycle."""

from dataclasses import dataclass
from typing import Self

import netCDF4
import numpy as np

from opsda.cycle.settings.filter import InflationSettings
from opsda.cycle.store.stored_domain import ON_MESH, put
from opsda.methods.inflation import Innovations, adapt, forget
from opsda.support.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Inflation:
    """The factors of one analysis and of the next, on each level and then at the surface."""

    used: Floats
    next: Floats
    observed: Mask
    """Where any observation reached. It is not stored."""

    TITLE = "Multiplicative inflation of the background variance"

    @classmethod
    def after(cls, used: Floats, innovations: Innovations, rules: InflationSettings) -> Self:
        """Adapts the factors that an analysis used to its innovations."""
        following = adapt(used, innovations, rules.adaptive_sd, rules.bounds)
        if rules.adaptive_sd:
            following = forget(following, innovations.total_weight, rules.start)
        observed = innovations.total_weight > 0
        return cls(used.astype(np.float32), following.astype(np.float32), observed)

    @classmethod
    def get(cls, file: netCDF4.Dataset) -> Self:
        """Takes it from its open file."""
        following = file["next"][:]
        if following.ndim != 2 or not (following > 0).all():
            raise ValueError("its factors are not all positive")
        return cls(file["used"][:], following, np.ones(following.shape, bool))

    def put(self, file: netCDF4.Dataset) -> None:
        """Puts it in its open file."""
        file.createDimension("point", self.used.shape[1])
        for name, values in ("used", self.used), ("next", self.next):
            text = f"{name} inflation, on each level and then at the surface"
            put(file, name, ("ncol", "point"), values, long_name=text, units="1", **ON_MESH)
