"""The built-in forecast model."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from itertools import pairwise
from math import ceil, gcd
from typing import Literal

import numpy as np

from opsda.grids.cubed_sphere import CubedSphere
from opsda.models.interface import Forcing
from opsda.models.primitive.balance import Balancer
from opsda.models.primitive.blocks import Packer
from opsda.models.primitive.dynamics import Dynamics, Stepper
from opsda.models.primitive.elements import Elements
from opsda.models.primitive.forcing import climate
from opsda.models.primitive.levels import MAX_LEVELS, MIN_LEVELS
from opsda.models.primitive.physics.scheme import DIAGNOSED, GROUND_TEMPERATURE, FullPhysics
from opsda.models.primitive.ripples import RippleFilter
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.state.fields import REQUIRED
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.simd import thread_count
from opsda.support.times import HOUR, format_duration, iso, part_of_an_hour

MIN_NE = 2
_STEPS_PER_PHYSICS = 6
_FULL_VORTEX_DAMPING = 0.25
"""Steep slopes need strong viscosity only for divergence and temperature. Storms do better with
less, and the simple physics keeps the whole of it so that its runs do not change."""


class PrimitiveModel:
    """The moist hydrostatic primitive equations on the cubed sphere.

    Args:
        physics: "full" needs a domain with a `surface`. Its states also have ground_temperature,
            and its forecasts the precipitation since their start and the air at 2 m and 10 m.
        forcing: if false the flow is adiabatic and frictionless, and humidity is only carried.
        balance: whether each forecast that is given no `Forcing` first takes fast gravity waves,
            unstable layers and supersaturation out of its whole starting state.
        threads: None for all. The result does not depend on it.
        slot: forecasts can end at any multiple of this, as well as at whole hours.
    """

    def __init__(
        self,
        domain: Domain,
        *,
        physics: Literal["full", "simple"] = "simple",
        forcing: bool = True,
        balance: bool = True,
        threads: int | None = None,
        slot: timedelta = HOUR,
    ) -> None:
        if physics not in ("full", "simple"):
            raise InputError(f'physics is {physics!r}; it must be "full" or "simple"')
        self.domain = domain
        self._elements = Elements(_checked_grid(domain))
        self._has_physics, self._balances = forcing, balance
        self._stride = part_of_an_hour(slot)
        self._dynamics = Dynamics(
            self._elements,
            domain.levels,
            domain.surface_geopotential,
            thread_count(threads),
            HOUR // self._stride,
            vortex_damping=_FULL_VORTEX_DAMPING if physics == "full" else 1.0,
        )
        self._kernel = self._dynamics.kernel
        self._packer = Packer(self._dynamics, len(domain.grid))
        is_full = forcing and physics == "full"
        self._full = FullPhysics(domain, self._dynamics, self._packer) if is_full else None
        self._ripples = (
            RippleFilter(self._elements, domain.surface_geopotential) if is_full else None
        )

    @property
    def time_step(self) -> float:
        """The length of a step of the dynamics, in seconds."""
        return 3600 / self._dynamics.steps_per_hour

    def forecast(
        self,
        start: Ensemble,
        times: Sequence[datetime],
        forcing: Forcing | Sequence[Forcing] | None = None,
    ) -> Iterator[Ensemble]:
        """Yields the ensemble at each of `times`, as `opsda.models.interface.Model` describes.

        Each `forcing` is added a little at every step. If one is given, or an empty sequence,
        the start is taken as it is. Otherwise the start's own time gives the balanced start.
        """
        strides = _whole_strides(start.time, times, self._stride)
        members, origin = start.members, start.time
        given = [forcing] if isinstance(forcing, Forcing) else forcing or []
        records = (*REQUIRED, GROUND_TEMPERATURE)
        forcings = [self._packer.checked(each, members, records) for each in given]
        blocks = self._packer.pack(start)
        grounds = self._full.pack(start) if self._full else []
        del start  # so that the caller can free it
        steppers = self._steppers(len(blocks))
        if self._balances and forcing is None:
            _for_each(blocks, steppers, partial(self._balance, self._balancer))
        for time, (done, due) in zip(times, pairwise([0, *strides]), strict=True):
            for number in range(done, due):
                advance = partial(self._advance, origin + number * self._stride, forcings, grounds)
                _for_each(blocks, steppers, advance)
            fields = self._packer.unpack(blocks, members)
            if self._full:
                fields |= self._full.unpack(blocks, grounds, time, members)
            yield Ensemble(time, fields, DIAGNOSED if self._full else {})
            del fields

    def filter_increment(self, background: Ensemble, increment: Ensemble) -> Ensemble:
        """Returns the increment without the fast gravity waves that it would set off.

        The background's own waves, such as the tides, stay as they are. Both have the same
        members. Fields that the dynamics do not know pass unchanged.
        """
        if increment.members != background.members:
            raise InputError(
                f"the increment has {increment.members} members, "
                f"but the background has {background.members}"
            )
        before, balancer = self._packer.pack(background), self._balancer
        fields = {record.name: self._packer.field(increment, record) for record in REQUIRED}
        after = self._packer.pack(
            Ensemble(background.time, {name: background[name] + fields[name] for name in fields})
        )
        unfiltered = self._packer.unpack(after, increment.members)

        def filter_block(index: int, block: Floats, stepper: Stepper) -> None:
            with np.errstate(all="ignore"):
                balancer.apply(block, stepper, before[index])

        _for_each(after, self._steppers(len(after)), filter_block)
        for name, filtered in self._packer.unpack(after, increment.members).items():
            fields[name] = fields[name] + (filtered - unfiltered[name])
        return replace(increment, fields=increment.fields | fields)

    @cached_property
    def _balancer(self) -> Balancer:
        levels, ground = self.domain.levels, self.domain.surface_geopotential
        return Balancer(self._elements, levels, ground, self._dynamics)

    def _steppers(self, blocks: int) -> list[Stepper]:
        # Threads that have blocks of their own need never meet. Only those left over share one.
        teams = gcd(blocks, self._dynamics.threads)
        return [Stepper(self._dynamics, self._dynamics.threads // teams) for _ in range(teams)]

    def _balance(self, balancer: Balancer, _: int, block: Floats, stepper: Stepper) -> None:
        self._kernel.settle(block, self._dynamics.levels, stepper.threads)
        with np.errstate(all="ignore"):
            balancer.apply(block, stepper)

    def _advance(
        self,
        time: datetime,
        forcings: list[Forcing],
        grounds: list[Floats],
        index: int,
        block: Floats,
        stepper: Stepper,
    ) -> None:
        """Advances one block from `time` by an hour, or by the part of one that a slot asks for."""
        steps, levels = self._dynamics.steps_per_hour * self._stride // HOUR, self._dynamics.levels
        change = None
        for forcing in forcings:
            if share := forcing.share(time, time + self._stride):
                change = self._dynamics.new_block() if change is None else change
                self._packer.add(forcing.increment, share / steps, index, block, change, stepper)
                if self._full:
                    self._full.add(forcing.increment, share, index, grounds[index])
        for group in np.array_split(np.arange(steps), ceil(steps / _STEPS_PER_PHYSICS)):
            for _ in group:
                if change is not None:
                    with np.errstate(all="ignore"):
                        block += change
                stepper.step(block)
            seconds = len(group) * self.time_step
            if self._full:
                now = time + timedelta(seconds=(group[-1] + 1) * self.time_step)
                self._full.advance(block, grounds[index], now, seconds, stepper.threads)
            elif self._has_physics:
                target = climate(self.domain.grid.lat, time, seconds)
                self._kernel.force(block, levels, target, stepper.threads)
        if self._ripples:
            self._ripples.apply(block, self._stride / HOUR)


def _for_each(
    blocks: list[Floats], steppers: list[Stepper], work: Callable[[int, Floats, Stepper], None]
) -> None:
    """Each stepper takes its share of the blocks, the first in this thread."""

    def share(index: int) -> None:
        for number in range(index, len(blocks), len(steppers)):
            work(number, blocks[number], steppers[index])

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


def _whole_strides(start: datetime, times: Sequence[datetime], stride: timedelta) -> list[int]:
    for earlier, time in pairwise([start, *times]):
        if time < earlier or (time - start) % stride:
            unit = "whole hours" if stride == HOUR else f"multiples of {format_duration(stride)}"
            raise InputError(
                f"cannot forecast to {iso(time)}: times must rise, by {unit} from {iso(start)}"
            )
    return [(time - start) // stride for time in times]
