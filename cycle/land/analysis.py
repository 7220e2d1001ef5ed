"""One land analysis under a set of settings: what a cycle and `opsda analyse` have in common."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from opsda.cycle.assimilation import Feedback, Inflation, compare
from opsda.cycle.monitor import statistics
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import FilterSettings
from opsda.cycle.settings.land import LandSettings
from opsda.grids.sphere import unit_vectors
from opsda.ingest.members.land import LandFiles
from opsda.ingest.qc.screening import Screen
from opsda.land.grid import LandGrid, Soil
from opsda.land.model import FIELD
from opsda.land.patches import Patch, Readings, analyse_patches
from opsda.obs.observations import QC, Observations
from opsda.operators.window import nearest_hours
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints, Mask
from opsda.support.times import HOUR


def land_files(settings: LandSettings) -> LandFiles:
    return LandFiles(settings.variable, settings.crs, settings.lower, settings.upper)


class LandScreen(Screen):
    """Nothing is thinned: the patches are small, and so are the networks."""

    def __init__(self, settings: FilterSettings, directory: Path) -> None:
        qc = settings.qc.model_copy(update={"thinning": False})
        super().__init__(settings.observations, qc, directory)
        self._error = settings.land.error

    def prepare(
        self, observations: Observations, window: tuple[datetime, datetime] | None
    ) -> Observations:
        o = observations.reject(observations.labels != FIELD, QC.NO_OPERATOR)
        o = replace(o, error=np.where(o.ok & np.isnan(o.error), self._error, o.error))
        return super().prepare(o.reject((o.value < 0) | (o.value > 1), QC.PHYSICAL_RANGE), window)


def place(grid: LandGrid, o: Observations) -> tuple[Observations, Ints, Ints]:
    """Each value's cell and layer, or -1. Without a depth it is in the top layer."""
    cell = np.where(o.labels == FIELD, grid.locate(o.lon, o.lat), -1)
    layer = np.where(o.height > 0, -1, grid.layer_at(-np.nan_to_num(o.height)))
    return o.reject(cell < 0, QC.OUTSIDE_MESH).reject(layer < 0, QC.POSITION), cell, layer


def observe(
    grid: LandGrid, states: Iterable[Ensemble], time: datetime, observations: Observations
) -> tuple[Ensemble, Observations, Floats]:
    """The state at `time`, and H at each value's own hour, or at `time` if there is no other."""
    observations, cell, layer = place(grid, observations)
    by_hour = {(state.time - time) // HOUR: state for state in states}
    hours, predicted = nearest_hours(observations, time), by_hour[0][FIELD][cell, layer]
    for hour, state in by_hour.items():
        predicted[hours == hour] = state[FIELD][cell, layer][hours == hour]
    on_grid: Mask = (cell >= 0) & (layer >= 0)
    return by_hour[0], observations, np.where(on_grid[:, None], predicted.astype(float), np.nan)


def analyse_land(
    soil: Soil,
    ensemble: Ensemble,
    observations: Observations,
    predicted: Floats,
    settings: FilterSettings,
) -> tuple[Feedback, dict[str, Any]]:
    """Turns the background into the analysis, in place. Also returns its part of a summary."""
    rules, moisture, used = settings.land, ensemble[FIELD], observations.ok
    _, cell, layer = place(soil.grid, observations)
    before, spread = moisture.mean(-1, np.float64), _spread(soil.grid, ensemble)
    o = observations[used]
    readings = Readings(
        cell[used], layer[used], unit_vectors(o.lon, o.lat), predicted[used], o.value, o.error
    )
    patch = Patch(rules.patch_cells, rules.patch_layers, 1000 * rules.sigma_km)
    how = settings.analysis.solver, settings.analysis.threads
    reached, clipping = analyse_patches(soil, moisture, readings, patch, rules.inflation, *how)

    increment = moisture.mean(-1, np.float64) - before
    analysed = predicted.mean(axis=1) + increment[cell, layer]
    feedback = compare(observations, predicted, analysed, settings.ensemble.seed, ensemble.time)
    factor = np.full(reached.shape, rules.inflation)
    water = 1000 * np.average(increment @ soil.grid.thickness, weights=soil.grid.area)
    return feedback, {
        "spread": {"background": spread, "analysis": _spread(soil.grid, ensemble)},
        "water": {"increment_mm": float(water), **asdict(clipping)},
        **statistics.summarise(feedback, Inflation(factor, factor, reached), settings),
    }


def log_water(log: Log, summary: dict[str, Any]) -> None:
    text = (
        "water: the analysis changed the mean by {increment_mm:+.3f} mm; clipping {values:,} "
        "values to their bounds added {added_mm:.3f} mm and removed {removed_mm:.3f} mm"
    )
    log.info("water", text.format(**summary["water"]))


def _spread(grid: LandGrid, ensemble: Ensemble) -> dict[str, float]:
    variance = np.mean(ensemble.spread()[FIELD].astype(float) ** 2, (1, 2))
    return {FIELD: float(np.average(variance, weights=grid.area) ** 0.5)}
