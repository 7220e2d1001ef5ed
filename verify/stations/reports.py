"""What each instrument reported in one cycle. An instrument is a station's one variable."""

import hashlib
from functools import lru_cache
from typing import Any

import numpy as np

from opsda.ingest.grouping import beside, distinct, levels, per_text
from opsda.ingest.platforms import is_anonymous, station_key
from opsda.obs.observations import QC, Observations, Variable
from opsda.obs.quantities import SOIL_MOISTURE
from opsda.support.arrays import Floats, Ints, Mask

Columns = dict[str, Any]
"""Arrays by name, with one row for each instrument."""
NAMES = "station", "platform", "variable"
TOTALS = ["received", "count", "rejected", "monitored", "ombg", "ombg2", "relative", "relative2"]
TOTALS += ["impact", "impacts"]
"""Sums over the values, which add up over cycles."""
LATEST = "lat", "lon", "error", "bias", "reason"
"""What the last cycle that had it says."""
SERIES = "departure", "misfit", "value", "background", "turn", "speed"
"""Means of one cycle, before any correction of the bias. The diagnoses read the latest of them."""
RELATIVE = "refractivity", "bending_angle"
"""These fall a hundredfold with height, so their departures count as shares of the background."""

_NOT_A_FAULT = [QC.OK, QC.MONITORED, QC.THINNED, QC.WINDOW, QC.OUTSIDE_MESH, QC.ABOVE_TOP]
_NOT_A_FAULT += [QC.NO_OPERATOR, QC.NO_ERROR]
_NO_RAY = QC.BELOW_GROUND, QC.SUPER_REFRACTION  # no fault of an occultation's satellite
_LIGHT_WIND = 3.0  # m/s; a lighter one has no reliable direction


def summarise(o: Observations, groups: dict[str, Floats]) -> Columns:
    """Gives each instrument's `id`, `NAMES`, `TOTALS`, `LATEST` and `SERIES`.

    Duplicates are left out, and so are the values of a name that many stations share.
    """
    station, (labels, variable) = per_text(o.station, _station_code, np.int64), o.variables()
    platforms, platform = distinct(o.platform)
    kinds = np.array([[_code(f"{p}\0{v}") for v in labels] for p in platforms.tolist()], np.int64)
    rows = np.flatnonzero((station != 0) & (o.qc != QC.DUPLICATE))
    codes = station[rows] ^ kinds.reshape(-1, len(labels))[platform[rows], variable[rows]]
    ids, first, index = np.unique(codes, return_index=True, return_inverse=True)
    first = rows[first]

    def total(values: Floats | Mask) -> Floats:
        values = values[rows]
        return np.bincount(index, np.where(np.isfinite(values), values, 0), len(ids)).astype(float)

    def mean(values: Floats) -> Floats:
        count = total(np.isfinite(values))
        return total(values) / np.where(count > 0, count, np.nan)

    absent = np.full(len(o), np.nan)
    ombg, impact = groups["ombg"], groups.get("Impact", absent)
    bias = np.where(np.isfinite(ombg), np.nan_to_num(groups.get("ObsBias", absent)), np.nan)
    # Soil moisture that is rescaled to the model's climate is judged as the filter takes it.
    raw = ombg + np.where((np.array(labels) == SOIL_MOISTURE)[variable], 0, bias)
    rejected = ~np.isin(o.qc, _NOT_A_FAULT)
    background, is_relative = o.value - raw, np.isin(labels, RELATIVE)[variable]
    rejected &= ~(is_relative & np.isin(o.qc, _NO_RAY))
    scale = np.where(is_relative, np.where(background > 0, background, np.nan), 1)
    relative = np.where(is_relative, ombg / scale, np.nan)
    expected = np.hypot(groups["BackgroundSpread"], o.error)
    along, across, speed, usual = map(mean, _winds(o, background))
    reason = np.full(len(ids), np.nan)
    reason[index[rejected[rows]]] = o.qc[rows][rejected[rows]]
    return {
        "id": ids,
        "station": o.station[first],
        "platform": platforms[platform[first]],
        "variable": np.array(labels)[variable[first]],
        "received": np.bincount(index, minlength=len(ids)),
        "count": total(np.isfinite(ombg)),
        "rejected": total(rejected),
        "monitored": total(o.qc == QC.MONITORED),
        "ombg": total(ombg),
        "ombg2": total(ombg**2),
        "relative": total(relative),
        "relative2": total(relative**2),
        "impact": total(impact),
        "impacts": total(np.isfinite(impact)),
        "lat": np.where(np.abs(o.lat[first]) <= 90, o.lat[first], np.nan),
        "lon": np.where(np.isfinite(o.lon[first]), o.lon[first], np.nan),
        "error": mean(o.error / scale),
        "bias": mean(bias),
        "reason": reason,
        "departure": mean(raw / scale),
        "misfit": mean((raw / np.where(expected > 0, expected, np.nan)) ** 2),
        "value": mean(o.value),
        "background": mean(background),
        "turn": np.degrees(np.arctan2(across, along)),
        "speed": speed / usual,
    }


def _winds(o: Observations, background: Floats) -> list[Floats]:
    """For both components' rows: the cosine and sine of the angle by which the observed wind is
    turned clockwise from the background's, and both speeds. NaN for light winds and other rows."""
    east, north = o.variable == Variable.EASTWARD_WIND, o.variable == Variable.NORTHWARD_WIND
    terms = [np.full(len(o), np.nan) for _ in range(4)]
    if not len(rows := np.flatnonzero((east | north) & np.isfinite(background))):
        return terms
    level: Ints = levels(o[rows])
    seen, model = (
        beside(level, east[rows], values[rows]) + 1j * beside(level, north[rows], values[rows])
        for values in (o.value, background)
    )
    fresh = np.abs(model) > np.fmax(_LIGHT_WIND, 2 * o.error[rows])
    angle = np.where(fresh & (np.abs(seen) > 0), np.angle(model * seen.conj()), np.nan)
    found = np.cos(angle), np.sin(angle), np.abs(seen), np.abs(model)
    for term, values in zip(terms, found, strict=True):
        term[rows] = np.where(fresh, values, np.nan)
    return terms


@lru_cache(maxsize=1 << 18)
def _station_code(name: str) -> int:
    return 0 if is_anonymous(name) else _code(station_key(name))


def _code(text: str) -> int:
    """A number for a name, since numbers are matched far sooner than texts."""
    digest = hashlib.blake2b(text.encode(errors="replace"), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
