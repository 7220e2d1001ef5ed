"""The forecast model.

    ∂q/∂t + J(ψ, q) = −(1/τ + ν∇⁴)(q − q_ref)               q = βy + ∇²ψ + ∂²ψ/∂z², in the layers
    ∂θ/∂t + J(ψ, θ) = −(1/τ + ν∇⁴)(θ − θ_ref) − Γ∇²ψ        θ = ∂ψ/∂z, on the lids

Ekman pumping, Γ, acts on the lower lid only.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from opsda.models.qg import grid
from opsda.models.qg.grid import DX, LENGTH, SPEED, TIME, Y
from opsda.models.qg.inversion import invert, kernel, tables
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.simd import thread_count

STEP = timedelta(hours=1)


@dataclass(frozen=True, eq=False)
class Rates:
    """The terms' coefficients, with the time step and the grid length multiplied in."""

    planet: Floats
    reference: Floats
    advection: float
    relaxation: float
    diffusion: float
    pumping: float


@dataclass(frozen=True)
class Channel:
    """Its fields are `grid.FIELDS`, of one level each. Its parameters are in SI units."""

    beta: float = 1.6e-11
    relaxation_time: float = 20 * 86400.0
    hyperdiffusion: float = 1.3e16
    """Chosen so that errors double in 2.5 to 4 days, as in Yang et al. (2009)."""
    eddy_diffusion: float = 5.0
    """In the Ekman layer."""
    threads: int | None = None

    @property
    def planet(self) -> Floats:
        """βy in the layers and zero on the lids: the state at rest, (level, y, 1)."""
        rest = np.zeros((grid.LEVELS, grid.NY, 1), np.float32)
        rest[1:-1, :, 0] = self.beta * LENGTH * TIME * Y
        return rest

    @property
    def reference(self) -> Floats:
        """The jet of Hoskins and West (1979), (level, y, 1). It has no vorticity q but βy.

        u = (z + cos ly · sinh lz / sinh l) / 2, with one wavelength across the channel.
        """
        jet, wavenumber = self.planet, np.pi / Y[-1]
        for level, z in (0, 0), (-1, 1):
            wave = np.sin(wavenumber * Y) * np.cosh(wavenumber * z) / np.sinh(wavenumber)
            jet[level, :, 0] = -(Y + wave) / 2
        return jet

    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """Yields the ensemble at each of the times."""
        states, now = grid.to_states(start), start.time
        rates, threads = self._rates(), thread_count(self.threads)
        for time in times:
            steps, rest = divmod(time - now, STEP)
            if rest or steps < 0:
                raise ValueError(f"{time} is not a whole number of hours after {now}")
            kernel.advance(tables(), rates, states, steps, threads)
            now = time
            yield grid.to_ensemble(time, states)

    def streamfunction(self, states: Floats) -> Floats:
        """Inverts states for their stream function."""
        return invert(states - self.planet)

    def _rates(self) -> Rates:
        seconds = STEP.total_seconds()
        ekman_depth = np.sqrt(self.eddy_diffusion / (2 * grid.CORIOLIS))
        return Rates(
            planet=self.planet[1].ravel(),
            reference=self.reference.ravel(),
            advection=seconds / TIME / (12 * DX**2),
            relaxation=seconds / self.relaxation_time,
            diffusion=seconds * self.hyperdiffusion / (DX * LENGTH) ** 4,
            pumping=seconds / TIME * ekman_depth * grid.BUOYANCY_FREQUENCY / SPEED / DX**2,
        )
