"""What became of a station's reports, and which observations moved a point."""

import difflib
from datetime import datetime
from operator import itemgetter
from typing import Any

import numpy as np

from opsda.cycle.rules import local_rules, localization
from opsda.cycle.settings.filter import LocalizationSettings
from opsda.cycle.store.run import BACKGROUND, FEEDBACK, INFLATION, Run
from opsda.cycle.store.states import read_state, read_variable
from opsda.cycle.store.summary import Summary
from opsda.grids.sphere import unit_vectors
from opsda.ingest.grouping import per_text
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.occultation.screening import profiles
from opsda.ingest.platforms import station_key
from opsda.methods.selection import updated_fields
from opsda.methods.update import grid_points, local_observations
from opsda.obs.observations import QC, Observations
from opsda.occultation.geometry import is_occultation, level_height
from opsda.operators.conventional import Operator
from opsda.support.arrays import Ints
from opsda.support.errors import InputError
from opsda.support.times import iso, stamp

Row = dict[str, Any]


def explain_station(run: Run, time: datetime, station: str) -> list[Row]:
    """Lists each of the station's values in this cycle, in SI units."""
    observations, groups = read_feedback(run.file(time, FEEDBACK))
    if not len(rows := _rows_of(observations, station)):
        names = np.unique(observations.station).tolist()
        close = difflib.get_close_matches(station.upper(), names, 3, 0.7)
        hint = f"; did you mean {' or '.join(close)}?" if close else ""
        raise InputError(f"cycle {stamp(time)} received nothing from station {station!r}{hint}")
    rows = rows[np.lexsort((-observations.pressure[rows], observations.variables()[1][rows]))]
    heights, occulted = level_height(observations), is_occultation(observations)
    if occulted[rows].all():  # a satellite has many profiles, each to be read as one
        rows = rows[np.argsort(profiles(observations[rows]), kind="stable")]
    shown = {"ombg": "ombg", "oman": "oman", "spread": "BackgroundSpread"}
    shown |= {"bias": "ObsBias"} if "ObsBias" in groups else {}
    return [
        _describe(observations, int(row))
        | ({"level_height": _number(heights[row])} if occulted[row] else {})
        | {key: _number(groups[name][row]) for key, name in shown.items()}
        for row in rows
    ]


def bias_history(run: Run, time: datetime, station: str, cycles: int) -> list[Row]:
    """Lists the station's learned biases in the last cycles up to `time`, with its mean O−B.

    It leaves out the variables that were not corrected in any of them.
    """
    found = []
    for then in [each for each in run.times() if each <= time][-cycles:]:
        if not (run.folder(then) / FEEDBACK).exists():  # pruned, or the first ensemble
            continue
        o, groups = read_feedback(run.file(then, FEEDBACK))
        rows = _rows_of(o, station)
        rows = rows[np.isfinite(groups["ombg"][rows]) & (o.qc[rows] != QC.DUPLICATE)]
        bias = np.nan_to_num(groups.get("ObsBias", np.zeros(len(o))))
        for platform, variable in set(zip(o.platform[rows], o.labels[rows], strict=True)):
            own = rows[(o.platform[rows] == platform) & (o.labels[rows] == variable)]
            found.append(
                {"platform": str(platform), "variable": str(variable), "cycle": iso(then)}
                | {"count": len(own), "bias": float(bias[own].mean())}
                | {"ombg": float(groups["ombg"][own].mean())}
            )
    corrected = {(row["platform"], row["variable"]) for row in found if row["bias"]}
    kept = (row for row in found if (row["platform"], row["variable"]) in corrected)
    return sorted(kept, key=itemgetter("platform", "variable", "cycle"))


