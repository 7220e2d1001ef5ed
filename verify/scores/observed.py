"""Sums in observation space for one cycle. Sums add up over cycles; means would not."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from opsda.ingest.grouping import distinct, per_text
from opsda.ingest.maps import wrap_longitude
from opsda.ingest.platforms import station_key
from opsda.ingest.qc import kinds
from opsda.obs.observations import QC, Observations
from opsda.support.arrays import Floats, Ints, Mask
from opsda.verify.scores.variables import NO_LEVEL

USES = "used", "monitored", "withheld", "rejected", "withheld, rejected"
"""Withheld are the stations of observations.monitor_stations. Rejected is by the background
check: values that fail any other check say nothing about the forecast."""
PASSED = USES[:3]
LAYERS = 100.0 * np.array([10, 20, 30, 50, 70, 100, 150, 200, 250, 300, 400, 500, 700, 850, 1000])
"""A value counts for the nearest of these in ln p."""
KEYS = ["platform", "variable", "pressure", "use"]


@dataclass(frozen=True, eq=False)
class Departures:
    """A cycle's feedback."""

    observations: Observations
    groups: dict[str, Floats]
    withheld_stations: Collection[str] = ()

    @cached_property
    def use(self) -> Ints:
        """An index into `USES`, or -1."""
        o, names = self.observations, {station_key(name) for name in self.withheld_stations}
        withheld = np.zeros(len(o), bool)
        if names:
            withheld = per_text(o.station, lambda name: station_key(name) in names, bool)
        use = np.select(
            [o.ok, o.qc == QC.MONITORED, o.qc == QC.BACKGROUND_CHECK],
            [0, 1 + withheld, 3 + withheld],
            -1,
        )
        return np.where(np.isfinite(self.groups["ombg"] + self.groups["oman"]), use, -1)

    @cached_property
    def passed(self) -> Mask:
        """The values that were compared with the background, and not rejected."""
        return (self.use >= 0) & (self.use < len(PASSED))

    @cached_property
    def aloft(self) -> Mask:
        """The values that have a pressure and were not measured at the surface."""
        return (self.observations.pressure > 0) & ~kinds.at_surface(self.observations)

    @cached_property
    def _keys(self) -> dict[str, tuple[np.ndarray, Ints]]:
        """The distinct values of each key, and each row's index into them."""
        o = self.observations
        labels, variable = o.variables()
        layer = np.searchsorted(LAYERS, layer_of(o.pressure))
        platforms, platform = distinct(o.platform)
        return {
            "platform": (platforms, platform),
            "variable": (np.array(labels, str), variable),
            "pressure": (np.append(LAYERS, NO_LEVEL), np.where(self.aloft, layer, len(LAYERS))),
        }

    def sums(self, **further: Ints) -> pd.DataFrame:
        """Sums the departures and their squares by `KEYS`, and by any further columns."""
        rows = np.flatnonzero(self.use >= 0)
        ombg, oman, spread, crps = (
            self.groups[name][rows].astype(float)
            for name in ("ombg", "oman", "BackgroundSpread", "BackgroundCRPS")
        )
        terms = {"ombg": ombg, "ombg2": ombg**2, "oman": oman, "oman2": oman**2}
        terms |= {"product": ombg * oman, "spread2": spread**2, "crps": crps}
        terms["error2"] = self.observations.error[rows] ** 2
        keys = {name: np.unique(column, return_inverse=True) for name, column in further.items()}
        return self._summed(rows, self._keys | {"use": (np.array(USES), self.use)} | keys, terms)

    def ranks(self) -> pd.DataFrame:
        """Counts the ranks. Rejected values count, or the histogram would lose its ends."""
        ranks = self.groups["BackgroundRank"]
        rows = np.flatnonzero((self.use >= 0) & np.isfinite(ranks))
        whole = np.nan_to_num(ranks).astype(int)
        keys = {name: self._keys[name] for name in ("platform", "variable")}
        return self._summed(rows, keys | {"rank": (np.arange(whole.max(initial=0) + 1), whole)}, {})

    def positions(self) -> pd.DataFrame:
        """Lists each platform's places to half a degree, with the best use of a value there."""
        o, (platforms, platform) = self.observations, self._keys["platform"]
        rows = np.flatnonzero((np.abs(o.lat) <= 90) & np.isfinite(o.lon))
        use = np.where(self.use[rows] < 0, 3, np.minimum(self.use[rows], 3))
        rows, use = rows[np.argsort(use, kind="stable")], np.sort(use)
        lon, lat = np.round(2 * wrap_longitude(o.lon[rows])) / 2, np.round(2 * o.lat[rows]) / 2
        first = np.unique((platform[rows] * 1e3 + 2 * lat) * 1e3 + 2 * lon, return_index=True)[1]
        columns = {"platform": platforms[platform[rows[first]]], "use": use[first].astype(np.int8)}
        return pd.DataFrame(columns | {"lon": lon[first], "lat": lat[first]})

    def beside(self, other: "Departures") -> pd.DataFrame:
        """Sums both runs' squares over the values that both compared and at least one let pass.

        Asking that both let it pass would drop just the values that the worse run misses most.
        """
        mine, theirs = _matched(self, other)
        passed = self.passed[mine] | other.passed[theirs]
        mine, theirs = mine[passed], theirs[passed]
        terms: dict[str, Floats] = {}
        for name in "ombg", "oman":
            for prefix, side, rows in ("", self, mine), ("other_", other, theirs):
                values = side.groups[name][rows].astype(float)
                terms |= {prefix + name: values, f"{prefix}{name}2": values**2}
        # A value that we rejected counts with those that it would have joined.
        (_, platform), (labels, variable) = self._keys["platform"], self._keys["variable"]
        kind = platform * len(labels) + variable
        monitored = (self.use == 1) | ~np.isin(kind, kind[self.use == 0])
        use = np.where(np.isin(self.use, (2, 4)), 2, monitored)
        return self._summed(mine, self._keys | {"use": (np.array(USES), use)}, terms)

    def _summed(
        self, rows: Ints, keys: dict[str, tuple[np.ndarray, Ints]], terms: dict[str, Floats]
    ) -> pd.DataFrame:
        shape = [max(len(values), 1) for values, _ in keys.values()]
        flat = np.ravel_multi_index([index[rows] for _, index in keys.values()], shape)
        found, group, count = np.unique(flat, return_inverse=True, return_counts=True)
        places = zip(keys.items(), np.unravel_index(found, shape), strict=True)
        columns = {name: values[index] for (name, (values, _)), index in places} | {"count": count}
        sums = {name: np.bincount(group, term, len(found)) for name, term in terms.items()}
        return pd.DataFrame(columns | sums)


