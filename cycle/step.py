"""One cycle, from the last analysis to the next."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from opsda.cycle.assimilation import Analysis, assimilate_window
from opsda.cycle.carried.states import Carried
from opsda.cycle.intake.inbox import Inbox
from opsda.cycle.intake.input_checks import check_inputs
from opsda.cycle.iterations import RunningInPlace
from opsda.cycle.models.forecasts import Forecast, read_shared
from opsda.cycle.models.initialization import is_incremental, window_start
from opsda.cycle.models.restarts import keep_restarts
from opsda.cycle.models.sea import renew_sea
from opsda.cycle.monitor import health
from opsda.cycle.monitor.health import Concern
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.stages import Stages
from opsda.cycle.products.publish import publish
from opsda.cycle.rules import FilterRules, cautions
from opsda.cycle.store import records
from opsda.cycle.store.run import ANALYSIS, BACKGROUND, PRODUCTS, WINDOW_START, Run, sha256
from opsda.cycle.store.states import read_domain
from opsda.cycle.store.summary import Summary
from opsda.methods.repair import combine, draw_weights
from opsda.obs.observations import Observations
from opsda.operators.window import window
from opsda.parallel.decomposition import Decomposition
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background, observe
from opsda.support.errors import OpsdaError
from opsda.support.seeds import generator
from opsda.support.times import HOUR, stamp


@dataclass
class Cycle:
    """One cycle of a run. Calling it does the work, and gives its summary."""

    run: Run
    time: datetime
    inbox: Inbox
    log: Log
    stages: Stages
    on_schedule: bool
    """Whether it follows the clock, and so can be late."""
    concerns: list[Concern] = field(default_factory=list)
    summary: Summary = field(default_factory=Summary)
    carried: Carried = field(default_factory=Carried)
    decomposition: Decomposition = field(init=False)

    def __call__(self) -> Summary:
        with self.stages("ingest"):
            observations = self.ingest()
        with self.stages("forecast"):
            background = self.forecast(observations)
        with self.run.commit(self.time, self.summary) as folder:
            analysis = assimilate_window(
                background,
                self.carried,
                self.rules,
                keep=partial(records.write_background, folder),
                iterate=RunningInPlace(self.run.settings, self.through_window, self.log),
                stages=self.stages,
            )
            self.concerns += [Concern("qc", text) for text in analysis.warnings]
            with self.stages("write"):
                self.write_analysis(folder, analysis)
            self.make_products(folder / PRODUCTS, analysis)
            self.check_health()
        return self.summary

    @property
    def previous(self) -> datetime:
        """The time of the analysis that this cycle starts from."""
        return self.time - self.run.settings.cycle.interval

    @cached_property
    def rules(self) -> FilterRules:
        """The filter, under the run's settings."""
        return FilterRules(self.run.settings, self.run.directory, self.stages.progress, True)

    def ingest(self) -> Observations:
        """Takes the window's observations from the inbox, through the checks that need no model."""
        observations = self.inbox.observations(self.time)
        self.summary["inputs"] = [
            {"file": name, "sha256": a.sha256, "values": sum(a.windows[stamp(self.time)].values())}
            for name, a in self.inbox.inputs(self.time).items()
        ]
        self.summary["tables"] = {path.name: sha256(path) for path in self.rules.screen.files}
        line = "{file}: {values:,} values in the window, sha256 {sha256:.12}"
        self.log.detail("input", *(line.format(**used) for used in self.summary["inputs"]))
        self.concerns += check_inputs(self.run, self.inbox, self.time, self.log)
        self.concerns += [Concern("qc", text) for text in self.run.doubtful_stations()]
        return self.rules.screen.prepare(
            observations, window(self.time, self.run.settings.cycle.interval)
        )

    def forecast(self, observations: Observations) -> Background[Any]:
        """Reads what the last cycle left, and forecasts from it through this cycle's window."""
        settings, path = self.run.settings, self.run.file(self.previous, ANALYSIS)
        domain, warnings = renew_sea(self.run, read_domain(path), self.time, self.log)
        self.concerns += [Concern("input", text) for text in warnings]
        self.carried = Carried.of_cycle(self.run, self.previous, domain)
        self.decomposition = self.rules.decompose(domain, observations)
        self.concerns += [Concern("coverage", text) for text in cautions(domain, settings)]
        if is_incremental(settings, self.previous):
            for name in self.run.summary(self.previous)["files"].keys() & {
                BACKGROUND,
                WINDOW_START,
            }:
                self.run.file(self.previous, name)  # the forecast reads them, so they must be whole
        smoothing = settings.products.smoother or settings.max_iterations(self.time) > 1
        start = read_shared(self.decomposition, path, settings.files) if smoothing else None
        background = replace(self.through_window(path, observations), start=start)
        self.rebuild_failed_members(background)
        return background

    def through_window(
        self, start: Path | SharedEnsemble, observations: Observations
    ) -> Background[SharedEnsemble]:
        """Runs the model from `start` through the window, with H of it."""
        settings, domain = self.run.settings, self.decomposition.whole
        forecast = Forecast(self.run, domain, start, self.log, through_window=True)
        return observe(
            self.decomposition,
            self.carried.correcting(forecast, self.time, settings.cycle.interval),
            self.time,
            observations,
            self.rules.operators,
            self.stages.progress,
            window_start(settings, self.time),
            settings.cycle.slot_length,
        )

    def rebuild_failed_members(self, background: Background[SharedEnsemble]) -> None:
        """Replaces the members that have blown up, or fails if they are too many."""
        rules, ensemble = self.run.settings.ensemble, background.ensemble
        sound = ensemble.part.plausible_members()
        failed = self.summary["rebuilt_members"] = (np.flatnonzero(~sound) + 1).tolist()
        if not failed:
            return
        numbers = ", ".join(map(str, failed))
        text = f"{len(failed)} of {len(sound)} members failed or blew up, number {numbers}"
        if len(failed) > min(rules.max_failed_share * len(sound), len(sound) - 2):
            raise OpsdaError(
                f"{text}, more than ensemble.max_failed_share allows. The analysis of "
                f"{stamp(self.previous)} stays; look at its inputs and inflation, or rewind past it"
            )
        # H and the start take the same combination, so that each member stays one trajectory.
        weights = draw_weights(sound, generator(rules.seed, self.time, "rebuild"))
        combine(background.predicted, sound, weights)
        for state in filter(None, (ensemble, background.start, background.window_start)):
            state.rebuild(sound, weights)
        advice = "rebuilt from the others; if it recurs, look at the spread and the increments"
        self.concerns.append(Concern("member", f"{text}, {advice}"))

    def write_analysis(self, folder: Path, analysis: Analysis) -> None:
        """Stores the analysis, and sums it up."""
        records.write_ensemble(folder / ANALYSIS, analysis.ensemble)
        records.write_records(folder, analysis)
        keep_restarts(self.run, self.time, folder)
        self.summary.update(records.summarise(analysis, self.run.settings))

    def make_products(self, folder: Path, analysis: Analysis) -> None:
        """Writes the analysis, and any longer forecasts, for others to use."""
        with self.stages("products"):
            states, progress = (analysis.ensemble, analysis.smoothed), self.stages.progress
            self.concerns += publish(self.run, folder, *states, self.log, progress=progress)

    def check_health(self) -> None:
        """Compares the cycle with the recent ones, and puts its warnings in the summary."""
        history, damaged = health.recent(self.run)
        self.concerns += damaged + health.check(self.time, self.summary, history)
        finished = self.log.clock()
        if self.on_schedule and finished > self.run.overdue(self.time):
            delay = finished - self.run.cutoff(self.time)
            text = f"ran late: {delay / HOUR:,.1f} h after its cut-off"
            self.concerns.append(Concern("late", f"{text}; look at cron and at the stages' times"))
        self.summary["warnings"] = [{"check": c.check, "text": c.text} for c in self.concerns]
        self.summary["timing"] = records.timing(self.stages, finished)
