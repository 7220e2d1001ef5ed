"""Running in place, for a cycle's 4D window."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from opsda.cycle.assimilation import Trial
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.methods.running_in_place import run_in_place
from opsda.obs.observations import QC, Observations
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background
from opsda.support.seeds import generator


@dataclass
class RunningInPlace:
    settings: Settings
    forecast: Callable[[SharedEnsemble, Observations], Background]
    log: Log
    misfits: list[float] = field(default_factory=list)
    """Of each forecast. The last may be of one that was not analysed."""
    iterations: int = 1

    def __call__(self, first: Trial, analyse: Callable[[Trial], None]) -> Trial:
        limit = self.settings.max_iterations(first.background.ensemble.time)
        if limit == 1 or not first.background.observations.ok.any():
            analyse(first)
            return first
        last, self.iterations = run_in_place(
            first,
            analyse=analyse,
            forecast_again=self._forecast_again,
            misfit=self._misfit,
            max_iterations=limit,
            threshold=self.settings.analysis.iteration_threshold,
        )
        self.log.info("iteration", f"the analysis is that of iteration {self.iterations}")
        return last

    def _forecast_again(self, trial: Trial) -> Trial:
        """Quality control stands as it was decided against the first forecast."""
        assert trial.start
        start, before = trial.start.copy(), trial.background
        purpose = f"running in place {len(self.misfits)}"
        random = generator(self.settings.ensemble.seed, before.ensemble.time, purpose)
        start.add_noise(self.settings.analysis.iteration_noise, random)
        background = self.forecast(start, before.observations)
        lost = np.asarray(~np.isfinite(background.predicted).all(axis=1))
        observations = background.observations.reject(lost, QC.NOT_FINITE)
        return Trial(start, replace(background, observations=observations))

    def _misfit(self, trial: Trial) -> float:
        """The mean square of O−F in units of the error. Infinite if a member blew up."""
        observations, misfit = trial.background.observations, np.inf
        if (used := observations.ok).any():
            departures = observations.value[used] - trial.background.predicted[used].mean(axis=1)
            misfit = float(np.mean((departures / observations.error[used]) ** 2))
        text = f"mean square O-F is {misfit:.3f} error variances"
        if self.misfits:
            text += f", {misfit / max(self.misfits[-1], 1e-300) - 1:+.1%}"
        self.misfits.append(misfit)
        text = text if used.any() else "a member blew up"
        self.log.info("iteration", f"iteration {len(self.misfits)}: {text}")
        return misfit