def explain_point(run: Run, time: datetime, lat: float, lon: float, pressure: float | None) -> Row:
    """Splits the increments at the nearest grid point among the observations.

    No pressure asks for the surface. The mean increment X P̃ Yᵀ diag(ℓ/r) d is a sum over
    observations, and these are its terms.
    """
    path = run.file(time, BACKGROUND)
    (domain, background), predicted = read_state(path), read_variable(path, "hofx")
    observations = read_feedback(run.file(time, FEEDBACK))[0]
    used = observations[observations.ok]
    points, surface = grid_points(domain, background), len(domain.levels)
    column = int(np.argmax(domain.grid.vectors @ unit_vectors(lon, lat)))
    heights = points.height[column]
    level = int(np.abs(heights[:-1] - np.log(pressure)).argmin()) if pressure else surface
    rho = float(read_variable(run.file(time, INFLATION), "used")[column, level])

    summary = run.summary(time)
    widths = LocalizationSettings(**summary["settings"]["localization"])
    reach, rules = localization(widths), local_rules(widths)
    seen = local_observations(used, predicted, Operator(domain, used)(background).pressure, rules)
    weights = reach.weights(points.position[column], heights[level], seen.points, seen.widths)
    near = np.flatnonzero(weights)
    mean = predicted[near].mean(axis=1)
    y, departure = predicted[near] - mean[:, None], used.value[near] - mean

    analysis = read_state(run.file(time, "analysis_mean.nc"))[1]
    is_flat = {name: field.shape[1] < surface for name, field in background.fields.items()}
    names = [name for name in analysis.fields if is_flat[name] == (level == surface)]
    x = np.array([background[name][column, level % surface] for name in names], float)
    terms = np.empty((len(names), len(near)))
    allowed = dict(zip(is_flat, updated_fields(used, rules, list(is_flat))[near].T, strict=True))
    for index, name in enumerate(names):
        weighted = y.T * (allowed[name] * weights[near] / used.error[near] ** 2)
        gain = np.linalg.solve((y.shape[1] - 1) / rho * np.eye(y.shape[1]) + weighted @ y, weighted)
        terms[index] = (x[index] - x[index].mean()) @ gain * departure
    size = np.linalg.norm(terms / np.maximum(x.std(axis=1), 1e-30)[:, None], axis=0)
    distance = reach.distance(points.position[column], seen.points.position[near])
    return {
        "lat": float(domain.grid.lat[column]),
        "lon": float(domain.grid.lon[column]),
        "pressure": float(np.exp(heights[level])),
        "column": column,
        "level": None if level == surface else level,
        "inflation": rho,
        "approximate": _approximations(summary),
        "variables": {
            name: {
                "background": float(members.mean()),
                "spread": float(members.std(ddof=1)),
                "increment": float(total),
                "analysis": float(analysis[name][column, level % surface, 0]),
            }
            for name, members, total in zip(names, x, terms.sum(axis=1), strict=True)
        },
        "observations": [
            _describe(used, near[i])
            | {
                "distance": float(distance[i]),
                "weight": float(weights[near[i]]),
                "ombg": float(departure[i]),
                "increments": dict(zip(names, terms[:, i].tolist(), strict=True)),
            }
            for i in np.argsort(-size, kind="stable")
        ],
    }


def _approximations(summary: Summary) -> list[str]:
    """Why the terms are not quite the analysis that was made."""
    rules = summary["settings"]["analysis"]
    interpolated = rules.get("weight_coverage", 1) < 1
    reasons = {
        "its weights were interpolated (analysis.weight_coverage)": interpolated,
        "it was repeated in place (analysis.max_iterations)": summary.get("iterations", 1) > 1,
        "it was moved to an outside one (analysis.centre)": bool(rules.get("centre")),
    }
    return [reason for reason, holds in reasons.items() if holds]


def _rows_of(observations: Observations, station: str) -> Ints:
    key = station_key(station)
    return np.flatnonzero(per_text(observations.station, lambda n: station_key(n) == key, bool))


def _describe(observations: Observations, row: int) -> Row:
    numbers = "lat", "lon", "pressure", "height", "value", "error"
    return {
        "station": str(observations.station[row]),
        "platform": str(observations.platform[row]),
        "time": f"{observations.time[row]}Z",
        "variable": str(observations.labels[row]),
        **{name: _number(getattr(observations, name)[row]) for name in numbers},
        "qc": QC(observations.qc[row]).label,
        "restricted": bool(observations.restricted[row]),
    }


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
