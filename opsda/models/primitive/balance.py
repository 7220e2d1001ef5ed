"""Takes the fast gravity waves out of a starting state, without running the model.

For one vertical mode, dx/dt = L x + N, where L is the shallow-water equations. Hold the nonlinear
terms N fixed. A filter with response H(ω) then changes x by (H(L) − 1) L⁻¹ dx/dt. Where H is 0 this
is Machenhauer's (1977) normal-mode initialization, and where H is 1 it is nothing. Weather has a
tendency that L takes for slow, however fast the wind carries it, so it is left alone.

(H(L) − 1) L⁻¹ is summed as a Chebyshev series in L, which needs no horizontal modes.
"""

from math import ceil

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse
from scipy.fft import dct

from opsda.grids.vertical import HybridLevels
from opsda.models.primitive import reference
from opsda.models.primitive.dynamics import Dynamics, Stepper
from opsda.models.primitive.elements import Elements
from opsda.models.primitive.levels import STANDARD_PRESSURE
from opsda.models.primitive.modes import vertical_modes
from opsda.models.primitive.records import Records, records
from opsda.physics import ROTATION_RATE
from opsda.support.arrays import Floats, Ints

CUTOFF_PERIOD = 24 * 3600.0
"""Waves of this period lose half their amplitude."""
SLOWEST_WAVE = 40.0
"""m/s. For waves no faster than the wind, N is not slow, and the iteration would not converge."""
_ITERATIONS = 2
_COLUMNS_PER_THREAD = 2000


class Balancer:
    """The normal-mode initialization for one grid and orography."""

    def __init__(
        self,
        elements: Elements,
        levels: HybridLevels,
        surface_geopotential: Floats,
        dynamics: Dynamics,
    ) -> None:
        self._kernel = dynamics.kernel
        self._modes = vertical_modes(levels, SLOWEST_WAVE)
        self._links, self._starts = _link_table(elements)
        self._coriolis = elements.coriolis.astype(np.float32)
        self._wavenumber = elements.highest_wavenumber
        self._series = [filter_series(self._top_frequency(mode.speed)) for mode in self._modes]
        self._area = elements.area[:, None] / elements.area.sum()
        # The modes are those of flat ground. Over mountains they hold for ln ps rather than ps.
        self._depth = reference.surface_pressure(surface_geopotential)[:, None] / STANDARD_PRESSURE

    def apply(self, block: Floats, stepper: Stepper, background: Floats | None = None) -> None:
        """Takes the fast waves out of the block, in place. Each member keeps its mass.

        The waves that a `background` block has are kept, so only the difference is filtered.
        """
        kept = None if background is None else stepper.tendency(background).copy()
        project = np.vstack([mode.project for mode in self._modes])
        expand = np.hstack([mode.expand for mode in self._modes])
        threads = min(stepper.threads, ceil(len(block) / _COLUMNS_PER_THREAD))
        for _ in range(_ITERATIONS):
            tendency = stepper.tendency(block)
            if kept is not None:
                tendency -= kept
            tendency[:, 0] /= self._depth
            waves = self._kernel.new_block(len(block), len(project))
            self._kernel.add_product(project, tendency, waves, threads)
            for index, mode in enumerate(self._modes):
                part = waves[:, 3 * index : 3 * index + 3]
                part[:] = self._correction(part, mode.speed, self._series[index], threads)
            surface_pressure = block[:, 0].copy()
            self._kernel.add_product(expand, waves, block, threads)
            change = (block[:, 0] - surface_pressure) * self._depth
            block[:, 0] = surface_pressure + (change - (self._area * change).sum(0))

    def _top_frequency(self, speed: float) -> float:
        return 1.01 * speed * self._wavenumber + 2 * ROTATION_RATE

    def _correction(self, tendency: Floats, speed: float, series: Floats, threads: int) -> Floats:
        """Clenshaw's recurrence for Σ series[n] Sₙ(A) tendency, where A = L / top frequency."""
        forcing, newer, older = (self._kernel.new_block(len(tendency), 3) for _ in range(3))
        forcing[:] = tendency
        grid = self._links, self._starts, self._coriolis
        for n in reversed(range(len(series))):
            scale = (2 if n else 1) / self._top_frequency(speed)
            self._kernel.add_wave_tendency(
                *grid, speed, scale, newer, series[n], forcing, older, threads
            )
            newer, older = older, newer
        return newer


def response(frequency: Floats) -> Floats:
    """Returns H, the share of a wave that the filter keeps.

    It is flat to fourth order at 0, and a Gaussian's tail keeps its series short.
    """
    a = 1.678 * (frequency * CUTOFF_PERIOD / (2 * np.pi)) ** 2
    return (1 + a) * np.exp(-a)


def filter_series(top_frequency: float) -> Floats:
    """Expands (H(ω) − 1) / iω in terms of Sₙ(ix) = iⁿ Tₙ(x), with x = ω / `top_frequency`."""
    count = 2 * ceil(0.6 * top_frequency * CUTOFF_PERIOD) + 5
    nodes = np.cos(np.pi * (np.arange(2 * count) + 0.5) / (2 * count))
    kept = dct(response(top_frequency * nodes))[:count]
    kept[0] /= 2
    removed = chebyshev.chebsub([1], kept / chebyshev.chebval(0, kept))
    # Dividing the polynomial, and not H itself, keeps the error in H even at all frequencies.
    series = chebyshev.chebdiv(removed, [0, top_frequency])[0]
    return series * np.resize([0, 1, 0, -1], len(series))


def _link_table(elements: Elements) -> tuple[Records, Ints]:
    """The gradient and the divergence, which is minus its adjoint, as one sparse matrix."""
    east, north = elements.gradient()
    pattern = abs(east) + abs(north)
    pattern = sparse.csr_array(pattern + pattern.T)
    row, column = pattern.tocoo().coords
    ratio = -elements.area[column] / elements.area[row]
    table = records(
        gradient_east=east[row, column],
        gradient_north=north[row, column],
        divergence_east=ratio * east[column, row],
        divergence_north=ratio * north[column, row],
        column=column,
    )
    return table, pattern.indptr.astype(np.int32)
