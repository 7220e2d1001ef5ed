"""What opsda tune prints."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from opsda.obs.quantities import OBSERVED
from opsda.support.terminal import table
from opsda.verify.scores.export import records
from opsda.verify.scores.results import span
from opsda.verify.scores.tables import hpa, ordered
from opsda.verify.scores.variables import Shown, number, shown
from opsda.verify.stations.reports import RELATIVE
from opsda.verify.tuning.errors import FEWEST
from opsda.verify.tuning.tune import Tuning

FORMAT = 1
_CLOSE = 1.25  # A ratio within this of 1 is no reason to change anything.
_ERRORS = ["given", "tuned"]


def lines(tuning: Tuning) -> Iterator[str]:
    """Yields the errors by level, and then the advice on inflation and localization."""
    yield f"Observation errors from O-B and O-A, {span(tuning.times)}"
    rows = []
    for row in ordered(tuning.by_level, "platform", "quantity", "pressure").itertuples():
        how = _unit(row.quantity)
        scale = row.relative_unit if row.quantity in RELATIVE else row.unit
        given, tuned = (how.number(getattr(row, name) * scale) for name in _ERRORS)
        last = [tuned, number(row.tuned / row.given)] if tuned != "-" else ["too few", "-"]
        place = [row.platform, row.quantity, how.unit, hpa(row.pressure), f"{row.count:,}"]
        rows.append([*place, given, *last])
    header = ["platform", "variable", "unit", "hPa", "count", "given", "tuned"]
    yield from table([*header, "tuned/given"], rows, 3)
    if tuning.by_level["tuned"].isna().any():
        yield f"A level with under {FEWEST} values follows the other levels of its variable."
    if len(few := tuning.pooled[tuning.pooled["tuned"].isna()]):
        names = ", ".join(few["platform"] + " " + few["quantity"])
        yield f"Too few values at all levels together, so left as they are: {names}."
    yield ""
    yield "The background's errors, as the departures show them"
    yield from table(
        [
            "variable",
            "count",
            "variance/ensemble's",
            "correlation length (km)",
            "suited width (km)",
        ],
        (
            [
                row.quantity,
                f"{row.count:,}",
                *map(number, (row.background, row.length / 1e3, row.width / 1e3)),
            ]
            for row in tuning.by_quantity.itertuples()
        ),
    )
    yield ""
    yield _on_inflation(tuning)
    yield _on_localization(tuning)
    yield from tuning.notes


def as_json(tuning: Tuning) -> dict[str, Any]:
    """Gives the same in SI units, with the errors as RMS over each group's values."""
    errors = tuning.by_level.rename(columns={"quantity": "variable"})
    errors[_ERRORS] = errors[_ERRORS].mul(errors["unit"], axis=0)
    errors["pressure"] = errors["pressure"].where(errors["pressure"] > 0)
    width = _typical(tuning.by_quantity, "width")
    return {
        "format": FORMAT,
        "cycles": len(tuning.times),
        "errors": records(errors[["platform", "variable", "pressure", "count", *_ERRORS]]),
        "inflation": {
            "used": tuning.inflation,
            "implied": _typical(tuning.by_quantity, "background"),
        },
        "localization": {"used_km": _width_km(tuning), "suited_km": width and width / 1e3},
        "notes": tuning.notes,
    }


def _unit(quantity: str) -> Shown:
    if quantity in RELATIVE:
        return Shown(quantity, "%", 100)
    return shown(next((name for name, q in OBSERVED.items() if q.kind == quantity), quantity))


def _typical(by_quantity: pd.DataFrame, column: str) -> float | None:
    """The geometric mean over the quantities that have enough values."""
    rows = by_quantity[(by_quantity["count"] >= FEWEST) & (by_quantity[column] > 0)]
    return float(np.exp(np.log(rows[column]).mean())) if len(rows) else None


def _width_km(tuning: Tuning) -> float:
    return float(tuning.last["settings"]["localization"]["horizontal_km"])


def _on_inflation(tuning: Tuning) -> str:
    if (implied := _typical(tuning.by_quantity, "background")) is None:
        return "Inflation: there are too few values to judge the spread."
    text = (
        f"Inflation: the background's error variance is {implied:.2f} times the ensemble's, and "
        f"the filter's factor was {tuning.inflation:.2f}."
    )
    change = _typical(tuning.pooled.assign(change=lambda x: x["tuned"] / x["given"]), "change")
    if change and abs(np.log(change)) > np.log(_CLOSE):
        return f"{text} Wrong observation errors distort this, so tune them first."
    if implied > _CLOSE * tuning.inflation:
        return f"{text} The spread is too small: raise inflation.rtps or inflation.additive."
    if implied < tuning.inflation / _CLOSE:
        return f"{text} The spread is too large: lower inflation.rtps or inflation.additive."
    return f"{text} That is about right."


def _on_localization(tuning: Tuning) -> str:
    if (width := _typical(tuning.by_quantity, "width")) is None:
        return "Localization: too few stations lie close together to show how far the errors reach."
    suited, used = float(f"{width / 1e3:.2g}"), _width_km(tuning)
    text = (
        f"Localization: about {suited:,.0f} km suits this ensemble, and the run has {used:,.0f} km."
    )
    if abs(np.log(suited / used)) <= 2 * np.log(_CLOSE):
        return f"{text} That is about right."
    between = float(f"{np.sqrt(suited * used):.2g}")
    return (
        f"{text} Go part of the way: try localization.horizontal_km = {between:g}, and check it "
        "with opsda verify --compare."
    )
