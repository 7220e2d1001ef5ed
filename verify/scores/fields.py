"""States against a reference, level by level, on the coarsest of their grids."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from opsda.cycle.products.thresholds import Threshold
from opsda.operators.sea_level import LAPSE_EXPONENT
from opsda.physics import GRAVITY, R_DRY
from opsda.support.arrays import Floats
from opsda.verify.leads.events import is_on
from opsda.verify.scores.places import AnyGrid, Layers, Places, coarsest
from opsda.verify.scores.sample import COLUMNS, EVENT_COLUMNS, Row, Sample
from opsda.verify.scores.sheets import Key, Sheets
from opsda.verify.scores.states import INFLATION, SPREAD, State
from opsda.verify.scores.variables import (
    HEIGHT,
    NO_LEVEL,
    SEA_LEVEL_PRESSURE,
    STANDARD_LEVELS,
    SURFACE_PRESSURE,
)

MAX_HEIGHT_DIFFERENCE = 500.0
"""Surface pressures are not compared where two orographies are further apart, in m."""
LOWLAND = 300.0
"""Over higher ground, in m, a sea-level pressure says more of the reduction than of the model."""


@dataclass(eq=False)
class Comparison:
    """The scores of one time."""

    sheets: Sheets
    rows: list[Row] = field(default_factory=list)
    event_rows: list[Row] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The rows as the tables "scores" and "events"."""
        return {
            "scores": pd.DataFrame(self.rows, columns=COLUMNS),
            "events": pd.DataFrame(self.event_rows, columns=EVENT_COLUMNS),
        }


@dataclass(frozen=True, eq=False)
class Standard:
    """What states are measured against."""

    truth: State
    climate: State | None = None
    start: State | None = None
    """The reference at the forecast's start, which persistence takes as its forecast."""
    events: Sequence[Threshold] = ()
    lowland_only: bool = False
    """Whether sea-level pressure is left out over ground above `LOWLAND`."""


def common_levels(states: Sequence[State]) -> list[float]:
    """The pressures that all states have, from the ground up."""
    stated = [set(state.pressures) for state in states if state.pressures is not None]
    return sorted(set.intersection(*stated), reverse=True) if stated else list(STANDARD_LEVELS)


def nearest_levels(levels: Sequence[float], wanted: Collection[float]) -> set[float]:
    """The level that is nearest in ln p to each wanted one."""
    return {min(levels, key=lambda p: abs(np.log(p / goal))) for goal in wanted if levels}


def compare(
    stages: Mapping[str, State],
    standard: Standard,
    places: Places,
    mapped: Collection[float] | None = (),
) -> Comparison:
    """Scores each stage on the points that all of them have.

    Maps are kept of the levels nearest to `mapped` and of the surface, or of all levels if it is
    None, and always of the 500 hPa height.
    """
    states = [*stages.values(), standard.truth]
    grid, levels = coarsest(*(state.grid for state in states)), common_levels(states)
    for state in filter(None, [*states, standard.climate, standard.start]):
        state.prepare(levels)
    result = Comparison(Sheets(grid))
    kept = set(levels) if mapped is None else nearest_levels(levels, mapped)
    kept |= {NO_LEVEL} if mapped != () else set()
    for pressure in [*levels, NO_LEVEL]:
        level = _Level(pressure, grid, places, stages, standard, result.notes)
        for name in level.variables:
            for stage, state in stages.items():
                sample, key = level.sample(stage, name), Key(f"{stage} error", name, pressure)
                result.rows += [(stage, name, pressure, *row) for row in sample.scores()]
                for event in standard.events:
                    if is_on(event, name, pressure):
                        published = level.moved(state.probability(event), state)
                        result.event_rows += sample.event_rows(event, published)
                if np.isfinite(sample.zonal[0]).any():
                    result.sheets.zonal[key] = sample.zonal
                    if pressure in kept or (name, pressure) == (HEIGHT, 500e2):
                        result.sheets.maps[key] = sample.error
            if (name, pressure) == (HEIGHT, 500e2) and mapped is not None:
                result.sheets.maps[Key("reference", name, pressure)] = level.theirs[name]
    return result


