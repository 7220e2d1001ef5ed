"""One cycle of a land run."""

from functools import cached_property
from pathlib import Path

from opsda.cycle.assimilation import write_feedback
from opsda.cycle.land.analysis import LandScreen, analyse_land, log_water, observe
from opsda.cycle.land.states import read_land, write_land
from opsda.cycle.monitor.health import Concern
from opsda.cycle.step import Cycle
from opsda.cycle.store.run import ANALYSIS, BACKGROUND, FEEDBACK, Run, Summary
from opsda.ingest.members.land import RainFile
from opsda.ingest.qc.screening import Screen
from opsda.land.grid import Soil
from opsda.land.model import SoilModel
from opsda.land.rain import Perturbed, Rain, Storms
from opsda.operators.window import window_times
from opsda.state.ensemble import Ensemble


def soil_model(run: Run, soil: Soil) -> SoilModel:
    rules, seed = run.settings.land, run.settings.ensemble.seed
    rain: Rain = Storms(soil.grid, seed)
    if rules.rain:
        rain = RainFile(run.directory / rules.rain, soil.grid)
    return SoilModel(soil, Perturbed(soil.grid, rain, rules.rain_spread, seed))


class LandCycle(Cycle):
    def __call__(self) -> Summary:
        with self.stages("ingest"):
            observations = self.ingest()
        with self.stages("forecast"):
            soil, start = read_land(self.run.file(self.previous, ANALYSIS))
            states = soil_model(self.run, soil).forecast(
                start, window_times(observations, self.time)
            )
            ensemble, observations, predicted = observe(soil.grid, states, self.time, observations)
        with self.run.commit(self.time, self.summary) as folder:
            with self.stages("screen"):
                observations, said = self.screen.against_background(observations, predicted)
                self.concerns += [Concern("qc", text) for text in said]
                _store(folder / BACKGROUND, soil, ensemble)
            with self.stages("analysis"):
                settings = self.run.settings
                feedback, figures = analyse_land(soil, ensemble, observations, predicted, settings)
                self.summary.update(figures, rebuilt_members=[], iterations=1)
            with self.stages("write"):
                _store(folder / ANALYSIS, soil, ensemble)
                write_feedback(folder / FEEDBACK, feedback, ensemble)
            self.check_health()
        log_water(self.log, self.summary)
        return self.summary

    @cached_property
    def screen(self) -> Screen:
        return LandScreen(self.run.settings, self.run.directory)


def _store(path: Path, soil: Soil, ensemble: Ensemble) -> None:
    kind = path.stem
    write_land(path, soil, ensemble, f"The {kind} ensemble")
    write_land(path.with_stem(f"{kind}_mean"), soil, ensemble.mean(), f"The {kind} mean")
    write_land(path.with_stem(f"{kind}_spread"), soil, ensemble.spread(), f"The {kind} spread")
