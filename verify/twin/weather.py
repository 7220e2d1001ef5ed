"""Weather from nothing: jets are disturbed, and run until their storms are grown and unrelated."""

from datetime import datetime, timedelta
from math import ceil

import numpy as np
from scipy.integrate import cumulative_trapezoid

from opsda.initial.humidity import typical
from opsda.methods.additive import add_noise
from opsda.models.primitive.model import PrimitiveModel
from opsda.physics import EARTH_RADIUS, GRAVITY, R_DRY, ROTATION_RATE
from opsda.state.domain import Domain
from opsda.state.ensemble import ATMOSPHERE, Ensemble
from opsda.support.errors import OpsdaError
from opsda.support.seeds import generator
from opsda.support.terminal import Progress, silent
from opsda.support.times import HOUR

SPIN_UP_DAYS = 8
RUNS = 16
"""Runs that are spun up side by side. The widest vectors advance this many for the price of one."""
_DAYS_APART = 2
"""Between two states that are taken from one run."""
_DISTURBANCE = 3.0
"""Times the size of an analysis error: large, so that the storms need not grow from nothing."""

_EQUATOR, _LAPSE_EXPONENT, _COLDEST = 299.0, 0.175, 205.0
_CONTRAST, _SEASON = 45.0, 8.0
"""K by which a pole is colder than the equator at the ground, and what its winter adds."""
# (pressure in Pa, share of that contrast), from the ground up. It reverses in the stratosphere.
_CONTRAST_ALOFT = np.array([(1e5, 1), (5e4, 0.8), (3e4, 0.45), (2e4, 0), (1e4, -0.35), (1e3, 0)])


def spin_up(
    domain: Domain,
    time: datetime,
    *,
    members: int,
    truths: int = 1,
    seed: int = 0,
    days: int = SPIN_UP_DAYS,
    threads: int | None = None,
    progress: Progress = silent,
) -> tuple[Ensemble, Ensemble]:
    """States to serve as truths, and as members, all dated `time`.

    No member comes from the run of a truth, so the ensemble knows the climate and nothing more.
    """
    rounds = max(ceil(members / (RUNS - truths)), 1)
    taken = [time - timedelta(days=_DAYS_APART * n) for n in reversed(range(rounds))]
    start = jets(domain, taken[0] - timedelta(days=days)).take([0] * RUNS)
    add_noise(domain, start, _DISTURBANCE, generator(seed, time, "spin-up"))
    steps = [start.time + hour * HOUR for hour in range(6, (time - start.time) // HOUR + 1, 6)]
    kept = []
    for state in PrimitiveModel(domain, threads=threads).forecast(start, steps):
        progress("spinning up the weather", (state.time - start.time) / (time - start.time))
        if state.time in taken:
            kept.append(require_sound(state))
    fields = {
        name: np.concatenate([state[name][..., truths:] for state in reversed(kept)], -1)
        for name in ATMOSPHERE
    }
    return kept[-1].take(list(range(truths))), Ensemble(time, fields).take(np.arange(members))


def require_sound(state: Ensemble) -> Ensemble:
    """Passes a state on, or raises if it has blown up."""
    if not state.plausible_members().all():
        raise OpsdaError("the simulated weather blew up; try more levels or another seed")
    return state


def jets(domain: Domain, time: datetime) -> Ensemble:
    """One state, calm at the ground, with a westerly jet in thermal wind balance in each half."""
    lat = np.radians(domain.grid.lat)[:, None]
    height = domain.surface_geopotential[:, None] / GRAVITY
    surface = 101325 * (1 - 0.0065 * height / 288) ** (GRAVITY / (R_DRY * 0.0065))
    pressure = domain.levels.a + domain.levels.b * surface
    rungs, shares = np.log(1e5 / _CONTRAST_ALOFT[:, 0]), _CONTRAST_ALOFT[:, 1]
    ladder, altitude = np.linspace(0, rungs[-1], 200), np.log(1e5 / pressure)
    summed = cumulative_trapezoid(np.interp(ladder, rungs, shares), ladder, initial=0)

    winter = np.sign(lat) * np.cos(2 * np.pi * (time.timetuple().tm_yday - 15) / 365.25)
    contrast, s = _CONTRAST + _SEASON * winter, np.sin(lat) ** 2
    temperature = np.maximum(_EQUATOR * (pressure / 1e5) ** _LAPSE_EXPONENT, _COLDEST)
    temperature -= contrast * s**2 * (3 - 2 * s) * np.interp(altitude, rungs, shares)
    # f ∂u/∂ln p = (R/a) ∂T/∂φ, with the sine in f cancelled.
    shear = R_DRY * contrast * 6 * s * (1 - s) * np.cos(lat) / (ROTATION_RATE * EARTH_RADIUS)
    fields = {
        "temperature": temperature,
        "eastward_wind": shear * np.interp(altitude, ladder, summed),
        "northward_wind": np.zeros_like(pressure),
        "specific_humidity": typical(temperature, pressure),
        "surface_pressure": surface,
    }
    return Ensemble(time, {name: f[..., None].astype(np.float32) for name, f in fields.items()})
