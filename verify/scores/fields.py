"""States against a reference, level by level, on the coarsest of their grids."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from opsda.operators.pressure_levels import LAPSE_EXPONENT
from opsda.physics import GRAVITY, R_DRY
from opsda.support.arrays import Floats
from opsda.verify.scores.places import AnyGrid, Layers, Places, coarsest
from opsda.verify.scores.sheets import Key, Sheets
from opsda.verify.scores.states import INFLATION, SPREAD, State
from opsda.verify.scores.variables import HEIGHT, NO_LEVEL, STANDARD_LEVELS, SURFACE_PRESSURE

COLUMNS = "stage", "variable", "pressure", "region", "bias", "rmsd", "spread", "acc"
MAX_HEIGHT_DIFFERENCE = 500.0
"""Surface pressures are not compared where two orographies are further apart, in m."""
Row = tuple[str | float, ...]


@dataclass(eq=False)
class Comparison:
    sheets: Sheets
    rows: list[Row] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)


def common_levels(states: Sequence[State]) -> list[float]:
    stated = [set(state.pressures) for state in states if state.pressures is not None]
    return sorted(set.intersection(*stated), reverse=True) if stated else list(STANDARD_LEVELS)


def nearest_levels(levels: Sequence[float], wanted: Collection[float]) -> set[float]:
    return {min(levels, key=lambda p: abs(np.log(p / goal))) for goal in wanted if levels}


def compare(
    stages: Mapping[str, State],
    reference: State,
    places: Places,
    climate: State | None = None,
    mapped: Collection[float] | None = (),
) -> Comparison:
    """Scores each stage on the points that all of them have.

    Maps are kept of the levels nearest to `mapped` and of the surface, or of all levels if it is
    None, and always of the 500 hPa height.
    """
    states = [*stages.values(), reference]
    grid, levels = coarsest(*(state.grid for state in states)), common_levels(states)
    for state in [*states, climate] if climate else states:
        state.prepare(levels)
    result = Comparison(Sheets(grid))
    kept = set(levels) if mapped is None else nearest_levels(levels, mapped)
    kept |= {NO_LEVEL} if mapped != () else set()
    for pressure in [*levels, NO_LEVEL]:
        *ours, theirs = (_level_on(grid, state, pressure, places) for state in states)
        normal = _level_on(grid, climate, pressure, places) if climate else {}
        if all(SURFACE_PRESSURE in layers for layers in [*ours, theirs]):
            for index, state in enumerate(stages.values()):
                moved = _at_reference_height(ours[index], state, reference, places, grid, result)
                ours[index] = ours[index] | {SURFACE_PRESSURE: moved}
        for name in _shared_variables(ours, theirs):
            truth = theirs[name].astype(np.float64)
            for layers in ours:
                truth[np.isnan(layers[name])] = np.nan
            for stage, layers in zip(stages, ours, strict=True):
                key = Key(f"{stage} error", name, pressure)
                error = layers[name] - truth
                terms = _terms(error, truth, layers.get(name + SPREAD), normal.get(name))
                regional, zonal = places.averager(grid)(terms)
                result.rows += _rows(stage, key, list(places.boxes), regional)
                if np.isfinite(zonal[:, 0]).any():
                    result.sheets.zonal[key] = zonal[:, :2].T
                    if pressure in kept or (name, pressure) == (HEIGHT, 500e2):
                        result.sheets.maps[key] = error
            if (name, pressure) == (HEIGHT, 500e2) and mapped is not None:
                result.sheets.maps[Key("reference", name, pressure)] = theirs[name]
    return result


def _level_on(grid: AnyGrid, state: State, pressure: float, places: Places) -> Layers:
    layers = state.level(pressure)
    moved = places.remap(layers, state.grid, grid)
    if SURFACE_PRESSURE in layers and moved is not layers and state.ground is not None:
        # This power is linear in height, so its mean is the pressure at the mean ground.
        power: Layers = {"": layers[SURFACE_PRESSURE].astype(np.float64) ** LAPSE_EXPONENT}
        moved[SURFACE_PRESSURE] = places.remap(power, state.grid, grid)[""] ** (1 / LAPSE_EXPONENT)
    return moved


def _shared_variables(ours: list[Layers], theirs: Layers) -> list[str]:
    scored = (name for name in theirs if not name.endswith((SPREAD, INFLATION)))
    return [name for name in scored if all(name in layers for layers in ours)]


def _terms(
    error: Floats, truth: Floats, spread: Floats | None, normal: Floats | None
) -> list[Floats]:
    """All whose means the scores need."""
    terms = [error, error**2]
    terms.append(np.full(len(error), np.nan) if spread is None else spread**2 + 0 * error)
    if normal is not None:
        seen = truth - normal
        ours = seen + error
        terms += [ours, seen, ours**2, seen**2, ours * seen]
    return terms


def _rows(stage: str, key: Key, regions: list[str], means: Floats) -> Iterator[Row]:
    for region, (bias, square, variance, *anomalies) in zip(regions, means.tolist(), strict=True):
        if bias == bias:
            acc = _correlation(*anomalies) if anomalies else np.nan
            yield stage, key.variable, key.pressure, region, bias, square**0.5, variance**0.5, acc


def _correlation(x: float, y: float, xx: float, yy: float, xy: float) -> float:
    """Centred: each anomaly loses its mean over the region."""
    first, second = xx - x * x, yy - y * y
    if not (first > 1e-12 * xx and second > 1e-12 * yy):
        return np.nan
    return min(max((xy - x * y) / (first * second) ** 0.5, -1), 1)


def _at_reference_height(
    layers: Layers, ours: State, reference: State, places: Places, grid: AnyGrid, result: Comparison
) -> Floats:
    """Our surface pressure, carried to the reference's ground at the standard lapse rate."""
    pressure = layers[SURFACE_PRESSURE]
    if ours.ground is None or reference.ground is None:
        if ours.ground is not None or reference.ground is not None:
            result.notes.add(
                "One side has no orography, so the surface pressure's scores include the "
                "difference in the ground's height. Add a file with its surface geopotential."
            )
        return pressure
    low, high = (places.remap({"": x.ground}, x.grid, grid)[""] for x in (ours, reference))  # type: ignore[dict-item]
    rise = high - low
    if not (np.abs(rise) > 1e-2).any():
        return pressure
    air = 288.15 * (pressure / 101325) ** LAPSE_EXPONENT
    if (known := ours.air_temperature()) is not None:
        known = places.remap({"": known}, ours.grid, grid)[""]
        air = np.where(np.isnan(known), air, known)
    rise = np.where(np.abs(rise) > MAX_HEIGHT_DIFFERENCE * GRAVITY, np.nan, rise)
    return pressure * (1 - LAPSE_EXPONENT * rise / (R_DRY * air)) ** (1 / LAPSE_EXPONENT)
