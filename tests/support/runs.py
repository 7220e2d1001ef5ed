"""Tiny runs, and simulated observations of the weather that they follow.

run = tiny_run(tmp_path / "run", "cycle.keep=2")
deliver(run, 1, 2, 3)  # a file each for the first three cycles
advance(run, 3)  # calls the driver as the third falls due
"""

import hashlib
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log, entries
from opsda.cycle.settings import Settings
from opsda.cycle.settings.settings_file import render
from opsda.cycle.start.create import create_run
from opsda.cycle.store.run import SETTINGS, Run
from opsda.grids.cubed_sphere import CubedSphere
from opsda.ingest.observations.tables.write import write_csv
from opsda.methods.additive import add_noise
from opsda.models.primitive.levels import standard_levels
from opsda.models.primitive.model import PrimitiveModel
from opsda.obs.observations import Observations, Variable
from opsda.operators.conventional import Operator
from opsda.state.domain import Domain
from opsda.support import files
from opsda.support.settings import resolve
from opsda.support.times import HOUR, stamp, to_datetime64
from opsda.verify.twin.weather import jets

START = datetime(2021, 1, 1, tzinfo=UTC)
INTERVAL = 6 * HOUR
TINY = {
    "cycle": {"start": START, "interval": INTERVAL},
    "ensemble": {"members": 8},
    "model": {"ne": 2, "levels": 5},
    "observations": {"settle": "0"},
    "localization": {"horizontal_km": 1200.0, "vertical_lnp": 0.4},
    "analysis": {"threads": 1},
    "products": {"formats": []},
}
STATIONS = 40
"""Of each platform. Sondes are S00, S01, ... and ships are V00, V01, ..."""


def at(cycle):
    """The time of a cycle by its number. 0 is the first ensemble."""
    return START + cycle * INTERVAL


def tiny_run(directory, *overrides):
    """A run of 218 columns, 5 levels and 8 members, unless `overrides` (as --set) say otherwise."""
    settings = resolve(Settings, TINY, "the tiny run", overrides)
    domain = flat_earth(settings.model.ne, settings.model.levels)
    return create_run(directory, settings, domain, _first(domain, settings.ensemble.members))


def simulated(run, cycle, hours=0):
    """Sondes (T, u, v at 850, 500 and 250 hPa) and ships (pressure), `hours` after a cycle."""
    model = run.settings.model
    domain, state = flat_earth(model.ne, model.levels), truth(model.ne, model.levels, cycle)
    if hours:
        (state,) = PrimitiveModel(domain, threads=1).forecast(state, [state.time + hours * HOUR])
    network = replace(_NETWORK, time=np.full(len(_NETWORK), to_datetime64(state.time)))
    noise = np.random.default_rng([cycle, hours]).normal(0, network.error)
    value = Operator(domain, network)(state).values[:, 0] + noise
    surface = network.variable == Variable.SURFACE_PRESSURE
    return replace(network, value=value, pressure=np.where(surface, value, network.pressure))


def drop(run, name, observations):
    """Writes incoming/NAME as CSV."""
    write_csv(run.directory / "incoming" / name, observations)
    return run.directory / "incoming" / name


def deliver(run, *cycles):
    """Writes incoming/YYYYMMDDHH.csv for each of these cycles."""
    return [drop(run, f"{stamp(at(cycle))}.csv", simulated(run, cycle)) for cycle in cycles]


def advance(run, cycle, *overrides, late=timedelta(0), until=None):
    """Calls the driver `late` after that cycle's cut-off. Returns how many cycles it ran."""
    now = run.cutoff(at(cycle)) + late
    return drive(run.directory, Log(run.directory, echo=False, clock=lambda: now), until, overrides)


def cycled_run(directory, cycles, *overrides):
    """A tiny run that has assimilated this many cycles."""
    run = tiny_run(directory, *overrides)
    deliver(run, *range(1, cycles + 1))
    advance(run, cycles, until=at(cycles))
    return Run.open(directory)


def edit_settings(run, *overrides):
    """Changes opsda.toml, as an operator would."""
    files.write_text(run.directory / SETTINGS, render(Run.open(run.directory, overrides).settings))
    return Run.open(run.directory)


def logged(run, event):
    """The texts of the log's lines of one kind."""
    return [entry.text for entry in entries(run.directory) if entry.event == event]


def fingerprint(directory):
    """Each file under cycles/ by its bytes, and each summary without what depends on the clock."""
    found = {}
    for path in sorted((directory / "cycles").rglob("*")):
        name = path.relative_to(directory).as_posix()
        if path.name == "summary.json":
            summary = json.loads(path.read_bytes())
            found[name] = {k: v for k, v in summary.items() if k not in ("timing", "checksum")}
        elif path.is_file():
            found[name] = hashlib.sha256(path.read_bytes()).hexdigest()
    return found


@cache
def flat_earth(ne, levels):
    grid = CubedSphere(ne)
    return Domain(grid, standard_levels(levels), np.zeros(len(grid)))


def truth(ne, levels, cycle):
    """The simulated weather at a cycle."""
    domain = flat_earth(ne, levels)
    states = _TRUTHS.setdefault((ne, levels), [])
    if not states:
        states.append(_disturbed(domain, 2, seed=1).take([0]))
    if len(states) <= cycle:
        times = [at(n) for n in range(len(states), cycle + 1)]
        states += PrimitiveModel(domain, threads=1).forecast(states[-1], times)
    return states[cycle]


def _first(domain, members):
    key = len(domain.grid), len(domain.levels), members
    if key not in _FIRSTS:
        _FIRSTS[key] = _disturbed(domain, members, seed=2)
    return _FIRSTS[key].copy()


def _disturbed(domain, members, seed):
    ensemble = jets(domain, START).take([0] * members)
    add_noise(domain, ensemble, 1.0, np.random.default_rng(seed))
    return ensemble


def _network():
    number = np.arange(STATIONS)
    lat, lon = np.degrees(np.arcsin((2 * number + 1) / STATIONS - 1)), number * 137.5 % 360 - 180
    aloft = Variable.TEMPERATURE, Variable.EASTWARD_WIND, Variable.NORTHWARD_WIND
    sondes = [
        {"variable": variable, "pressure": pressure, "error": error, "lon": lon}
        | {"platform": "sonde", "station": [f"S{n:02}" for n in number], "value": 0}
        for variable, error in zip(aloft, (1.0, 2.0, 2.0), strict=True)
        for pressure in (85e3, 50e3, 25e3)
    ]
    ships = {"variable": Variable.SURFACE_PRESSURE, "pressure": 1e5, "error": 100.0, "lon": -lon}
    ships |= {
        "platform": "ship",
        "station": [f"V{n:02}" for n in number],
        "value": 1e5,
        "height": 0,
    }
    return Observations.concatenate(
        [Observations.from_columns(time="NaT", lat=lat, **part) for part in [*sondes, ships]]
    )


_TRUTHS, _FIRSTS, _NETWORK = {}, {}, _network()
