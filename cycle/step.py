"""One cycle, from the last analysis to the next."""

from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from opsda.cycle.assimilation import (
    Feedback,
    Inflation,
    Trial,
    analyse_trial,
    cautions,
    share_work,
    write_feedback,
)
from opsda.cycle.intake.inbox import Inbox
from opsda.cycle.intake.input_checks import check_inputs
from opsda.cycle.iterations import RunningInPlace
from opsda.cycle.models.forecasts import Forecast, read_shared, write_shared
from opsda.cycle.models.restarts import keep_restarts
from opsda.cycle.monitor import health, statistics
from opsda.cycle.monitor.health import Concern
from opsda.cycle.monitor.log import Log
from opsda.cycle.monitor.stages import Stages
from opsda.cycle.products.publish import publish
from opsda.cycle.store.run import (
    ANALYSIS,
    BACKGROUND,
    FEEDBACK,
    INFLATION,
    PRODUCTS,
    Run,
    Summary,
    sha256,
)
from opsda.cycle.store.states import read_domain, read_variable, write_inflation, write_state
from opsda.ingest.qc.screening import Screen
from opsda.methods.repair import combine, draw_weights
from opsda.obs.observations import Observations
from opsda.operators.own import load_operators
from opsda.operators.window import window
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background, observe
from opsda.support import simd
from opsda.support.arrays import Floats
from opsda.support.errors import OpsdaError
from opsda.support.seeds import generator
from opsda.support.times import HOUR, iso, stamp


