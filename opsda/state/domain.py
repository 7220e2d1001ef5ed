"""Where a model's values are."""

from dataclasses import dataclass

from opsda.grids.mesh import Mesh
from opsda.grids.vertical import HybridLevels
from opsda.state.surface import Surface
from opsda.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Domain:
    """A model's columns, its levels and the height of its ground."""

    grid: Mesh
    levels: HybridLevels
    surface_geopotential: Floats
    """(column,), m²/s²."""
    surface: Surface | None = None
    """Only the built-in model's full physics has one."""

    def difference(self, other: "Domain") -> str | None:
        """Says what sets two domains' points apart beyond single precision, if anything does."""
        if not self.grid.is_at(other.grid.lon, other.grid.lat):
            return "their columns"
        return None if self.levels.matches(other.levels) else "their levels"
