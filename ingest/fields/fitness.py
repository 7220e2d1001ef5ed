"""Whether a state, and the values of its fields, are fit to start a model from."""

from typing import NoReturn

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.ingest.fields.field import Field, Level
from opsda.ingest.fields.grids import Grid
from opsda.ingest.fields.quantities import UNITS
from opsda.ingest.fields.states import State
from opsda.physics import GRAVITY
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError

NEEDED = ("temperature", "eastward_wind", "northward_wind")
MIN_LEVELS, LOW_ENOUGH_HPA, HIGH_ENOUGH_HPA = 4, 850, 300
_HIGHEST_GROUND = 40000.0  # Pa
_PLAUSIBLE = {
    "temperature": (100, 400),
    "eastward_wind": (-400, 400),
    "northward_wind": (-400, 400),
    "specific_humidity": (-0.005, 0.1),
    "relative_humidity": (-0.5, 3),
    "geopotential": (-2e4, 2e6),
    "surface_geopotential": (-12000 * GRAVITY, 9000 * GRAVITY),
    "surface_pressure": (25000, 115000),
    "sea_level_pressure": (80000, 115000),
}


def level_kind(state: State) -> str:
    """Chooses the kind of level to start from: the one with more of temperature and wind."""
    return max(
        ("pressure", "hybrid"), key=lambda kind: min(len(state.stack(n, kind)) for n in NEEDED)
    )


def shortcoming(state: State) -> str | None:
    """Says why a model cannot start from this state, if it cannot."""
    kind = level_kind(state)
    absent = [n for n in NEEDED if not state.stack(n, "pressure") + state.stack(n, "hybrid")]
    if absent:
        return f"no {' or '.join(absent)} on pressure or hybrid levels"
    for name in NEEDED:
        if fault := too_few(name, [field.level for field in state.stack(name, kind)]):
            return fault
    if kind == "hybrid" and not state.single("surface_pressure"):
        return "hybrid levels but no surface pressure"
    return None


def too_few(name: str, levels: list[Level]) -> str | None:
    """Says how a quantity's levels, top first, fall short of spanning the troposphere."""
    hpa = [level.usual_pressure() / 100 for level in levels]
    if len(hpa) >= MIN_LEVELS and hpa[0] <= HIGH_ENOUGH_HPA and hpa[-1] >= LOW_ENOUGH_HPA:
        return None
    span = f", {hpa[-1]:.4g} to {hpa[0]:.4g} hPa" if hpa else ""
    return (
        f"too few levels of {name} ({len(hpa)}{span}); it takes {MIN_LEVELS} or more, "
        f"reaching down to {LOW_ENOUGH_HPA} hPa and up to {HIGH_ENOUGH_HPA} hPa"
    )


class Downward:
    """Reads one quantity's levels, top first. Only the ground may hide a value."""

    def __init__(self, notes: list[str]) -> None:
        self.notes = notes
        self._above: tuple[Field, Mask] | None = None

    def read(self, field: Field) -> Floats:
        """Reads the next level down, and refuses a gap that the ground does not explain."""
        values = _plausible(field)
        missing = np.isnan(values)
        if missing.all():
            self.notes.append(f"{field.path.name}: {field} is missing everywhere, and is left out")
            return values
        if missing.any() and (field.level.b > 0 or field.level.a < _HIGHEST_GROUND):
            _refuse(field, missing, "is missing (NaN)")
        if self._above and self._above[0].grid == field.grid:
            upper, hidden = self._above
            if (hidden & ~missing).any():
                _refuse(upper, hidden & ~missing, "is missing (NaN) above the ground")
        if missing.any():
            self.notes.append("values missing below the ground are continued from above")
        self._above = field, missing
        return values


def is_regional(mesh: Mesh) -> bool:
    """Says whether a mesh leaves part of the globe out."""
    return bool(mesh.area.sum() < 0.95 * 4 * np.pi)


def covering_grid(field: Field, mesh: Mesh) -> Grid:
    """Gives a field's grid, or refuses one that does not cover the mesh."""
    if not field.grid.is_global and not field.grid.locate(mesh.lon, mesh.lat).found.all():
        advice = (
            "the whole mesh must lie in it" if is_regional(mesh) else "a global field is needed"
        )
        raise InputError(
            f"{field.path}: {field.name} covers only a region ({field.grid}, latitudes "
            f"{field.grid.lat.min():.4g} to {field.grid.lat.max():.4g}); {advice}"
        )
    return field.grid


def _plausible(field: Field) -> Floats:
    values, (low, high) = field.values(), _PLAUSIBLE[field.name]
    if (wild := (values < low) | (values > high)).any():
        value = f"{values[wild][0]:.6g} {UNITS[field.name]}"
        _refuse(field, wild, f"is impossible ({value})", "check its units and its missing value")
    return values


def complete_values(field: Field) -> Floats:
    """Reads a field, and refuses any value that is missing or impossible."""
    values = _plausible(field)
    if np.isnan(values).any():
        _refuse(field, np.isnan(values), "is missing (NaN)")
    return values


def _refuse(field: Field, where: Mask, fault: str, remedy: str = "use a whole field") -> NoReturn:
    first = where.argmax()
    raise InputError(
        f"{field.path}: {field} {fault} at {where.sum():,} of {len(where):,} points, the first at "
        f"latitude {field.grid.lat[first]:.4g}, longitude {field.grid.lon[first]:.4g}; {remedy}"
    )
