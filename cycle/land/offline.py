"""`opsda analyse` for land members."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.cycle.assimilation import write_feedback
from opsda.cycle.land.analysis import LandScreen, analyse_land, land_files, log_water, observe
from opsda.cycle.monitor import statistics
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import FilterSettings
from opsda.cycle.settings.land import changed, refuse_other_realm
from opsda.cycle.store.run import FEEDBACK, FORMAT, SUMMARY
from opsda.ingest.netcdf import open_dataset
from opsda.land.model import FIELD
from opsda.obs.observations import Observations
from opsda.operators.window import window
from opsda.state.ensemble import Ensemble
from opsda.support import files
from opsda.support.errors import InputError


def is_land(member: Path, settings: FilterSettings) -> bool:
    """Either [land] is set, or the member has soil moisture and no air temperature."""
    if changed(settings, ("land.",)):
        return True
    with open_dataset(member) as file:
        has_air = changed(settings, ("files.",)) or "T" in file.variables
        return settings.land.variable in file.variables and not has_air


def analyse_land_files(
    paths: Sequence[Path],
    observations: Observations,
    time: datetime,
    output: Path,
    settings: FilterSettings,
    log: Log,
    refused: object = None,
) -> None:
    """`refused` is set if the command was given an option that land has no use for."""
    if refused or changed(settings, ("land.rain",)):
        raise InputError(
            "land members take no --hourly, --inflation, land.rain or land.rain_spread"
        )
    try:
        refuse_other_realm(settings, is_land=True)
    except ValueError as error:
        raise InputError(str(error)) from None
    names, screen = land_files(settings.land), LandScreen(settings, Path())
    soil = names.soil(paths[0], time)
    moisture = np.stack([names.read(path, soil.grid, time) for path in paths], axis=-1)
    log.info(
        "read", f"{len(paths)} members on {len(soil.grid):,} cells of {moisture.shape[1]} layers"
    )

    observations = screen.prepare(observations, window(time, settings.cycle.interval))
    states = [Ensemble(time, {FIELD: moisture})]
    ensemble, observations, predicted = observe(soil.grid, states, time, observations)
    observations, warnings = screen.against_background(observations, predicted, time)
    feedback, summary = analyse_land(soil, ensemble, observations, predicted, settings)

    with ExitStack() as pending:
        write_feedback(pending.enter_context(files.atomic(output / FEEDBACK)), feedback, ensemble)
        text = json.dumps({"format": FORMAT, **summary}, indent=1)
        pending.enter_context(files.atomic(output / SUMMARY)).write_text(text + "\n")
        for member, source in enumerate(paths):
            path = pending.enter_context(files.atomic(output / source.name))
            names.write(source, path, soil.grid, time, moisture[..., member])
    statistics.log_spread(log, summary)
    statistics.log_observations(log, summary)
    log_water(log, summary)
    if not observations.ok.any():
        warnings.append("no observation was assimilated, so the analysis is the background")
    for warning in warnings:
        log.warning("qc", warning)
    log.info("done", f"{len(paths)} members, {FEEDBACK} and {SUMMARY} are in {output}")
