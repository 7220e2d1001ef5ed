"""`opsda init` and `opsda check` for a land run."""

import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from opsda.cycle.land.analysis import LandRules, land_files
from opsda.cycle.land.climate import Climate
from opsda.cycle.land.states import read_land
from opsda.cycle.land.step import soil_model
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.cycle.settings.fetch import WITH_SECRETS
from opsda.cycle.settings.land import NEW_RUN
from opsda.cycle.start.create import create_run
from opsda.cycle.store.run import ANALYSIS, Run
from opsda.land.model import FIELD
from opsda.land.rain import perturb_moisture
from opsda.state.ensemble import Ensemble
from opsda.support.errors import InputError
from opsda.support.seeds import generator
from opsda.support.settings import Tables, merge, resolve
from opsda.support.times import HOUR, iso


def init_land(directory: Path, sources: Sequence[Path], settings: Settings) -> None:
    """Several files are the members. One gets smooth perturbations."""
    names, rules = land_files(settings.land), settings.ensemble
    time = settings.cycle.start or names.time(sources[0])
    if time is None:
        raise InputError(f"{sources[0]}: has no time; give one with --set cycle.start=TIME")
    soil = names.soil(sources[0], time)
    if (soil.upper == 1).all() and settings.land.upper is None:
        raise InputError(f"{sources[0]}: has no porosity, which the model needs; set land.upper")
    moisture = np.stack([names.read(path, soil.grid, time) for path in sources], axis=-1)
    if len(sources) == 1:
        random = generator(rules.seed, time, "first soil moisture")
        moisture = perturb_moisture(soil, moisture, rules.members, rules.amplitude, random)
    elif "members" in rules.model_fields_set and rules.members != len(sources):
        raise InputError(f"ensemble.members is {rules.members}, but there are {len(sources)} files")
    fixed: Tables = {
        "cycle": {"start": time, "interval": settings.cycle.interval},
        "ensemble": {"members": moisture.shape[-1]},
    }
    fixed["land"] = NEW_RUN | settings.land.model_dump(exclude_unset=True)
    for key, name in ("rain", settings.land.rain), ("climate", settings.land.climate):
        if name and Path(name).is_file() and not (directory / name).exists():
            fixed["land"][key] = str(Path(name).absolute())
    rain = settings.land.rain
    settings = resolve(
        Settings,
        merge(settings.model_dump(exclude_unset=True, context=WITH_SECRETS), fixed),
        "--set",
    )
    create_run(directory, settings, soil, Ensemble(time, {FIELD: moisture}), sources)
    Log(directory).info(
        "init",
        f"{moisture.shape[-1]} members on {len(soil.grid):,} cells and {moisture.shape[1]} layers, "
        f"at {iso(time)}. The rain is {rain or 'simulated, since land.rain is not set'}.",
        f"Put observations in {directory / 'incoming'}, "
        f"then: opsda cycle {shlex.quote(str(directory))}",
    )


def check_land(run: Run, log: Log) -> None:
    """Tries a land run's stored state, and an hour of its model."""
    soil, start = read_land(run.file(run.latest(), ANALYSIS))
    log.info("check", f"{len(soil.grid):,} cells of land on {soil.grid.crs.name}")
    if path := LandRules(run.settings, run.directory).screen.climate:
        log.info("check", f"sites in {path.name}: {len(Climate.read(path, soil.grid).sites):,}")
    next(soil_model(run, soil).forecast(start, [start.time + HOUR]))
    log.info("check", "a forecast of one hour ran")
