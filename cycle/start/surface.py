"""The land and sea of the built-in model, from the user's files or else from defaults."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from opsda.grids.mesh import Mesh
from opsda.ingest.fields.field import SURFACE, Field
from opsda.ingest.fields.fitness import covering_grid
from opsda.ingest.fields.grids import Grid, LatLonGrid
from opsda.initial.profiles import Profiles
from opsda.initial.surface import land_mask, spread_into_gaps, subgrid_height, wetness
from opsda.models.primitive.physics.sites import SEA_FREEZING, typical_sea
from opsda.operators.resampling import Resampling
from opsda.state.domain import Domain
from opsda.state.surface import Surface
from opsda.support.arrays import Floats, Mask
from opsda.support.errors import InputError

_POSSIBLE = {
    "sea_surface_temperature": (260.0, 315.0),
    "ground_temperature": (170.0, 350.0),
    "temperature": (170.0, 350.0),
    "sea_ice_fraction": (-0.01, 1.01),
    "land_fraction": (-0.01, 1.01),
    "subgrid_height": (-1.0, 4000.0),
}
_SMALLEST_SHARE = 0.02
"""Less land or ice than this in a column counts as none."""
_YEAR = timedelta(days=365.2425)
SAME_SEASON = timedelta(days=30)


class SurfaceReader:
    """Averages the surface fields nearest to `time` over a grid's columns.

    `notes` gets what was read and what was assumed.
    """

    def __init__(
        self, fields: Sequence[Field], grid: Mesh, time: datetime, notes: list[str]
    ) -> None:
        def distance(field: Field) -> timedelta:
            # A climatology, or last year's file, serves by its day of the year.
            when = field.time or time
            return min(abs(when - time), SAME_SEASON + seasons_apart(when, time))

        usable = [field for field in fields if field.level == SURFACE and field.is_state]
        self._fields = sorted(usable, key=distance)
        self._grid, self._time, self._notes = grid, time, notes
        self._averagings: dict[Grid, Resampling] = {}

    def surface(self, domain: Domain, orography: Field, air: Profiles) -> Surface:
        """Returns the surface under a domain whose ground came from `orography`.

        `air` is the analysis, whose humidity tells deserts from wet land.
        """
        land = _share(self._land(orography))
        hills = np.where(land > 0, self._subgrid_height(orography), 0)
        sea = typical_sea(self._grid.lat, self._time)
        surface = Surface(land, hills, wetness(domain, air, land), *sea, self._time)
        with self._if_usable():
            if renewed := self.with_sea(surface):
                return renewed
        self._notes.append(
            "the files give no sea-surface temperature: it and the ice follow a formula of "
            "latitude and season; model.sea_file can name a file with the real ones"
        )
        return surface

    def with_sea(self, surface: Surface) -> Surface | None:
        """Returns the surface with the fields' sea, or None if they have none."""
        source = self._find("sea_surface_temperature")
        for name in "ground_temperature", "temperature":
            # These serve where a mask says which of their points are sea, as in GFS's files.
            if not source and (skin := self._find(name)) and self._is_land(skin).any():
                source = skin
        if not source:
            return None
        kelvin = _checked(source, self._is_land(source))
        temperature = self._filled(source, np.maximum(kelvin, SEA_FREEZING))
        if cover := self._find("sea_ice_fraction"):
            ice = _checked(cover, self._is_land(cover))
            if cover.grid == source.grid:
                # Some products leave open water's ice missing, and some give land an ice of 0.
                ice = np.where(np.isnan(kelvin) & ~(ice > 0), np.nan, np.nan_to_num(ice))
            ice = self._filled(cover, ice)
            note = f"sea ice from {cover.path.name}"
        else:
            ice = (SEA_FREEZING + 0.5 - temperature) / 0.4
            note = "sea ice is assumed where the water is near freezing"
        self._notes += [f"sea-surface temperature from {source.path.name}", note]
        when = source.time or self._time
        return replace(surface, sea_temperature=temperature, sea_ice=_share(ice), sea_time=when)

    def _land(self, orography: Field) -> Floats:
        with self._if_usable():
            if mask := self._find("land_fraction", beside=orography):
                land = self._averaged(mask, np.nan_to_num(_checked(mask)))
                self._notes.append(f"land and sea from {mask.path.name}")
                return land
        self._notes.append("the files give no land mask: land and sea follow built-in coastlines")
        mask_cells = land_mask()
        # Blocks of cells, about 30 to a column, are quicker to average than the cells themselves.
        side = next((n for n in (12, 6, 3, 2) if mask_cells.size > 30 * n**2 * len(self._grid)), 1)
        cells = mask_cells.reshape(len(mask_cells) // side, side, -1, side).mean((1, 3))
        rows, columns = ((np.arange(size) + 0.5) / size for size in cells.shape)
        source = LatLonGrid(180 * rows - 90, 360 * columns)
        from_greenwich = np.roll(cells, len(columns) // 2, axis=1).ravel()
        return Resampling.averaging(source, self._grid).scalar(from_greenwich)

    def _subgrid_height(self, orography: Field) -> Floats:
        ground, finer = np.maximum(orography.values(), 0), None
        variance = self._averaged(orography, ground**2) - self._averaged(orography, ground) ** 2
        with self._if_usable():
            if deviation := self._find("subgrid_height", beside=orography):
                finer = self._averaged(deviation, np.nan_to_num(_checked(deviation)) ** 2)
        return subgrid_height(variance, finer)

    @contextmanager
    def _if_usable(self) -> Iterator[None]:
        """An analysis is not refused for a field that the model can do without."""
        try:
            yield
        except InputError as error:
            self._notes.append(f"left out: {error}")

    def _find(self, name: str, beside: Field | None = None) -> Field | None:
        """The field of that name, from the same file as `beside` if that has one."""
        found = [field for field in self._fields if field.name == name]
        return min(found, key=lambda f: bool(beside and f.path != beside.path), default=None)

    def _is_land(self, field: Field) -> Mask:
        for mask in self._fields:
            if mask.name == "land_fraction" and mask.grid == field.grid:
                return _checked(mask) > 0.5
        return np.zeros(len(field.grid), np.bool_)

    def _averaged(self, field: Field, values: Floats) -> Floats:
        if field.grid not in self._averagings:
            source = covering_grid(field, self._grid)
            self._averagings[source] = Resampling.averaging(source, self._grid)
        return self._averagings[field.grid].scalar(values, skip_missing=True)

    def _filled(self, field: Field, values: Floats) -> Floats:
        averaged = self._averaged(field, values)
        if np.isnan(averaged).all():
            raise InputError(f"{field.path}: {field.name} is missing everywhere")
        return spread_into_gaps(self._grid, averaged)


def seasons_apart(first: datetime, second: datetime) -> timedelta:
    """Returns the distance between two times within the year."""
    return abs((first - second + _YEAR / 2) % _YEAR - _YEAR / 2)


def _checked(field: Field, ignored: Mask | bool = False) -> Floats:
    """The field's values, with NaN where they are `ignored`."""
    values, (low, high) = np.where(ignored, np.nan, field.values()), _POSSIBLE[field.name]
    if (wild := (values < low) | (values > high)).any():
        first = wild.argmax()
        raise InputError(
            f"{field.path}: {field.name} is impossible ({values[first]:.6g} in SI units) at "
            f"{wild.sum():,} points, the first at latitude {field.grid.lat[first]:.4g}, longitude "
            f"{field.grid.lon[first]:.4g}; check its units and its missing value"
        )
    return values


def _share(values: Floats) -> Floats:
    return np.where(values > _SMALLEST_SHARE, np.minimum(values, 1), 0)