@dataclass
class Cycle:
    run: Run
    time: datetime
    inbox: Inbox
    log: Log
    stages: Stages
    on_schedule: bool
    """Whether it follows the clock, and so can be late."""
    concerns: list[Concern] = field(default_factory=list)
    summary: Summary = field(default_factory=dict)
    decomposition: Decomposition = field(init=False)

    def __call__(self) -> Summary:
        with self.stages("ingest"):
            observations = self.ingest()
        with self.stages("forecast"):
            trial = self.forecast(observations)
        with self.run.commit(self.time, self.summary) as folder:
            with self.stages("screen"):
                trial = self.check_against_background(folder, trial)
            with self.stages("analysis"):
                trial, feedback, inflation = self.analyse(trial)
            with self.stages("write"):
                self.store_analysis(folder, trial.background.ensemble, feedback, inflation)
            with self.stages("products"):
                self.make_products(folder / PRODUCTS, trial)
            self.check_health()
        return self.summary

    @property
    def previous(self) -> datetime:
        return self.time - self.run.settings.cycle.interval

    @cached_property
    def screen(self) -> Screen:
        return Screen(self.run.settings.observations, self.run.settings.qc, self.run.directory)

    def ingest(self) -> Observations:
        observations = self.inbox.observations(self.time)
        self.summary["inputs"] = [
            {"file": name, "sha256": a.sha256, "values": sum(a.windows[stamp(self.time)].values())}
            for name, a in self.inbox.inputs(self.time).items()
        ]
        self.summary["tables"] = {path.name: sha256(path) for path in self.screen.files}
        line = "{file}: {values:,} values in the window, sha256 {sha256:.12}"
        self.log.detail("input", *(line.format(**used) for used in self.summary["inputs"]))
        self.concerns += check_inputs(self.run, self.inbox, self.time, self.log)
        self.concerns += [Concern("qc", text) for text in self.run.doubtful_stations()]
        return self.screen.prepare(
            observations, window(self.time, self.run.settings.cycle.interval)
        )

    def forecast(self, observations: Observations) -> Trial:
        settings, path = self.run.settings, self.run.file(self.previous, ANALYSIS)
        self.decomposition = share_work(read_domain(path), observations, settings)
        self.concerns += [
            Concern("coverage", t) for t in cautions(self.decomposition.whole, settings)
        ]
        smoothing = settings.products.smoother or settings.max_iterations(self.time) > 1
        start = read_shared(self.decomposition, path) if smoothing else None
        trial = Trial(start, self.through_window(start or path, observations))
        self.rebuild_failed_members(trial)
        return trial

    def through_window(
        self, start: Path | SharedEnsemble, observations: Observations
    ) -> Background:
        run, progress = self.run, self.stages.progress
        forecast = Forecast(run, self.decomposition.whole, start, self.log)
        operators = partial(load_operators, run.settings.observations.operators, run.directory)
        return observe(self.decomposition, forecast, self.time, observations, operators, progress)

    def rebuild_failed_members(self, trial: Trial) -> None:
        rules, ensemble = self.run.settings.ensemble, trial.background.ensemble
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
        combine(trial.background.predicted, sound, weights)
        for state in filter(None, (ensemble, trial.start)):
            state.rebuild(sound, weights)
        advice = "rebuilt from the others; if it recurs, look at the spread and the increments"
        self.concerns.append(Concern("member", f"{text}, {advice}"))

    def check_against_background(self, folder: Path, trial: Trial) -> Trial:
        background, predicted = trial.background, trial.background.predicted
        observations, warnings = self.screen.against_background(
            background.observations, predicted, self.time
        )
        self.concerns += [Concern("qc", text) for text in warnings]
        self.store(folder / BACKGROUND, background.ensemble, predicted[observations.ok])
        return Trial(trial.start, replace(background, observations=observations))

    def analyse(self, trial: Trial) -> tuple[Trial, Feedback, Inflation]:
        settings, before = self.run.settings, self.run.summary(self.previous)
        carried = None
        same_factor = before["settings"]["inflation"]["factor"] == settings.inflation.factor
        if settings.inflation.adaptive_sd and same_factor and INFLATION in before["files"]:
            carried = read_variable(self.run.file(self.previous, INFLATION), "next")
        loop = RunningInPlace(settings, self.through_window, self.log)
        result = analyse_trial(trial, carried, settings, self.stages.progress, loop)
        self.summary["iterations"] = loop.iterations
        return result

    def store(self, path: Path, ensemble: SharedEnsemble, predicted: Floats | None = None) -> None:
        kind, domain, spread = path.stem, self.decomposition.whole, ensemble.spread()
        write_shared(ensemble, path, f"The {kind} ensemble", predicted=predicted)
        write_state(path.with_stem(f"{kind}_mean"), domain, ensemble.mean(), f"The {kind} mean")
        write_state(path.with_stem(f"{kind}_spread"), domain, spread, f"The {kind} spread")
        self.summary.setdefault("spread", {})[kind] = statistics.global_spread(domain, spread)

    def store_analysis(
        self, folder: Path, analysis: SharedEnsemble, feedback: Feedback, inflation: Inflation
    ) -> None:
        self.store(folder / ANALYSIS, analysis)
        write_feedback(folder / FEEDBACK, feedback, analysis)
        domain = self.decomposition.whole
        write_inflation(folder / INFLATION, domain, self.time, inflation.used, inflation.next)
        keep_restarts(self.run, self.time, folder)
        self.summary.update(statistics.summarise(feedback, inflation, self.run.settings))

    def make_products(self, folder: Path, trial: Trial) -> None:
        analysis, progress = trial.background.ensemble, self.stages.progress
        self.concerns += publish(
            self.run, folder, analysis, trial.start, self.log, progress=progress
        )

    def check_health(self) -> None:
        history, damaged = health.recent(self.run)
        self.concerns += damaged + health.check(self.time, self.summary, history)
        finished = self.log.clock()
        if self.on_schedule and finished > self.run.overdue(self.time):
            delay = finished - self.run.cutoff(self.time)
            text = f"ran late: {delay / HOUR:,.1f} h after its cut-off"
            self.concerns.append(Concern("late", f"{text}; look at cron and at the stages' times"))
        self.summary["warnings"] = [asdict(concern) for concern in self.concerns]
        self.summary["timing"] = {
            "finished": iso(finished),
            "instruction_set": simd.instruction_set(),
            "ranks": communicator.size(),
            "stages": self.stages.measured,
        }
