"""Rescales observations to the model's climate, by matching of distributions.

A value is replaced by the model's value of the same rank (Reichle and Koster 2004).
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from opsda.ingest.observations.tables.words import parse_text
from opsda.ingest.platforms import is_anonymous, station_key
from opsda.land.grid import LandGrid
from opsda.obs.observations import QC, Observations
from opsda.support.arrays import Floats, Ints
from opsda.support.errors import InputError

_TEXTS = ["platform", "station"]
_NUMBERS = ["lat", "lon", "depth", "observed", "model"]
COLUMNS = _TEXTS + _NUMBERS
"""Those of the table. Each row is one quantile of one site, with the depth in metres."""


class Site(NamedTuple):
    """What has a climate of its own. Nameless values of a platform share their cell's."""

    platform: str
    station: str
    cell: int
    layer: int


def rows_by_site(platform: Any, station: Any, cell: Ints, layer: Ints) -> dict[Site, list[int]]:
    """Groups the rows that lie in the soil."""
    rows = defaultdict(list)
    for row in np.flatnonzero((cell >= 0) & (layer >= 0)).tolist():
        name = "" if is_anonymous(station[row]) else station_key(station[row])
        rows[Site(str(platform[row]), name, int(cell[row]), int(layer[row]))].append(row)
    return rows


@dataclass(frozen=True, eq=False)
class Matching:
    """The same quantiles of one site's observations and of the model there, in rising order."""

    observed: Floats
    model: Floats

    def rescale(self, values: Floats) -> Floats:
        """Gives the model's values of the same ranks. Beyond the ends, it goes on at `gain`."""
        # Quantiles that are equal, as at a sensor's limit, all stand for their mean.
        knots, index = np.unique(self.observed, return_inverse=True)
        targets = np.bincount(index, self.model) / np.bincount(index)
        inside = values.clip(knots[0], knots[-1])
        return np.asarray(np.interp(inside, knots, targets) + self.gain * (values - inside))

    @property
    def gain(self) -> float:
        """The model's standard deviation over that of the observations."""
        return float(self.model.std() / self.observed.std())

    @property
    def is_sound(self) -> bool:
        """Whether both vary, and the model never falls where the observations rise."""
        varies = np.ptp(self.observed) > 0 and np.ptp(self.model) > 0
        return bool(varies and (np.diff(self.model) >= 0).all())


@dataclass(frozen=True, eq=False)
class Climate:
    """The matching of each site."""

    sites: dict[Site, Matching]

    @classmethod
    def read(cls, path: Path, grid: LandGrid) -> Self:
        """Reads the table that `land.climate` names. Its sites off the grid are passed over."""
        table = _read_table(path)
        lat, lon, depth, observed, model = (table[name] for name in _NUMBERS)
        places = grid.locate(lon, lat), grid.layer_at(depth)
        sites = {}
        for site, rows in rows_by_site(table["platform"], table["station"], *places).items():
            order = np.array(rows)[np.lexsort((model[rows], observed[rows]))]
            sites[site] = Matching(observed[order], model[order])
            if not sites[site].is_sound:
                raise InputError(
                    f"{path}: row {rows[0] + 1}: this site needs two quantiles or more, in which "
                    "observed and model rise together"
                )
        if not sites:
            raise InputError(f"{path}: has no site on this land")
        return cls(sites)

    def match(self, o: Observations, cell: Ints, layer: Ints) -> tuple[Observations, Floats]:
        """Gives the observations with their errors rescaled, and each value less its rescaled one.

        Values of a site that has no climate are only monitored, and their difference is NaN.
        """
        bias, error = np.full(len(o), np.nan), o.error.copy()
        for site, rows in rows_by_site(o.platform, o.station, cell, layer).items():
            if matching := self.sites.get(site):
                bias[rows] = o.value[rows] - matching.rescale(o.value[rows])
                error[rows] *= matching.gain
        return replace(o, error=error).reject(np.isnan(bias), QC.MONITORED), bias


def _read_table(path: Path) -> dict[str, Any]:
    import pandas as pd

    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: land.climate cannot be read as CSV: {error}") from None
    if absent := [name for name in COLUMNS if name not in table]:
        raise InputError(f"{path}: has no column {absent[0]}; opsda tune writes such a table")
    columns: dict[str, Any] = {name: list(map(parse_text, table[name])) for name in _TEXTS}
    for name in _NUMBERS:
        values = columns[name] = pd.to_numeric(table[name], errors="coerce").to_numpy(float)
        low, high = {"lat": (-90, 90), "lon": (-360, 360), "depth": (0, 100)}.get(name, (0, 1))
        if len(bad := np.flatnonzero(~((values >= low) & (values <= high)))):
            raise InputError(
                f"{path}: row {bad[0] + 1}: {name} is {table[name][bad[0]]!r}, "
                f"and must be a number from {low} to {high}"
            )
    return columns
