"""Running in place, for a cycle's 4D window."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.methods.running_in_place import run_in_place
from opsda.obs.observations import QC, Observations
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background
from opsda.support.seeds import generator

Forecast = Background[SharedEnsemble]


@dataclass
class RunningInPlace:
    """Analyses a window again and again, for as long as its forecast improves."""

    settings: Settings
    forecast: Callable[[SharedEnsemble, Observations], Forecast]
    log: Log
    misfits: list[float] = field(default_factory=list)
    """Of each forecast. The last may be of one that was not analysed."""

    def __call__(self, first: Forecast, analyse: Callable[[Forecast], None]) -> Forecast:
        limit = self.settings.max_iterations(first.ensemble.time)
        if limit == 1 or not first.observations.ok.any():
            analyse(first)
            return first
        last, iterations = run_in_place(
            first,
            analyse=analyse,
            forecast_again=self._forecast_again,
            misfit=self._misfit,
            max_iterations=limit,
            threshold=self.settings.analysis.iteration_threshold,
        )
        self.log.info("iteration", f"the analysis is that of iteration {iterations}")
        return last

    def _forecast_again(self, before: Forecast) -> Forecast:
        """Forecasts from the smoothed start. Quality control stands as it was first decided."""
        assert before.start
        start = before.start.copy()
        purpose = f"running in place {len(self.misfits)}"
        random = generator(self.settings.ensemble.seed, before.ensemble.time, purpose)
        start.add_noise(self.settings.analysis.iteration_noise, random)
        background = self.forecast(start, before.observations)
        lost = np.asarray(~np.isfinite(background.predicted).all(axis=1))
        observations = background.observations.reject(lost, QC.NOT_FINITE)
        if before.bias is not None:
            background.predicted[...] += before.bias[:, None]
        return replace(background, observations=observations, start=start, bias=before.bias)

    def _misfit(self, forecast: Forecast) -> float:
        """The mean square of O−F in units of the error. Infinite if a member blew up."""
        observations, misfit = forecast.observations, np.inf
        if (used := observations.ok).any():
            departures = observations.value[used] - forecast.predicted[used].mean(axis=1)
            misfit = float(np.mean((departures / observations.error[used]) ** 2))
        text = f"mean square O-F is {misfit:.3f} error variances"
        if self.misfits:
            text += f", {misfit / max(self.misfits[-1], 1e-300) - 1:+.1%}"
        self.misfits.append(misfit)
        text = text if used.any() else "a member blew up"
        self.log.info("iteration", f"iteration {len(self.misfits)}: {text}")
        return misfit
