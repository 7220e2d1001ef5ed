"""The land filter's rules: its screening, its H and its update in local patches."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from opsda.cycle.land.climate import Climate
from opsda.cycle.monitor.log import Log
from opsda.cycle.rules import FilterRules
from opsda.cycle.settings import FilterSettings
from opsda.cycle.settings.filter import InflationSettings
from opsda.cycle.settings.land import LandSettings
from opsda.cycle.store.summary import Summary, Water
from opsda.grids.sphere import unit_vectors
from opsda.ingest.members.land import LandFiles
from opsda.ingest.qc.screening import Screen
from opsda.land.grid import LandGrid, Soil
from opsda.land.model import FIELD
from opsda.land.patches import Patch, Readings, analyse_patches, patch_innovations
from opsda.methods.inflation import Innovations
from opsda.methods.update import Update
from opsda.obs.observations import QC, Observations
from opsda.operators.window import nearest_hours
from opsda.parallel.observing import Background
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints, Mask
from opsda.support.errors import InputError
from opsda.support.times import HOUR


def land_files(settings: LandSettings) -> LandFiles:
    """Says how the land's files name things."""
    return LandFiles(settings.variable, settings.crs, settings.lower, settings.upper)


class LandScreen(Screen):
    """Screens soil moisture. Nothing is thinned: the patches are small, and so are the networks."""

    def __init__(self, settings: FilterSettings, directory: Path) -> None:
        qc = settings.qc.model_copy(update={"thinning": False})
        super().__init__(settings.observations, qc, directory)
        self._error, name = settings.land.error, settings.land.climate
        self.climate = directory / Path(name).expanduser() if name else None
        if self.climate:
            if not self.climate.is_file():
                raise InputError(f"{self.climate}: is no file, and land.climate names it")
            self.files.append(self.climate)

    def prepare(
        self, observations: Observations, window: tuple[datetime, datetime] | None
    ) -> Observations:
        """Rejects all but soil moisture, gives it an error, and makes the usual checks."""
        o = observations.reject(observations.labels != FIELD, QC.NO_OPERATOR)
        o = replace(o, error=np.where(o.ok & np.isnan(o.error), self._error, o.error))
        return super().prepare(o.reject((o.value < 0) | (o.value > 1), QC.PHYSICAL_RANGE), window)


def place(grid: LandGrid, o: Observations) -> tuple[Observations, Ints, Ints]:
    """Finds each value's cell and layer, or -1. Without a depth it is in the top layer."""
    cell = np.where(o.labels == FIELD, grid.locate(o.lon, o.lat), -1)
    layer = np.where(o.height > 0, -1, grid.layer_at(-np.nan_to_num(o.height)))
    return o.reject(cell < 0, QC.OUTSIDE_MESH).reject(layer < 0, QC.POSITION), cell, layer


@dataclass(frozen=True, eq=False)
class LandEnsemble:
    """A land ensemble with its soil. One process holds all of it."""

    domain: Soil
    part: Ensemble

    def __getattr__(self, name: str) -> Any:
        return getattr(self.part, name)  # its time, members, mean and spread


def observe(
    soil: Soil, states: Iterable[Ensemble], time: datetime, observations: Observations
) -> Background[LandEnsemble]:
    """Takes H at each value's own hour, or at `time` if there is no state of that hour."""
    observations, cell, layer = place(soil.grid, observations)
    by_hour = {(state.time - time) // HOUR: state for state in states}
    hours, predicted = nearest_hours(observations, time), by_hour[0][FIELD][cell, layer]
    for hour, state in by_hour.items():
        predicted[hours == hour] = state[FIELD][cell, layer][hours == hour]
    on_grid: Mask = (cell >= 0) & (layer >= 0)
    predicted = np.where(on_grid[:, None], predicted.astype(float), np.nan)
    return Background(LandEnsemble(soil, by_hour[0]), observations, predicted)


@dataclass(frozen=True, eq=False)
class LandUpdate(Update):
    """An update, with what it did to the soil's water."""

    water: Water


class LandRules(FilterRules):
    """How soil moisture is analysed under one set of settings."""

    @cached_property
    def screen(self) -> LandScreen:
        """The quality control of soil moisture."""
        return LandScreen(self.settings, self.directory)

    @property
    def inflation(self) -> InflationSettings:
        """A factor that is fixed or adapts, and nothing else."""
        rules = self.settings.land
        return InflationSettings(factor=rules.inflation, adaptive_sd=rules.adaptive_sd)

    def points(self, domain: Soil) -> tuple[int, int]:
        """Counts the cells and the layers."""
        return len(domain.grid), len(domain.grid.thickness)

    def rescale(
        self, background: Background[LandEnsemble]
    ) -> tuple[Background[LandEnsemble], list[str]]:
        """Matches the observations to the model's climate, if one is set. Gives warnings.

        The values stay as they were read. What rescaling takes from them is added to H, as a bias.
        """
        if (path := self.screen.climate) is None:
            return background, []
        grid, before = background.ensemble.domain.grid, background.observations
        after, bias = Climate.read(path, grid).match(*place(grid, before))
        warnings = []
        if count := np.count_nonzero(before.ok & ~after.ok):
            warnings.append(f"values only monitored, as {path.name} lacks their site: {count:,}")
        bias = np.nan_to_num(bias)
        predicted = background.predicted + bias[:, None]
        return replace(background, observations=after, predicted=predicted, bias=bias), warnings

    def update(self, background: Background[LandEnsemble], inflation: Floats) -> LandUpdate:
        """Turns the background's soil moisture into the analysis, in place."""
        rules, soil = self.settings.land, background.ensemble.domain
        moisture, predicted = background.ensemble.part[FIELD], background.predicted
        _, cell, layer = place(soil.grid, background.observations)
        used, before = background.observations.ok, moisture.mean(-1, np.float64)
        o = background.observations[used]
        readings = Readings(
            cell[used], layer[used], unit_vectors(o.lon, o.lat), predicted[used], o.value, o.error
        )
        patch = Patch(rules.patch_cells, rules.patch_layers, 1000 * rules.sigma_km)
        how = self.settings.analysis.solver, self.settings.analysis.threads
        _, clipping = analyse_patches(soil, moisture, readings, patch, inflation, *how)

        increment = moisture.mean(-1, np.float64) - before
        added = 1000 * np.average(increment @ soil.grid.thickness, weights=soil.grid.area)
        water = Water(
            increment_mm=float(added),
            added_mm=clipping.added_mm,
            removed_mm=clipping.removed_mm,
            values=clipping.values,
        )
        innovations = Innovations(*patch_innovations(soil.grid, readings, patch))
        return LandUpdate(innovations, predicted.mean(axis=1) + increment[cell, layer], water)


def log_water(log: Log, summary: Summary) -> None:
    """Logs what the analysis did to the water in the soil."""
    text = (
        "water: the analysis changed the mean by {increment_mm:+.3f} mm; clipping {values:,} "
        "values to their bounds added {added_mm:.3f} mm and removed {removed_mm:.3f} mm"
    )
    log.info("water", text.format(**summary["water"]))
