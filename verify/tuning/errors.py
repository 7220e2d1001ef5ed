"""Observation errors from O−B and O−A (Desroziers et al. 2005).

Each departure is divided by the error that the table gives its value. So the result is a factor on
the table's entry, whether that is an amount, a share of saturation or a share of the value.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from opsda.ingest.qc import kinds
from opsda.ingest.qc.default_errors import DefaultErrors
from opsda.obs.observations import QC
from opsda.verify.scores.observed import Departures, layer_of
from opsda.verify.scores.variables import NO_LEVEL

KEYS = ["platform", "quantity", "pressure"]
FEWEST = 100
"""So many values know their standard deviation to 7%, if they are independent."""
_GROSS = 4.0  # standard deviations


def normalised(departures: Departures, table: DefaultErrors) -> pd.DataFrame:
    """Lists the assimilated values, and those that the background check rejected narrowly.

    With errors that are too small, the check cuts off the tails of a sound distribution.
    """
    o, groups = departures.observations, departures.groups
    unit = table.fill(replace(o, error=np.full(len(o), np.nan))).error
    has_entry = np.isfinite(unit)
    unit = np.where(has_entry, unit, o.error)
    rows = np.flatnonzero(np.isin(departures.use, (0, 3)) & (unit > 0))
    has_level = ~kinds.at_surface(o) & (np.isfinite(o.pressure) | np.isfinite(o.height))
    columns = {
        "platform": o.platform,
        "quantity": np.array(kinds.names(o))[kinds.quantity(o)],
        "pressure": np.where(has_level, layer_of(kinds.rough_pressure(o)), NO_LEVEL),
        "used": o.qc == QC.OK,
        "has_entry": has_entry,
        "row": np.arange(len(o)),
        "unit": unit,
        "relative_unit": unit / np.where(np.abs(o.value) > unit, np.abs(o.value), unit),
    }
    values = pd.DataFrame({name: column[rows] for name, column in columns.items()})
    for name, column in {"error": o.error, **groups}.items():
        if name in ("error", "ombg", "oman", "BackgroundSpread"):
            values[name] = column[rows] / unit[rows]
    keys = [values[name] for name in KEYS]
    apart = (values["ombg"] - values["ombg"].groupby(keys).transform("median")).abs()
    scatter = 1.4826 * apart.groupby(keys).transform("median")
    has_peers = values["used"].groupby(keys).transform("mean") > 0.5
    return values[values["used"] | (has_peers & (apart < _GROSS * scatter))]


def sums(values: pd.DataFrame) -> pd.DataFrame:
    """Sums one cycle's `normalised` values by `KEYS`."""
    used, d, a = values["used"], values["ombg"], values["oman"]
    terms = {"count": 1, "d": d, "a": a, "dd": d * d, "da": d * a}
    terms |= {"spread2": values["BackgroundSpread"] ** 2, "error2": values["error"] ** 2}
    terms |= {"unit2": values["unit"] ** 2, "own": (values["error"] - 1).abs() > 0.01}
    terms |= {"has_entry": values["has_entry"], "relative_unit2": values["relative_unit"] ** 2}
    terms = {name: term * used for name, term in terms.items()}
    terms |= {"all": 1, "all_d": d, "all_dd": d * d}
    return values[KEYS].assign(**terms).groupby(KEYS, as_index=False).sum()


def estimates(total: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Gives the errors of each group of `sums`, as factors on the table's.

    `given` is what the filter used, and `tuned` the estimate, which is NaN for too few values.
    `background` is the variance of the background's error that the increments imply, over the
    ensemble's.
    """
    total = total.drop(columns=[key for key in KEYS if key not in by]).groupby(by).sum()
    total = total[total["count"] > 0]
    mean = total.div(total["count"], axis=0)
    dd, da = mean["dd"] - mean["d"] ** 2, mean["da"] - mean["d"] * mean["a"]
    # The analysis would have fitted the rejected values about as closely as it did the others.
    untruncated = total["all_dd"] / total["all"] - (total["all_d"] / total["all"]) ** 2
    widening = (untruncated / dd.where(dd > 0)).clip(lower=1)
    found = {
        "count": total["count"].astype(int),
        "unit": mean["unit2"] ** 0.5,
        "relative_unit": mean["relative_unit2"] ** 0.5,
        "given": mean["error2"] ** 0.5,
        "tuned": (da * widening).where((da > 0) & (total["count"] >= FEWEST)) ** 0.5,
        "background": (dd - da) * widening / mean["spread2"].where(mean["spread2"] > 0),
        "own": mean["own"],
        "has_entry": mean["has_entry"] > 0.5,
    }
    return pd.DataFrame(found).reset_index()