class _Level:
    """One level of the stages and of the standard, on one grid."""

    def __init__(
        self,
        pressure: float,
        grid: AnyGrid,
        places: Places,
        stages: Mapping[str, State],
        standard: Standard,
        notes: set[str],
    ) -> None:
        self.pressure, self.grid, self.places, self.stages = pressure, grid, places, stages
        states = [*stages.values(), standard.truth]
        own = [state.level(pressure) for state in states]
        # What one side has, the other diagnoses if it can.
        self._names = list(dict.fromkeys(name for layers in own[::-1] for name in layers))
        *ours, self.theirs = map(self._on_grid, states, own)
        self.ours = dict(zip(stages, ours, strict=True))
        self.normal, self.start = (
            self._on_grid(state, state.level(pressure)) if state else {}
            for state in (standard.climate, standard.start)
        )
        self.variables = [
            name
            for name in self.theirs
            if not name.endswith((SPREAD, INFLATION)) and all(name in each for each in ours)
        ]
        if SURFACE_PRESSURE in self.variables:
            for stage, state in stages.items():
                moved = self._at_reference_height(self.ours[stage], state, standard.truth, notes)
                self.ours[stage] = self.ours[stage] | {SURFACE_PRESSURE: moved}
        if SEA_LEVEL_PRESSURE in self.variables and standard.lowland_only:
            for ground in (self.moved(state.ground, state) for state in stages.values()):
                if ground is not None:
                    low = np.where(ground > LOWLAND * GRAVITY, np.nan, 0)
                    self.theirs[SEA_LEVEL_PRESSURE] = self.theirs[SEA_LEVEL_PRESSURE] + low

    def sample(self, stage: str, name: str) -> Sample:
        truth, state = self.theirs[name].astype(np.float64), self.stages[stage]
        for layers in self.ours.values():
            truth[np.isnan(layers[name])] = np.nan
        mean, members = (
            self.ours[stage][name],
            self.moved(state.members(name, self.pressure), state),
        )
        if members is not None and name == SURFACE_PRESSURE:  # they follow their mean's height
            members = members + (mean - members.mean(axis=1))[:, None]
        return Sample(
            self.places.averager(self.grid),
            truth,
            mean,
            self.ours[stage].get(name + SPREAD),
            members,
            self.normal.get(name),
            None if stage.endswith("analysis") else self.start.get(name),
        )

    def moved(self, values: Floats | None, state: State) -> Floats | None:
        return (
            None if values is None else self.places.remap({"": values}, state.grid, self.grid)[""]
        )

    def _on_grid(self, state: State, layers: Layers) -> Layers:
        layers = layers | state.diagnosed(self.pressure, set(self._names) - set(layers))
        moved = self.places.remap(layers, state.grid, self.grid)
        if SURFACE_PRESSURE in layers and moved is not layers and state.ground is not None:
            # This power is linear in height, so its mean is the pressure at the mean ground.
            power: Layers = {"": layers[SURFACE_PRESSURE].astype(np.float64) ** LAPSE_EXPONENT}
            mean = self.places.remap(power, state.grid, self.grid)[""]
            moved[SURFACE_PRESSURE] = mean ** (1 / LAPSE_EXPONENT)
        return moved

    def _at_reference_height(
        self, layers: Layers, ours: State, reference: State, notes: set[str]
    ) -> Floats:
        """Our surface pressure, carried to the reference's ground at the standard lapse rate."""
        pressure = layers[SURFACE_PRESSURE]
        low, high = (self.moved(state.ground, state) for state in (ours, reference))
        if low is None or high is None:
            if low is not None or high is not None:
                notes.add(
                    "One side has no orography, so the surface pressure's scores include the "
                    "difference in the ground's height. Add a file with its surface geopotential."
                )
            return pressure
        rise = high - low
        if not (np.abs(rise) > 1e-2).any():
            return pressure
        air = 288.15 * (pressure / 101325) ** LAPSE_EXPONENT
        if (known := self.moved(ours.air_temperature(), ours)) is not None:
            air = np.where(np.isnan(known), air, known)
        rise = np.where(np.abs(rise) > MAX_HEIGHT_DIFFERENCE * GRAVITY, np.nan, rise)
        return pressure * (1 - LAPSE_EXPONENT * rise / (R_DRY * air)) ** (1 / LAPSE_EXPONENT)
