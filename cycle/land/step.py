"""One cycle of a land run."""

from functools import cached_property
from pathlib import Path

from opsda.cycle.assimilation import Analysis
from opsda.cycle.carried.states import Carried
from opsda.cycle.land.analysis import LandEnsemble, LandRules, log_water, observe
from opsda.cycle.land.states import read_land
from opsda.cycle.monitor.health import Concern
from opsda.cycle.step import Cycle
from opsda.cycle.store.run import ANALYSIS, Run
from opsda.ingest.members.land import RainFile
from opsda.land.grid import Soil
from opsda.land.model import SoilModel
from opsda.land.rain import Perturbed, Rain, Storms
from opsda.obs.observations import Observations
from opsda.operators.window import window_times
from opsda.parallel.observing import Background


def soil_model(run: Run, soil: Soil) -> SoilModel:
    """Makes the soil model, with the run's rain."""
    rules, seed = run.settings.land, run.settings.ensemble.seed
    rain: Rain = Storms(soil.grid, seed)
    if rules.rain:
        rain = RainFile(run.directory / rules.rain, soil.grid)
    return SoilModel(soil, Perturbed(soil.grid, rain, rules.rain_spread, seed))


class LandCycle(Cycle):
    """A cycle whose state is the soil's moisture."""

    @cached_property
    def rules(self) -> LandRules:
        """The land filter, under the run's settings."""
        return LandRules(self.run.settings, self.run.directory)

    def forecast(self, observations: Observations) -> Background[LandEnsemble]:
        """Runs the soil model from the last analysis through this cycle's window."""
        soil, start = read_land(self.run.file(self.previous, ANALYSIS))
        if self.run.settings.land.adaptive_sd:
            self.carried = Carried.of_cycle(self.run, self.previous, soil)
        states = soil_model(self.run, soil).forecast(start, window_times(observations, self.time))
        self.summary["rebuilt_members"] = []
        background, warnings = self.rules.rescale(observe(soil, states, self.time, observations))
        self.concerns += [Concern("qc", text) for text in warnings]
        return background

    def make_products(self, folder: Path, analysis: Analysis) -> None:
        """Logs the water's budget. The stored means are on a map already."""
        log_water(self.log, self.summary)