def layer_of(pressure: Floats) -> Floats:
    """Gives the nearest of `LAYERS` to each pressure."""
    return LAYERS[np.searchsorted(np.sqrt(LAYERS[1:] * LAYERS[:-1]), pressure)]


def _matched(first: Departures, second: Departures) -> tuple[Ints, Ints]:
    """The rows of the same observations in each, among those that were compared."""
    rows = [np.flatnonzero(side.use >= 0) for side in (first, second)]
    columns = [
        np.concatenate(
            [
                getattr(side.observations, name)[r]
                for side, r in zip((first, second), rows, strict=True)
            ]
        )
        for name in ("time", "lat", "lon", "pressure", "variable", "value")
    ]
    identity = pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate(columns))), index=False)
    keys = np.split(identity.to_numpy(), [len(rows[0])])
    _, mine, theirs = np.intersect1d(keys[0], keys[1], return_indices=True)
    return rows[0][mine], rows[1][theirs]


def statistics(sums: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Turns sums into scores, with one row for each group.

    `desroziers` is the observation error that O−B and O−A imply (Desroziers et al. 2005), which
    holds for assimilated values only. `consistency` is sqrt(spread² + error²) over the RMS of O−B.
    """
    names = ["ombg", "ombg2", "oman", "oman2", "product", "spread2", "crps", "error2"]
    sums = sums.assign(
        used=sums["count"] * (sums["use"] == "used"),
        product=sums["product"] * (sums["use"] == "used"),
    )
    total = sums.groupby(by, sort=True)[["count", "used", *names]].sum()
    mean, implied = total[names].div(total["count"], axis=0), total["product"] / total["used"]
    scores = {
        "count": total["count"],
        "ombg_mean": mean["ombg"],
        "ombg_rms": mean["ombg2"] ** 0.5,
        "oman_mean": mean["oman"],
        "oman_rms": mean["oman2"] ** 0.5,
        "spread": mean["spread2"] ** 0.5,
        "error": mean["error2"] ** 0.5,
        "desroziers": implied.where(implied > 0) ** 0.5,
        "consistency": ((mean["spread2"] + mean["error2"]) / mean["ombg2"].where(mean["ombg2"] > 0))
        ** 0.5,
        "crps": mean["crps"],
    }
    return pd.DataFrame(scores).reset_index()
