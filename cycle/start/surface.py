"""The land and sea of the built-in model, from the user's files or else from defaults."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.ingest.fields.field import SURFACE, Field
from opsda.ingest.fields.fitness import covering_grid
from opsda.ingest.fields.grids import LatLonGrid
from opsda.initial.profiles import Profiles
from opsda.initial.surface import land_mask, spread_into_gaps, subgrid_height, wetness
from opsda.models.primitive.physics.sites import SEA_FREEZING, typical_sea
from opsda.operators.resampling import Resampling
from opsda.state.domain import Domain
from opsda.state.surface import Surface
from opsda.support.arrays import Floats
from opsda.support.errors import InputError

_POSSIBLE = {
    "sea_surface_temperature": (260.0, 315.0),
    "sea_ice_fraction": (-0.01, 1.01),
    "land_fraction": (-0.01, 1.01),
    "subgrid_height": (-1.0, 4000.0),
    "temperature": (170.0, 350.0),
    "ground_temperature": (170.0, 350.0),
    "surface_geopotential": (-2e5, 1e5),
}
_SMALLEST_SHARE = 0.02
"""Less land or ice than this in a column counts as none."""


def make_surface(
    fields: Sequence[Field],
    orography: Field,
    domain: Domain,
    air: Profiles,
    time: datetime,
    notes: list[str],
) -> Surface:
    """Returns the surface under a domain whose ground came from `orography`.

    `air` is the analysis, whose humidity tells deserts from wet land. `notes` gets the sources.
    """
    grid = domain.grid
    fields = sorted(fields, key=lambda field: field.path != orography.path)
    if mask := _find(fields, "land_fraction"):
        land = _averaged(mask, _values(mask), grid)
        notes.append(f"land and sea from {mask.path.name}")
    else:
        land = _land_of_coastlines(grid)
        notes.append("the files have no land mask: land and sea follow the built-in coastlines")
    ground = np.maximum(_values(orography), 0)
    variance = _averaged(orography, ground**2, grid) - _averaged(orography, ground, grid) ** 2
    finer = None
    if deviation := _find(fields, "subgrid_height"):
        finer = np.nan_to_num(_averaged(deviation, _values(deviation) ** 2, grid))
    land = _share(land)
    hills = np.where(land > 0, subgrid_height(variance, finer), 0)
    soil = wetness(domain, air, land)
    surface = Surface(land, hills, soil, *typical_sea(grid.lat, time), time)
    if renewed := with_sea(surface, fields, grid, time, notes):
        return renewed
    notes.append(
        "the files have no sea-surface temperature: it and the ice follow a formula of latitude "
        "and season; model.sea_file can name a file with the real ones"
    )
    return surface


def with_sea(
    surface: Surface, fields: Sequence[Field], grid: Mesh, time: datetime, notes: list[str]
) -> Surface | None:
    """Returns the surface with the fields' sea nearest to `time`, or None if they have none."""
    fields = sorted(fields, key=lambda field: abs((field.time or time) - time))
    cover, mask = _find(fields, "sea_ice_fraction"), _find(fields, "land_fraction")
    if source := _find(fields, "sea_surface_temperature"):
        kelvin = _at_sea(source, mask)
    elif mask and (source := _skin([field for field in fields if field.grid == mask.grid])):
        kelvin = _at_sea(source, mask)
    else:
        return None
    temperature = _filled(source, np.maximum(kelvin, SEA_FREEZING), grid)
    if cover:
        ice = _filled(cover, _at_sea(cover, mask, source, kelvin), grid)
        notes.append(f"sea ice from {cover.path.name}")
    else:
        ice = (SEA_FREEZING + 0.5 - temperature) / 0.4
        notes.append("there is no sea ice in the files: water near freezing is taken to be frozen")
    notes.append(f"sea-surface temperature from {source.path.name}")
    return replace(
        surface, sea_temperature=temperature, sea_ice=_share(ice), sea_time=source.time or time
    )


def _find(fields: Sequence[Field], name: str) -> Field | None:
    found = (f for f in fields if f.name == name and f.level == SURFACE and f.is_state)
    return next(found, None)


def _skin(fields: Sequence[Field]) -> Field | None:
    """The temperature of land and sea in one field, as GFS gives it."""
    return _find(fields, "ground_temperature") or _find(fields, "temperature")


def _values(field: Field) -> Floats:
    values, (low, high) = field.values(), _POSSIBLE[field.name]
    if (wild := (values < low) | (values > high)).any():
        first = wild.argmax()
        raise InputError(
            f"{field.path}: {field.name} is impossible ({values[first]:.6g} in SI units) at "
            f"{wild.sum():,} points, the first at latitude {field.grid.lat[first]:.4g}, longitude "
            f"{field.grid.lon[first]:.4g}; check its units and its missing value"
        )
    return values


def _at_sea(
    field: Field, mask: Field | None, water: Field | None = None, kelvin: Floats | None = None
) -> Floats:
    """The field's values, with NaN on land: where the mask says so, or the `water` has none."""
    is_land = np.zeros(len(field.grid), np.bool_)
    if mask and mask.grid == field.grid:
        is_land |= _values(mask) > 0.5
    values = _values(replace(field, load=lambda: np.where(is_land, np.nan, field.values())))
    if water and kelvin is not None and water.grid == field.grid:
        # Some products leave the ice of open water missing, and some give land an ice of 0.
        return np.where(np.isnan(kelvin) & ~(values > 0), np.nan, np.nan_to_num(values))
    return values


def _averaged(field: Field, values: Floats, grid: Mesh) -> Floats:
    return Resampling.averaging(covering_grid(field, grid), grid).scalar(values, skip_missing=True)


def _filled(field: Field, values: Floats, grid: Mesh) -> Floats:
    averaged = _averaged(field, values, grid)
    if np.isnan(averaged).all():
        raise InputError(f"{field.path}: {field.name} is missing everywhere")
    return spread_into_gaps(grid, averaged)


def _share(values: Floats) -> Floats:
    return np.where(values > _SMALLEST_SHARE, np.minimum(values, 1), 0)


def _land_of_coastlines(grid: Mesh) -> Floats:
    mask = land_mask()
    rows, columns = ((np.arange(size) + 0.5) / size for size in mask.shape)
    source = LatLonGrid(180 * rows - 90, 360 * columns)
    from_greenwich = np.roll(mask, len(columns) // 2, axis=1)
    return Resampling.averaging(source, grid).scalar(from_greenwich.ravel().astype(float))
