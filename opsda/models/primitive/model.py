"""The built-in forecast model."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from itertools import pairwise
from math import ceil, gcd

import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.models.primitive.balance import Balancer
from opsda.models.primitive.dynamics import Dynamics, Stepper
from opsda.models.primitive.elements import Elements
from opsda.models.primitive.forcing import climate
from opsda.models.primitive.levels import MAX_LEVELS, MIN_LEVELS
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.simd import thread_count
from opsda.support.times import HOUR, iso

MIN_NE = 2
_STEPS_PER_FORCING = 6


class PrimitiveModel:
    """The moist hydrostatic primitive equations on the cubed sphere.

    Args:
        forcing: if false the flow is adiabatic and frictionless, and humidity is only carried.
        balance: whether each forecast first takes fast gravity waves, unstable layers and
            supersaturation out of its starting state.
        threads: None for all. The result does not depend on it.
    """

    def __init__(
        self,
        domain: Domain,
        *,
        forcing: bool = True,
        balance: bool = True,
        threads: int | None = None,
    ) -> None:
        elements = Elements(_checked_grid(domain))
        parts = elements, domain.levels, domain.surface_geopotential
        self.domain = domain
        self._forcing = forcing
        self._dynamics = Dynamics(*parts, thread_count(threads))
        self._balancer = Balancer(*parts, self._dynamics) if balance else None
        self._kernel = self._dynamics.kernel
        self._columns = self._dynamics.levels, self._dynamics.threads

    @property
    def time_step(self) -> float:
        """Seconds."""
        return 3600 / self._dynamics.steps_per_hour

    def forecast(self, start: Ensemble, times: Sequence[datetime]) -> Iterator[Ensemble]:
        """See `opsda.models.interface.Model`. The start's own time gives the balanced start."""
        hours = _whole_hours(start.time, times)
        members, origin = start.members, start.time
        blocks = self._pack(start)
        del start  # so that the caller can free it
        # Threads that have blocks of their own need never meet. Only those left over share one.
        teams = gcd(len(blocks), self._dynamics.threads)
        steppers = [Stepper(self._dynamics, self._dynamics.threads // teams) for _ in range(teams)]
        if self._balancer:
            _for_each(blocks, steppers, self._balance)
        for time, (done, due) in zip(times, pairwise([0, *hours]), strict=True):
            for hour in range(done, due):
                _for_each(blocks, steppers, partial(self._advance_an_hour, origin + hour * HOUR))
            yield Ensemble(time, self._unpack(blocks, members))

    def _balance(self, block: Floats, stepper: Stepper) -> None:
        assert self._balancer
        self._kernel.settle(block, self._dynamics.levels, stepper.threads)
        with np.errstate(all="ignore"):
            self._balancer.apply(block, stepper)

    def _advance_an_hour(self, time: datetime, block: Floats, stepper: Stepper) -> None:
        steps = self._dynamics.steps_per_hour
        for group in np.array_split(np.arange(steps), ceil(steps / _STEPS_PER_FORCING)):
            for _ in group:
                stepper.step(block)
            if self._forcing:
                forcing = climate(self.domain.grid.lat, time, len(group) * self.time_step)
                self._kernel.force(block, self._dynamics.levels, forcing, stepper.threads)

    def _shapes(self, members: int) -> dict[str, tuple[int, int, int]]:
        columns, levels = len(self.domain.grid.lon), len(self.domain.levels)
        return {n: (columns, 1 if n == "surface_pressure" else levels, members) for n in ATMOSPHERE}

    def _pack(self, start: Ensemble) -> list[Floats]:
        for name, shape in self._shapes(start.members).items():
            if name not in start.fields:
                raise InputError(f"the starting ensemble has no {name}, which the model needs")
            if start[name].shape != shape:
                raise InputError(
                    f"{name} has the shape {start[name].shape}, but the model needs {shape}: "
                    "(column, level, member)"
                )
        fields = {name: np.ascontiguousarray(start[name], np.float32) for name in ATMOSPHERE}
        blocks = []
        for first in range(0, start.members, self._kernel.LANES):
            blocks.append(self._dynamics.new_block())
            self._kernel.pack(fields, first, blocks[-1], *self._columns)
        return blocks

    def _unpack(self, blocks: list[Floats], members: int) -> dict[str, Floats]:
        fields: dict[str, Floats] = {
            name: np.empty(shape, np.float32) for name, shape in self._shapes(members).items()
        }
        for index, block in enumerate(blocks):
            self._kernel.unpack(block, fields, index * self._kernel.LANES, *self._columns)
        return fields


def _for_each(
    blocks: list[Floats], steppers: list[Stepper], work: Callable[[Floats, Stepper], None]
) -> None:
    """Each stepper takes its share of the blocks, the first in this thread."""

    def share(index: int) -> None:
        for block in blocks[index :: len(steppers)]:
            work(block, steppers[index])

    with ThreadPoolExecutor(len(steppers)) as pool:
        others = [pool.submit(share, index) for index in range(1, len(steppers))]
        share(0)
        for other in others:
            other.result()


def _checked_grid(domain: Domain) -> CubedSphere:
    grid, ground = domain.grid, domain.surface_geopotential
    if not isinstance(grid, CubedSphere) or grid.ne < MIN_NE:
        raise InputError(f"the model needs a cubed sphere with ne of {MIN_NE} or more, not {grid}")
    if not MIN_LEVELS <= len(domain.levels) <= MAX_LEVELS:
        raise InputError(
            f"the model needs {MIN_LEVELS} to {MAX_LEVELS} levels, not {len(domain.levels)}"
        )
    if np.shape(ground) != grid.lon.shape or not np.isfinite(ground).all():
        raise InputError(
            f"the model needs a finite surface geopotential at each of its {len(grid.lon)} columns"
        )
    return grid


def _whole_hours(start: datetime, times: Sequence[datetime]) -> list[int]:
    for earlier, time in pairwise([start, *times]):
        if time < earlier or (time - start) % HOUR:
            raise InputError(
                f"cannot forecast to {iso(time)}: times must rise, by whole hours from {iso(start)}"
            )
    return [(time - start) // HOUR for time in times]
