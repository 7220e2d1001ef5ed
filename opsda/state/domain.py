"""Where a model's values are."""

from dataclasses import dataclass

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Domain:
    grid: Mesh
    levels: HybridLevels
    surface_geopotential: Floats
    """(column,), m²/s²."""

    def difference(self, other: "Domain") -> str | None:
        """What sets two domains' points apart, beyond single precision."""
        if not self.grid.is_at(other.grid.lon, other.grid.lat):
            return "their columns"
        return None if self.levels.matches(other.levels) else "their levels"
