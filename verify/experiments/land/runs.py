"""A land twin: the truth has rain of its own, and a few stations measure its top layer."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from pyproj import CRS

from opsda.cycle.assimilation import assimilate_window
from opsda.cycle.carried.states import Carried
from opsda.cycle.land.analysis import LandRules, observe
from opsda.cycle.settings import FilterSettings
from opsda.cycle.settings.land import NEW_RUN
from opsda.cycle.store.records import summarise
from opsda.land.grid import LandGrid, Soil
from opsda.land.model import FIELD, SoilModel
from opsda.land.rain import Perturbed, Storms, perturb_moisture
from opsda.obs.observations import Observations, Variable
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats, Ints
from opsda.support.seeds import generator
from opsda.support.terminal import Progress
from opsda.support.times import to_datetime64

START = datetime(2021, 6, 1, tzinfo=UTC)
DAY = timedelta(days=1)
RUNS: dict[str, dict[str, float] | None] = {
    "open loop": None,
    "inflation 1.2": {"inflation": 1.2},
    "inflation 1.0": {"inflation": 1.0},
    "adaptive": NEW_RUN,
}
"""Each run's settings of [land]. The open loop has no filter."""


@dataclass(frozen=True)
class SetUp:
    """The size of the land twin."""

    rows: int = 30
    columns: int = 36
    spacing_km: float = 8
    stations: int = 25
    members: int = 24
    days: int = 30
    error: float = 0.02


def region(set_up: SetUp) -> Soil:
    """A made-up country on a Lambert map, with a coast in the south-west and a lake."""
    crs = CRS("+proj=lcc +lat_1=30 +lat_2=60 +lat_0=36 +lon_0=128 +ellps=WGS84")
    across, along = np.meshgrid(np.linspace(0, 1, set_up.columns), np.linspace(0, 1, set_up.rows))
    is_land = (across + along > 0.35) & (np.hypot(across - 0.65, along - 0.6) > 0.1)
    x, y = (1000.0 * set_up.spacing_km * np.arange(n) for n in (set_up.columns, set_up.rows))
    grid = LandGrid(crs, x, y, np.array([0, 0.05, 0.15, 0.4, 1]), is_land)
    return Soil(grid, np.full((len(grid), 4), 0.05), np.full((len(grid), 4), 0.45))


def run_seed(set_up: SetUp, seed: int, progress: Progress) -> dict[str, Any]:
    """Runs the open loop and each filter with one seed, and scores them."""
    soil, random = region(set_up), generator(seed, START, "land twin")
    grid, times = soil.grid, [START + day * DAY for day in range(1, set_up.days + 1)]
    stations = np.sort(random.choice(len(grid), set_up.stations, replace=False))
    first = perturb_moisture(soil, np.full((len(grid), 4, 1), 0.27), set_up.members + 1, 1, random)

    def model(own_seed: int) -> SoilModel:
        spread = FilterSettings().land.rain_spread
        return SoilModel(soil, Perturbed(grid, Storms(grid, seed), spread, own_seed))

    truths = list(model(2 * seed + 1).forecast(Ensemble(START, {FIELD: first[..., :1]}), times))
    measured = [_measure(grid, truth, stations, set_up.error, random) for truth in truths]
    results: dict[str, Any] = {"stations": stations}
    for name, inflation in RUNS.items():
        settings = FilterSettings.model_validate({"land": inflation or {}})
        rules, ensemble = LandRules(settings), Ensemble(START, {FIELD: first[..., 1:]})
        squares: list[Floats] = []
        variances, clipped, carried = [], np.zeros(2), Carried()
        for truth, observations in zip(truths, measured, strict=True):
            progress(f"seed {seed}, {name}", len(squares) / set_up.days)
            states = model(2 * seed).forecast(ensemble, [truth.time])
            background = observe(soil, states, truth.time, observations)
            ensemble = background.ensemble.part
            if inflation:
                analysis = assimilate_window(background, carried, rules)
                carried = analysis.carried if settings.land.adaptive_sd else Carried()
                water = summarise(analysis, settings)["water"]
                clipped += water["added_mm"], water["removed_mm"]
            squares.append((ensemble.mean()[FIELD] - truth[FIELD])[..., 0] ** 2)
            variances.append(ensemble[FIELD].var(axis=-1, ddof=1).mean(axis=0))
        results[name] = _scores(np.array(squares), np.array(variances), stations, clipped)
    return results


def _measure(
    grid: LandGrid, truth: Ensemble, stations: Ints, error: float, random: np.random.Generator
) -> Observations:
    lon, lat = grid.lon_lat
    return Observations.from_columns(
        time=to_datetime64(truth.time),
        lon=lon[stations],
        lat=lat[stations],
        variable=Variable.OTHER,
        name=FIELD,
        value=random.normal(truth[FIELD][stations, 0, 0], error),
        error=error,
    )


def _scores(squares: Floats, variances: Floats, stations: Ints, clipped: Floats) -> dict[str, Any]:
    """`squares` is (day, cell, layer). The first sixth of the days is spin-up."""
    settled = squares[len(squares) // 6 :].mean(axis=0)
    return {
        "by_day": np.sqrt(squares.mean(axis=1)),
        "by_cell": np.sqrt(settled),
        "score": {
            "at stations": np.sqrt(settled[stations].mean(axis=0)),
            "elsewhere": np.sqrt(np.delete(settled, stations, axis=0).mean(axis=0)),
            "spread": np.sqrt(variances[len(squares) // 6 :].mean(axis=0)),
            "clipped_mm": clipped,
        },
    }
