"""Impacts added up over cycles, by everything that a user sorts observations by."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from opsda.cycle.impact.store import CycleImpact
from opsda.cycle.settings.verify import REGIONS
from opsda.ingest.platforms import is_anonymous, station_key
from opsda.ingest.qc.kinds import QUANTITIES, QUANTITY_OF
from opsda.obs.observations import SURFACE_PLATFORMS
from opsda.support.arrays import Floats, Ints
from opsda.support.times import iso

_EDGES_HPA = (50, 125, 225, 350, 600, 775, 925)
LEVELS = (
    "above 50 hPa",
    *(f"{top}-{bottom} hPa" for top, bottom in pairwise(_EDGES_HPA)),
    "below 925 hPa",
    "surface",
    "no level",
)
BOX_DEGREES = 10
_QUANTITY = {variable.label: QUANTITIES[code] for variable, code in QUANTITY_OF.items()}
_BAROMETERS = [name for name, quantity in _QUANTITY.items() if quantity == "surface_pressure"]

Instrument = tuple[str, str, str]
"""A platform, a station and a quantity: what one line of the reject list names."""


@dataclass
class Sums:
    """The impacts of one group of values, added up."""

    count: int = 0
    total: float = 0.0
    beneficial: int = 0

    @property
    def mean(self) -> float:
        """The impact of one value, on average."""
        return self.total / self.count

    @property
    def share(self) -> float:
        """The share of the values that were beneficial."""
        return self.beneficial / self.count

    def as_json(self) -> dict[str, Any]:
        """Gives them as plain data."""
        share = {"beneficial_share": self.share}
        return {"count": self.count, "total": self.total, "mean": self.mean} | share


Groups = dict[str, Sums]


@dataclass
class Tally:
    """The impacts of many cycles, added up in every way that is shown."""

    regions: dict[str, list[float]] = field(default_factory=lambda: dict(REGIONS))
    cycles: list[dict[str, Any]] = field(default_factory=list)
    whole: Sums = field(default_factory=Sums)
    by: dict[str, Groups] = field(default_factory=lambda: defaultdict(lambda: defaultdict(Sums)))
    """By "platform", "variable", "level", "region" and "station"."""
    series: dict[Instrument, list[float]] = field(default_factory=lambda: defaultdict(list))
    """The total in each cycle that it reported in."""
    departures: dict[Instrument, dict[str, list[tuple[float, float]]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(list))
    )
    """By variable and cycle: the mean O−B in errors, and the impact of one, on later values."""
    boxes: Floats = field(
        default_factory=lambda: np.zeros((2, 180 // BOX_DEGREES, 360 // BOX_DEGREES))
    )
    """Total and count of the observations in each box, from the south pole and 180°W."""
    columns: Floats | None = None
    """Estimated and actual change in each of the grid's columns, summed over the cycles."""
    _spellings: dict[str, str] = field(default_factory=dict)

    @property
    def estimated(self) -> float:
        """The sum of all impacts."""
        return sum(cycle["estimated"] for cycle in self.cycles)

    @property
    def actual(self) -> float:
        """The measured change of the error, over all cycles."""
        return sum(cycle["actual"] for cycle in self.cycles)

    @property
    def correlation(self) -> float | None:
        """Between the estimated and the actual change, from cycle to cycle."""
        pairs = np.array([(cycle["estimated"], cycle["actual"]) for cycle in self.cycles])
        return float(np.corrcoef(pairs.T)[0, 1]) if len(pairs) > 2 and pairs.std(0).all() else None

    def ranked(self, name: str) -> Groups:
        """Levels from the top down, and anything else with the most beneficial first."""
        groups = self.by[name]
        if name == "level":
            return {level: groups[level] for level in LEVELS if level in groups}
        return dict(sorted(groups.items(), key=lambda item: (item[1].total, item[0])))

    def add(self, time: datetime, cycle: CycleImpact) -> None:
        """Takes in one cycle."""
        impact, columns = cycle.impact, np.stack([cycle.column_estimated, cycle.column_actual])
        self.columns = columns if self.columns is None else self.columns + columns
        totals = {"estimated": float(impact.sum()), "actual": float(columns[1].sum())}
        self.cycles.append({"time": iso(time), **totals, "count": len(impact)})
        _accumulate({"": self.whole}, [""], np.zeros(len(impact), int), impact)
        _accumulate(self.by["platform"], cycle.platforms.tolist(), cycle.platform, impact)
        _accumulate(self.by["variable"], cycle.variables.tolist(), cycle.variable, impact)
        _accumulate(self.by["level"], LEVELS, _level(cycle), impact)
        for name, (south, north, west, east) in self.regions.items():
            inside = (cycle.lat >= south) & ((cycle.lat < north) | (north == 90))
            inside &= (cycle.lon - west) % 360 <= ((east - west) % 360 or 360)
            _accumulate(self.by["region"], [name], np.zeros(inside.sum(), int), impact[inside])
        self._add_stations(cycle)
        row = ((cycle.lat + 90) // BOX_DEGREES).astype(int).clip(0, self.boxes.shape[1] - 1)
        column = ((cycle.lon + 180) // BOX_DEGREES).astype(int) % self.boxes.shape[2]
        for sums, weights in zip(self.boxes, (impact, None), strict=True):
            sums.flat += np.bincount(row * sums.shape[1] + column, weights, sums.size)

    def _add_stations(self, cycle: CycleImpact) -> None:
        """Values with no name, or one that many stations share, belong to no station."""
        shape = len(cycle.platforms), len(cycle.stations), len(cycle.variables)
        codes = np.ravel_multi_index((cycle.platform, cycle.station, cycle.variable), shape)
        present, index = np.unique(codes, return_inverse=True)
        names = [
            None if is_anonymous(name) else self._spellings.setdefault(station_key(name), name)
            for name in cycle.stations.tolist()
        ]
        platforms, variables = cycle.platforms.tolist(), cycle.variables.tolist()
        labels: list[str | None] = []
        totals: dict[Instrument, float] = defaultdict(float)
        places = np.transpose(np.unravel_index(present, shape)).tolist()
        impact = cycle.impact if cycle.on_observations is None else cycle.on_observations
        sums = np.bincount(index, cycle.impact).tolist()
        departure = np.ones(len(impact)) if cycle.departure is None else cycle.departure
        slope = np.divide(impact, departure, out=np.zeros(len(impact)), where=departure != 0)
        means = (np.bincount(index, departure) / np.bincount(index)).tolist()
        pairs = zip(means, np.bincount(index, slope).tolist(), strict=True)
        for (p, s, v), total, pair in zip(places, sums, pairs, strict=True):
            station = names[s]
            labels.append(station and f"{platforms[p]} {station}")
            if station:
                instrument = platforms[p], station, _QUANTITY.get(variables[v], variables[v])
                totals[instrument] += total
                if cycle.departure is not None:
                    self.departures[instrument][variables[v]].append(pair)
        _accumulate(self.by["station"], labels, index, cycle.impact)
        for instrument, total in totals.items():
            self.series[instrument].append(total)


def _level(cycle: CycleImpact) -> Ints:
    level = np.searchsorted(100.0 * np.array(_EDGES_HPA), cycle.pressure, side="right")
    level[np.isnan(cycle.pressure)] = LEVELS.index("no level")
    at_surface = np.isin(cycle.platforms, SURFACE_PLATFORMS)[cycle.platform]
    at_surface |= np.isin(cycle.variables, _BAROMETERS)[cycle.variable]
    return np.where(at_surface, LEVELS.index("surface"), level)


def _accumulate(groups: Groups, labels: Sequence[str | None], index: Ints, impact: Floats) -> None:
    columns = (np.bincount(index, x, len(labels)).tolist() for x in (None, impact, impact < 0))
    for label, count, total, beneficial in zip(labels, *columns, strict=True):
        if count and label is not None:
            sums = groups[label]
            sums.count += count
            sums.total += total
            sums.beneficial += int(beneficial)
