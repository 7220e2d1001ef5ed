"""The paper's twin, on our model: 362 even observations of one field, once a day, 16 members.

Temperature in the middle troposphere stands for the paper's interface height. Every forecast
starts in mid-January, so that the climate is steady and different days can run side by side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from opsda.grids.sphere import unit_vectors
from opsda.impact.perturbations import at_observations
from opsda.letkf.analysis import Method, analyse
from opsda.letkf.localization import REACH, Localization, Points
from opsda.letkf.network import LocalObservations
from opsda.methods.update import grid_points, targets_of
from opsda.models.primitive.model import PrimitiveModel
from opsda.physics import EARTH_RADIUS
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.verify.twin.geography import earth
from opsda.verify.twin.weather import require_sound

START = datetime(2001, 1, 14, tzinfo=UTC)
DAY = timedelta(days=1)
MEMBERS, GROUPS, SITES, DAYS = 16, 4, 362, 4
LEVELS, LEVEL = 5, 2
"""The model's levels, and the one that is observed and scored: near 400 hPa."""
SCORED = "temperature", "northward_wind"
ERROR = 1.0
"""K."""
INFLATION = 1.3
LOCALIZATION = Localization(8000e3 / REACH, radius=EARTH_RADIUS)


@dataclass(frozen=True, eq=False)
class Analysed:
    """What the estimate needs of an analysis."""

    sites: Points
    innovation: Floats
    perturbations: Floats
    """Yᵃ."""


class Twin:
    """The model, the sites and the filter of the experiment."""

    def __init__(self, ne: int, threads: int | None = None) -> None:
        self.domain, self.threads = earth(ne, LEVELS), threads
        self.model = PrimitiveModel(self.domain, balance=False, threads=threads)
        number = np.arange(SITES)
        # A Fibonacci spiral spaces any number of sites evenly.
        self.lat = np.degrees(np.arcsin((2 * number + 1) / SITES - 1))
        self.lon = number * 180 * (3 - 5**0.5) % 360

    @property
    def height(self) -> float:
        """The observed level, in ln p."""
        levels = self.domain.levels
        return float(np.log(levels.a[LEVEL] + 1e5 * levels.b[LEVEL]))

    @property
    def scored_points(self) -> Points:
        """The scored level, and the surface that every column ends with."""
        grid = self.domain.grid
        return Points(EARTH_RADIUS * grid.vectors, np.full((len(grid), 2), self.height))

    def forecast(self, start: Ensemble, days: int) -> list[Ensemble]:
        """The start, and each day after it."""
        start = Ensemble(START, start.fields)
        times = [START + n * DAY for n in range(1, days + 1)]
        return [start, *map(require_sound, self.model.forecast(start, times))]

    def observe(self, state: Ensemble, lon: Floats, lat: Floats) -> Floats:
        """Interpolates the observed field to these places."""
        field = state["temperature"][:, LEVEL].astype(float)
        return self.domain.grid.locate(lon, lat).interpolate(field)

    def analyse(
        self,
        background: Ensemble,
        lon: Floats,
        lat: Floats,
        values: Floats,
        inflation: float = INFLATION,
        localization: Localization = LOCALIZATION,
    ) -> tuple[Ensemble, Analysed]:
        """Gives the analysis of these values, and what the impact needs of it."""
        sites = Points(EARTH_RADIUS * unit_vectors(lon, lat), np.full(len(lon), self.height))
        predicted = self.observe(background, lon, lat)
        local_obs = LocalObservations(sites, predicted, values, np.full(len(lon), ERROR))
        method, analysis = Method(localization, threads=self.threads), background.copy()
        targets = list(targets_of(analysis, LEVELS).values())
        analyse(targets, grid_points(self.domain, background), local_obs, inflation, method)
        factors = np.full(len(lon), inflation)
        perturbations = at_observations(local_obs, predicted, sites, factors, method)
        return analysis, Analysed(sites, values - predicted.mean(1), perturbations)


def side_by_side(parts: Sequence[Ensemble]) -> Ensemble:
    """Joins the members of several ensembles into one."""
    fields = {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0].fields}
    return Ensemble(START, fields)


def scored(states: Sequence[Ensemble]) -> Floats:
    """(state, field of `SCORED`, column, member)."""
    return np.array([[state[name][:, LEVEL] for name in SCORED] for state in states])
