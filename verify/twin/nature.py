"""The nature run, and what a network measures of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from opsda.ingest.qc.default_errors import DefaultErrors
from opsda.models.interface import Model
from opsda.obs.observations import Observations, Variable
from opsda.operators.conventional import Operator
from opsda.physics import GRAVITY
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.state.fields import FIELDS
from opsda.support.arrays import Floats
from opsda.support.seeds import generator
from opsda.support.times import HOUR, to_datetime64
from opsda.verify.twin.network import Network
from opsda.verify.twin.weather import require_sound


@dataclass(frozen=True, eq=False)
class Window:
    """The truth at one analysis time, and its window's observations."""

    truth: Ensemble
    """One state, at the analysis time."""
    observations: Observations


def nature_run(
    model: Model,
    domain: Domain,
    start: Ensemble,
    network: Network,
    cycles: int,
    *,
    interval: timedelta = 6 * HOUR,
    seed: int = 0,
) -> Iterator[Window]:
    """One unbroken forecast from the single state `start`, measured at each report's own hour."""
    times = [start.time + n * interval for n in range(1, cycles + 1)]
    span = interval // HOUR
    offsets = [(span // 2 - n) * HOUR for n in reversed(range(span))]
    states = model.forecast(start, [time + offset for time in times for offset in offsets])
    for time in times:
        hourly = [next(states) for _ in offsets]
        require_sound(hourly[-1])
        exact = measure(domain, hourly, network.plan(time, interval))
        truth = next(state for state in hourly if state.time == time)
        yield Window(truth, add_errors(exact, generator(seed, time, "observation errors")))


def measure(domain: Domain, states: Sequence[Ensemble], plan: Observations) -> Observations:
    """The true values of the rows that are at the time of a state, and above its ground."""
    parts = []
    for state in states:
        due = plan[plan.time == to_datetime64(state.time)]
        if len(due):
            operator = Operator(domain, due)
            seen, values = operator.observe(state)
            ground = operator.stencil.interpolate(domain.surface_geopotential) / GRAVITY
            height = np.where(np.isin(due.platform, ("ship", "buoy")), 0, ground)
            unstated = np.isnan(due.height) & (due.variable == Variable.SURFACE_PRESSURE)
            height = np.where(unstated, height, due.height)
            parts.append(replace(seen, value=values[:, 0], height=height)[seen.ok])
    return Observations.concatenate(parts)


def add_errors(exact: Observations, random: np.random.Generator) -> Observations:
    """Gaussian, of the size that each row states or else the built-in table gives."""
    o = DefaultErrors(None).fill(exact)
    value = o.value + o.error * random.standard_normal(len(o))
    # No instrument reports less than no water.
    value = np.where(o.variable == Variable.SPECIFIC_HUMIDITY, value.clip(0), value)
    pressure = np.where(o.variable == Variable.SURFACE_PRESSURE, value, o.pressure)
    return replace(o, value=value, pressure=pressure)


def regrid(source: Domain, state: Ensemble, target: Domain) -> Ensemble:
    """One state as H sees it from the points of another domain, on that domain's own ground."""

    def sample(variable: Variable, **place: Floats) -> Floats:
        columns, depth = len(target.grid), next(iter(place.values())).size // len(target.grid)
        points = Observations.from_columns(
            time=to_datetime64(state.time),
            lon=target.grid.lon.repeat(depth),
            lat=target.grid.lat.repeat(depth),
            variable=variable,
            value=np.nan,
            **{name: values.ravel() for name, values in place.items()},
        )
        values = Operator(source, points)(state).values
        return values.reshape(columns, depth, 1).astype(np.float32)

    surface = sample(Variable.SURFACE_PRESSURE, height=target.surface_geopotential / GRAVITY)
    pressure = target.levels.pressure(surface)
    fields = {
        name: sample(Variable[name.upper()], pressure=pressure)
        for name in ATMOSPHERE
        if not FIELDS[name].at_surface
    }
    return Ensemble(state.time, fields | {"surface_pressure": surface})
