"""Scores a run's sea-level pressure and 850 hPa vorticity against the reanalysis."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_state
from opsda.operators.pressure_levels import Bracket
from opsda.operators.resampling import Resampling
from opsda.operators.sea_level import sea_level_pressure
from opsda.operators.vorticity import relative_vorticity
from opsda.physics import GRAVITY
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Mask
from opsda.support.terminal import Progress
from opsda.verify.experiments.winter.reanalysis import INTERVAL, VORTICITY_LEVEL, Reanalysis

REGIONS = {"north": (20, 80), "tropics": (-20, 20), "south": (-65, -20)}
"""By their limits in latitude."""
_HIGHEST_GROUND = 300.0  # m; above it, the ways of going under the ground would be scored too
_SMOOTHING = 2.5  # degrees, the σ of a Gaussian
_SPIN_UP = timedelta(days=9)


@dataclass(frozen=True, eq=False)
class Scores:
    """A run's departures from the reanalysis."""

    domain: Domain
    times: list[datetime]
    scored: Mask
    """The times after the spin-up."""
    pressure: dict[str, Floats]
    """(time, column) in hPa: the errors of persistence, background and analysis, and the spread."""
    correlation: dict[str, dict[str, float]]
    """Of vorticity anomalies over the scored times, for background and analysis, by region."""
    reasons: Counter[str]
    """What became of the barometers' values at the scored times."""

    def by_time(self, values: Floats, region: str) -> Floats:
        """Gives the mean square of (time, column) over the region's low ground, by area."""
        grid, (south, north) = self.domain.grid, REGIONS[region]
        low = self.domain.surface_geopotential < GRAVITY * _HIGHEST_GROUND
        inside = low & (grid.lat >= south) & (grid.lat <= north)
        return np.asarray(np.average(values**2, 1, grid.area * inside))

    def rms(self, values: Floats, region: str) -> float:
        """Gives the same over the scored times too, and takes the root."""
        return float(np.sqrt(self.by_time(values, region)[self.scored].mean()))

    def systematic(self) -> Floats:
        """Gives the background's mean error over the scored times of each time's hour of day."""
        error, hour = self.pressure["background"], np.array([time.hour for time in self.times])
        mean = np.zeros_like(error)
        for each in np.unique(hour[self.scored]):
            mean[hour == each] = error[self.scored & (hour == each)].mean(axis=0)
        return mean

    def summary(self) -> dict[str, Any]:
        """Gives each score by region. Pressures are in hPa."""
        systematic = self.systematic()
        parts = {"systematic": systematic, "random": self.pressure["background"] - systematic}
        return {
            name: {region: self.rms(values, region) for region in REGIONS}
            for name, values in (self.pressure | parts).items()
        } | {f"vorticity_{kind}": by_region for kind, by_region in self.correlation.items()}


def score(run: Run, truth: Reanalysis, times: list[datetime], progress: Progress) -> Scores:
    """Scores the ensemble means of these cycles."""
    first = truth.start + min(_SPIN_UP, (times[-1] + INTERVAL - truth.start) / 2)
    scored = np.array([time >= first for time in times])
    domain = read_state(run.file(times[0], "analysis_mean.nc"))[0]
    lon, lat = np.meshgrid(truth.lon, truth.lat)
    to_map = Resampling.bilinear(domain.grid, lon.ravel(), lat.ravel())
    pressure: dict[str, list[Floats]] = {
        name: [] for name in ("persistence", "background", "analysis", "spread")
    }
    vorticity: dict[str, list[Floats]] = {"background": [], "analysis": []}
    reasons: Counter[str] = Counter()
    for number, time in enumerate(times):
        progress("scoring", number / len(times))
        before, now = (
            truth.pressure_at(each, domain.grid.lon, domain.grid.lat)
            for each in (time - INTERVAL, time)
        )
        pressure["persistence"].append(before - now)
        spread = read_state(run.file(time, "background_spread.nc"))[1]
        pressure["spread"].append(spread["surface_pressure"][:, 0, 0])
        for kind, maps in vorticity.items():
            mean = read_state(run.file(time, f"{kind}_mean.nc"))[1]
            pressure[kind].append(sea_level_pressure(domain, mean)[:, 0, 0] - now)
            if scored[number]:
                maps.append(to_map.scalar(low_vorticity(domain, mean)).reshape(lon.shape))
        if scored[number]:
            for counts in run.summary(time)["counts"].values():
                reasons.update(counts)
    true = np.array([truth.vorticity[time] for time in times if time >= first])
    low = to_map.scalar(domain.surface_geopotential).reshape(lon.shape) < GRAVITY * _HIGHEST_GROUND
    return Scores(
        domain,
        times,
        scored,
        {name: np.array(values) / 100 for name, values in pressure.items()},
        {kind: _correlation(np.array(maps), true, truth, low) for kind, maps in vorticity.items()},
        reasons,
    )


def low_vorticity(domain: Domain, state: Ensemble) -> Floats:
    """Gives each column's vorticity at 850 hPa, or on the lowest level if that is higher."""
    levels = np.log(domain.levels.pressure(state["surface_pressure"]))
    bracket = Bracket.find(levels, np.full((1, 1), np.log(VORTICITY_LEVEL)))
    wind = (bracket.interpolate(state[name]) for name in ("eastward_wind", "northward_wind"))
    return relative_vorticity(domain.grid, *wind)[:, 0, 0]


def smoothed(maps: Floats, truth: Reanalysis) -> Floats:
    """Smooths maps on the reanalysis's grid, whose last two axes they are."""
    widths = [_SMOOTHING / (axis[1] - axis[0]) for axis in (truth.lat, truth.lon)]
    return np.asarray(gaussian_filter(maps, widths, mode=["nearest", "wrap"], axes=(-2, -1)))


def _correlation(ours: Floats, true: Floats, truth: Reanalysis, low: Mask) -> dict[str, float]:
    """Correlates the smoothed departures from each point's mean over time, on `low` ground."""
    x, y = (smoothed(maps - maps.mean(axis=0), truth) for maps in (ours, true))
    found = {}
    for region, (south, north) in REGIONS.items():
        weight = np.cos(np.radians(truth.lat)) * ((truth.lat >= south) & (truth.lat <= north))
        xy, xx, yy = (
            (low * product).sum(axis=(0, 2)) @ weight for product in (x * y, x * x, y * y)
        )
        found[region] = float(xy / np.sqrt(xx * yy))
    return found
