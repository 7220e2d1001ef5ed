"""What is probably wrong with an instrument, from its last cycles.

Medians keep a single gross error from counting. What an instrument shares with its neighbours is
the model's error, and is taken off first.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from opsda.grids.sphere import unit_vectors
from opsda.obs.observations import QC
from opsda.operators.sea_level import LAPSE_EXPONENT
from opsda.physics import EARTH_RADIUS, GRAVITY, R_DRY
from opsda.support.arrays import Floats, Ints, Mask
from opsda.verify.scores.variables import EAST, NORTH, SURFACE_PRESSURE, Shown, shown
from opsda.verify.stations.history import REMEMBERED, History
from opsda.verify.stations.reports import RELATIVE

FAULTS = "stuck", "direction", "speed", "height", "bias", "erratic", "rejected", "silent"
FEWEST_CYCLES = 3
_SURE = 4.0  # standard errors
_UNUSUAL, _FEWEST_PEERS = 3.5, 20  # standard deviations among the stations of one kind
_LEAST_BIAS, _PLAIN_BIAS = 1.5, 5.0  # observation errors
_LEAST_TURN = 15.0  # degrees
_LEAST_SPEED_RATIO = 1.6
_ERRATIC = 3.0  # times the expected departure
_NEIGHBOURS, _FEWEST_NEIGHBOURS, _REACH = 10, 3, 500e3
_AT_SEA = "ship", "buoy"
_DAY = 86400


@dataclass(frozen=True)
class Finding:
    """One diagnosis of one instrument."""

    row: int
    fault: str
    """One of `FAULTS`."""
    text: str
    harms: bool = True
    """Whether the values should be kept out of the analysis."""


@dataclass(frozen=True)
class _Estimate:
    """The median of each row of a series, with the scatter around it and the number of values."""

    middle: Floats
    scatter: Floats
    count: Floats

    @classmethod
    def of(cls, series: Floats) -> "_Estimate":
        middle = _median(series)
        scatter = 1.4826 * _median(np.abs(series - middle[:, None]))
        return cls(middle, scatter, np.isfinite(series).sum(axis=1))


class Diagnosis:
    """Finds the faults in a history."""

    def __init__(self, history: History) -> None:
        self._history, self._of = history, history.columns
        self._is_wind = np.isin(self._of["variable"], (EAST, NORTH))
        self._is_fixed = self._of["moves"] <= self._of["cycles"] / 10

    def findings(self) -> dict[int, Finding]:
        """Gives the first of `FAULTS` that fits each instrument, by its row."""
        found: dict[int, Finding] = {}
        for check in self._stuck, self._winds, self._biased, self._erratic, self._rejected:
            for finding in check():
                found.setdefault(finding.row, finding)
        # What a silent station did before no longer matters.
        return found | {finding.row: finding for finding in self._silent()}

    def _stuck(self) -> Iterator[Finding]:
        values, background = self._history.latest("value"), self._history.latest("background")
        same = np.logical_and.accumulate(values == values[:, :1], axis=1)
        during, length = np.where(same, background, np.nan), same.sum(axis=1)
        change = (np.fmax.reduce(during, 1) - np.fmin.reduce(during, 1)) / self._of["error"]
        stuck = ((length >= 4) & (change > 3)) | ((length >= 6) & (change > 1))
        stuck |= (length >= 12) & (change > 0.2)
        is_calm = self._is_wind & (np.abs(values[:, 0]) < 1e-3)
        for row in _rows(stuck & ~(is_calm & ((length < 12) | ~(change > 1)))):
            cycles = f"{length[row]} cycles" + (" or more" if length[row] == REMEMBERED else "")
            value = shown(self._of["variable"][row]).amount(values[row, 0])
            yield Finding(row, "stuck", f"stuck on one value, {value}, for {cycles}")

    def _winds(self) -> Iterator[Finding]:
        if not self._is_wind.any():
            return
        angles = self._history.latest("turn")
        centre = np.angle(np.nansum(np.exp(1j * np.radians(angles)), axis=1), deg=True)
        turn = _Estimate.of(_wrapped(angles - centre[:, None]))
        own = _wrapped(self._apart(_wrapped(centre + turn.middle)))
        for row in _rows(self._stands_out(turn, own, 10.0) & (np.abs(own) >= _LEAST_TURN)):
            way = "clockwise" if own[row] > 0 else "anticlockwise"
            text = f"wind direction off by {5 * round(abs(own[row]) / 5)}°, {way}"
            yield Finding(row, "direction", text)
        # Only too much counts: a sheltered station rightly has less wind than the model.
        speed = _Estimate.of(np.log(self._history.latest("speed").clip(0.01)))
        own = np.minimum(speed.middle, self._apart(speed.middle))
        for row in _rows(self._stands_out(speed, own, 0.2) & (own > np.log(_LEAST_SPEED_RATIO))):
            text = f"wind speed {np.exp(speed.middle[row]):.1f} times the background's"
            is_knots = abs(np.exp(speed.middle[row]) - 1.94) < 0.3
            yield Finding(row, "speed", f"{text}, as if it were in knots" if is_knots else text)

    def _biased(self) -> Iterator[Finding]:
        of, departure = self._of, self._departure
        own, least = self._apart(departure.middle), _LEAST_BIAS * of["error"]
        large = (np.abs(own) > least) & (np.abs(departure.middle) > least)
        # Where the model is poor, the neighbours differ among themselves, or the spread is large.
        around = _Estimate.of(np.append(departure.middle, np.nan)[self._neighbours])
        large &= np.where(
            around.count >= _FEWEST_NEIGHBOURS,
            np.abs(own) > np.minimum(_UNUSUAL * around.scatter, _PLAIN_BIAS * of["error"]),
            self._misfit.middle > _LEAST_BIAS**2,
        )
        pressure = _median(self._history.latest("background"))
        for row in _rows(large & self._stands_out(departure, own, 0.5 * of["error"])):
            variable, offset = str(of["variable"][row]), own[row]
            size = departure_unit(variable).amount(abs(offset))
            fault, text = "bias", f"reads {size} too {'high' if offset > 0 else 'low'}"
            if variable == SURFACE_PRESSURE and of["platform"][row] not in _AT_SEA:
                metres = _height_error(pressure[row], offset)
                fault, text = "height", f"height probably wrong by {metres:g} m: {text}"
            corrected = (
                of["bias"][row] / offset > 0.5 and abs(offset - of["bias"][row]) < least[row]
            )
            yield Finding(row, fault, f"{text}; corrected" if corrected else text, not corrected)

    def _erratic(self) -> Iterator[Finding]:
        misfit = self._misfit
        size, departure = np.sqrt(misfit.middle), self._departure
        usual = np.maximum(size - self._apart(size), 1)
        scatters = ~(departure.scatter < 0.5 * np.abs(departure.middle))
        for row in _rows(
            (misfit.count >= 2 * FEWEST_CYCLES) & (size > _ERRATIC * usual) & scatters
        ):
            yield Finding(row, "erratic", f"erratic: {size[row]:.1f} times the expected departure")

    def _rejected(self) -> Iterator[Finding]:
        share = self._of["rejected"] / self._of["received"]
        for row in _rows((share > 0.5) & (self._of["cycles"] >= FEWEST_CYCLES)):
            reason = QC(int(self._of["reason"][row])).label
            yield Finding(row, "rejected", f"{share[row]:.0%} rejected, lately as {reason}", False)

    def _silent(self) -> Iterator[Finding]:
        of = self._of
        silence = self._history.times[-1].timestamp() - of["last"]
        regular = self._is_fixed & (of["cycles"] > FEWEST_CYCLES)
        for row in _rows(regular & (silence >= _DAY) & (silence > 2 * of["gap"])):
            last = datetime.fromtimestamp(of["last"][row], UTC)
            yield Finding(row, "silent", f"silent since {last:%A} {last:%Y-%m-%d %H}Z", False)

    @cached_property
    def _departure(self) -> _Estimate:
        return _Estimate.of(self._history.latest("departure"))

    @cached_property
    def _misfit(self) -> _Estimate:
        return _Estimate.of(self._history.latest("misfit"))

    def _stands_out(
        self, estimate: _Estimate, offset: Floats, least_scatter: Floats | float
    ) -> Mask:
        """Whether an offset is beyond chance, and beyond what is usual for its kind of station."""
        # A median is a quarter less certain than a mean, and a few values may agree by chance.
        error = 1.25 * np.maximum(estimate.scatter, least_scatter) / np.sqrt(estimate.count.clip(1))
        enough, least = estimate.count >= FEWEST_CYCLES, _SURE * error
        for rows in self._kinds:
            if len(peers := rows[enough[rows]]) >= _FEWEST_PEERS:
                usual = _Estimate.of(offset[None, peers]).scatter[0]
                least[rows] = np.maximum(least[rows], _UNUSUAL * usual)
        return enough & (np.abs(offset) > least)

    @cached_property
    def _kinds(self) -> list[Ints]:
        """The rows of each platform and variable."""
        kinds = pd.DataFrame({name: self._of[name] for name in ("platform", "variable")})
        return list(kinds.groupby(["platform", "variable"]).indices.values())

    def _apart(self, values: Floats) -> Floats:
        """Each value less the median of its neighbours', if it has enough of them."""
        near = np.append(values, np.nan)[self._neighbours]
        enough = np.isfinite(near).sum(axis=1) >= _FEWEST_NEIGHBOURS
        return values - np.where(enough, _median(near), 0)

    @cached_property
    def _neighbours(self) -> Ints:
        """The nearest fixed instruments of the same platform and variable, padded with -1."""
        of = self._of
        found = np.full((len(of["id"]), _NEIGHBOURS), -1)
        usable = self._is_fixed & np.isfinite(of["lat"] + of["lon"])
        for rows in filter(len, (kind[usable[kind]] for kind in self._kinds)):
            points = unit_vectors(of["lon"][rows], of["lat"][rows])
            reach = _REACH / EARTH_RADIUS
            near = KDTree(points).query(points, _NEIGHBOURS, distance_upper_bound=reach)[1]
            near = np.append(rows, -1)[near]
            found[rows] = np.where(near == rows[:, None], -1, near)
        return found


def departure_unit(variable: str) -> Shown:
    """Gives the unit of a variable's departures, which is a percentage for some."""
    return Shown(shown(variable).name, "%", 100) if variable in RELATIVE else shown(variable)


def _height_error(pressure: float, offset: float) -> float:
    """The depth of standard air that weighs `offset`, to the nearest 5 m."""
    temperature = 288.15 * (max(pressure, 1e4) / 101325) ** LAPSE_EXPONENT
    ratio = max(1 + offset / max(pressure, 1e4), 0.01)
    return 5 * round(abs(R_DRY * temperature / GRAVITY * float(np.log(ratio))) / 5)


def _median(series: Floats) -> Floats:
    """Of each row's values that are not NaN. It is ten times faster than NumPy's nanmedian."""
    ordered, count = np.sort(series, axis=1), np.isfinite(series).sum(axis=1, keepdims=True)
    middles = np.hstack([(count - 1) // 2, count // 2]).clip(0)
    return np.asarray(np.take_along_axis(ordered, middles, 1).mean(axis=1))


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


def _rows(mask: Mask) -> list[int]:
    return list(np.flatnonzero(mask).tolist())
