"""The adiabatic time step of a block of members."""

from math import ceil, sqrt
from typing import TYPE_CHECKING

import numpy as np

from opsda.grids.vertical import HybridLevels
from opsda.models.primitive.elements import QUADRATURE, Elements
from opsda.models.primitive.levels import STANDARD_PRESSURE, interfaces
from opsda.models.primitive.records import Records, records
from opsda.models.primitive.tiles import Tiling
from opsda.support import simd
from opsda.support.arrays import Floats

if TYPE_CHECKING:
    from opsda.models.primitive._kernel import Sweeper

FASTEST_SIGNAL = 350.0
"""m/s: the Lamb wave, carried by the wind of a deep layer."""
_COURANT_LIMIT = sqrt(15)
_DAMPING, _SPONGE_DAMPING = 1.3, 0.45
"""The shares of the finest ripple that ∇⁴ and the sponge's ∇² remove in the longest step. Their sum
must be below 2. With much less ∇⁴, cold air on steep slopes runs away at the elements' corners."""
_SPONGE_BASE, _SPONGE_FULL = 5000.0, 500.0
_CELLS_PER_THREAD = 400
"""Elements × levels. With fewer, threads spend more time meeting than working."""


class Dynamics:
    """The tables and constants of the dynamics on one domain.

    A block is (column, 1 + 4·level, lane), as _layout.pxi describes. `vortex_damping` is a factor
    on the viscosity of the rotational wind.

    Attributes:
        steps_per_hour: the fewest that are stable, and the same in each of an hour's `parts`.
        viscosity: the coefficient of ∇⁴, in m⁴/s.
        levels: the kernels' table of levels.
    """

    def __init__(
        self,
        elements: Elements,
        levels: HybridLevels,
        surface_geopotential: Floats,
        threads: int,
        parts: int = 1,
        vortex_damping: float = 1.0,
    ) -> None:
        self.kernel = simd.load("opsda.models.primitive._kernel")
        self.threads = min(threads, ceil(len(elements.columns) * len(levels) / _CELLS_PER_THREAD))
        longest_step = _COURANT_LIMIT / (FASTEST_SIGNAL * elements.highest_wavenumber)
        self.steps_per_hour = parts * ceil(3600 / parts / longest_step)
        self.viscosity = _DAMPING / (longest_step * elements.laplacian_bound**2)
        sponge = _SPONGE_DAMPING / _DAMPING * elements.laplacian_bound
        self.levels = _level_table(levels, sponge, vortex_damping)
        self._shape = len(elements.area), 1 + 4 * len(levels)
        self._tiling = Tiling(elements.grid)
        self._points = _point_table(elements, surface_geopotential, self._tiling)

    def new_block(self) -> Floats:
        """Returns a block of zeros."""
        return self.kernel.new_block(*self._shape)

    def new_sweeper(self, threads: int) -> "Sweeper":
        """Returns the kernel that applies an operator to a block, with its working memory."""
        return self.kernel.Sweeper(self._points, self.levels, self._tiling, threads)


class Stepper:
    """The working memory for advancing one block at a time."""

    def __init__(self, dynamics: Dynamics, threads: int = 1) -> None:
        self.threads = threads
        self._kernel = dynamics.kernel
        self._apply = dynamics.new_sweeper(threads).apply
        self._work = dynamics.new_block()
        self._seconds = 3600 / dynamics.steps_per_hour
        self._viscosity = dynamics.viscosity

    def tendency(self, block: Floats) -> Floats:
        """Returns the change per second, without viscosity or humidity.

        The next call overwrites it.
        """
        self._apply(self._kernel.Operator.DRY_TENDENCY, 1, block, None, self._work)
        return self._work

    def step(self, block: Floats) -> None:
        """Advances the block by one time step, in place."""
        self._advect(block)
        self._diffuse(block)

    def _advect(self, block: Floats) -> None:
        """Five Runge–Kutta stages, after Kinnmark and Gray (1984).

        They are third order for linear waves, and stable to a Courant number of √15. The last
        three are a scheme of their own, stable to √3: enough for humidity, which carries no waves.
        """
        apply, operator, work, dt = self._apply, self._kernel.Operator, self._work, self._seconds
        apply(operator.DRY_TENDENCY, dt / 5, block, block, work)
        apply(operator.DRY_TENDENCY, dt / 5, work, block, work)
        apply(operator.TENDENCY, dt / 3, work, block, work, humid_source=block)
        apply(operator.TENDENCY, dt / 2, work, block, work)
        apply(operator.TENDENCY, dt, work, block, block)

    def _diffuse(self, block: Floats) -> None:
        # Each pass takes the root of the coefficient, which keeps both well within float32.
        root, operator = sqrt(self._viscosity * self._seconds), self._kernel.Operator
        self._apply(operator.SPONGE_LAPLACIAN, root, block, None, self._work)
        self._apply(operator.LAPLACIAN, -root, self._work, block, block)


def _level_table(levels: HybridLevels, full_sponge: float, vortex_damping: float) -> Records:
    a, b = interfaces(levels)
    pressure = levels.a + levels.b * STANDARD_PRESSURE
    depth = np.log(_SPONGE_BASE / pressure) / np.log(_SPONGE_BASE / _SPONGE_FULL)
    return records(
        a=levels.a,
        b=levels.b,
        da=np.diff(a),
        db=np.diff(b),
        b_above=b[:-1],
        sponge=full_sponge * np.clip(depth, 0, 1),
        vortex_damping=vortex_damping,
    )


def _point_table(elements: Elements, surface_geopotential: Floats, tiling: Tiling) -> Records:
    order = tiling.order
    column, jacobian = elements.columns[order], elements.jacobian[order]
    x_east, x_north = elements.x_east[order], elements.x_north[order]
    y_east, y_north = elements.y_east[order], elements.y_north[order]
    return records(
        x_east=x_east,
        x_north=x_north,
        y_east=y_east,
        y_north=y_north,
        jacobian=jacobian,
        xx=(y_east**2 + y_north**2) / jacobian,
        xy=-(x_east * y_east + x_north * y_north) / jacobian,
        yy=(x_east**2 + x_north**2) / jacobian,
        inverse_jacobian=1 / jacobian,
        coriolis=elements.coriolis[column] * jacobian,
        share=QUADRATURE / elements.area[column],
        surface_geopotential=np.asarray(surface_geopotential, np.float64)[column],
        column=column,
        slot=tiling.slot,
        first=tiling.first,
        last=tiling.last,
    )
