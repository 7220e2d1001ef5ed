"""The cycle without its files, for experiments that run it many times."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from opsda.cycle.assimilation import Feedback, Inflation, analyse
from opsda.cycle.settings import FilterSettings
from opsda.ingest.qc.screening import Screen
from opsda.models.interface import Model
from opsda.obs.observations import Observations
from opsda.operators.window import forecast_through_window, window
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.blas import one_blas_thread
from opsda.support.errors import OpsdaError
from opsda.support.terminal import silent
from opsda.support.times import iso


class BlowUpError(OpsdaError):
    """A member left the range of any weather. To an experiment, that is a result."""


@dataclass(frozen=True, eq=False)
class Step:
    background: Ensemble
    predicted: Floats
    """H of each background member, by row of the feedback."""
    analysis: Ensemble
    """The next forecast starts from this very object."""
    feedback: Feedback
    inflation: Inflation


def cycle_in_memory(
    model: Model,
    domain: Domain,
    ensemble: Ensemble,
    windows: Iterable[Observations],
    settings: FilterSettings,
    prepared: bool = False,
) -> Iterator[Step]:
    """One cycle for each of `windows`, with the driver's screening and analysis, and its bits.

    Runs that share their observations can put them through `Screen.prepare` once, and say so.
    """
    screen, interval = Screen(settings.observations, settings.qc, Path()), settings.cycle.interval
    carried = None
    for arrived in windows:
        time = ensemble.time + interval
        with one_blas_thread():
            observations = arrived if prepared else screen.prepare(arrived, window(time, interval))
            background, observations, predicted = forecast_through_window(
                model, domain, ensemble, time, observations
            )
            if failed := np.count_nonzero(~background.plausible_members()):
                raise BlowUpError(f"{failed} members blew up before {iso(time)}")
            observations, _ = screen.against_background(observations, predicted, time)
            ensemble = background.copy()
            feedback, inflation = analyse(
                domain, ensemble, observations, predicted, carried, settings, silent
            )
        carried = inflation.next if settings.inflation.adaptive_sd else None
        yield Step(background, predicted, ensemble, feedback, inflation)
