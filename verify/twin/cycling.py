"""The cycle without its files, for experiments that run it many times."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from opsda.cycle.assimilation import assimilate_window
from opsda.cycle.carried.inflation import Inflation
from opsda.cycle.carried.states import Carried
from opsda.cycle.rules import FilterRules
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.feedback import Feedback
from opsda.models.interface import Model
from opsda.obs.observations import Observations
from opsda.operators.window import forecast_through_window, window
from opsda.parallel import communicator
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.blas import one_blas_thread
from opsda.support.errors import OpsdaError
from opsda.support.times import iso


class BlowUpError(OpsdaError):
    """A member left the range of any weather. To an experiment, that is a result."""


@dataclass(frozen=True, eq=False)
class Step:
    """What one cycle gave."""

    background: Ensemble
    predicted: Floats
    """H of each background member, by row of the feedback."""
    analysis: Ensemble
    """The next forecast starts from this very object."""
    feedback: Feedback
    inflation: Inflation
    carried: Carried


def cycle_in_memory(
    model: Model,
    domain: Domain,
    ensemble: Ensemble,
    windows: Iterable[Observations],
    settings: FilterSettings,
    prepared: bool = False,
) -> Iterator[Step]:
    """Runs a cycle for each of `windows`, with the driver's screening and analysis, and its bits.

    The model takes each analysis as it is, with no correction of its bias.
    Runs that share their observations can put them through `Screen.prepare` once, and say so.
    """
    rules, interval, carried = FilterRules(settings), settings.cycle.interval, Carried()
    for arrived in windows:
        time = ensemble.time + interval
        with one_blas_thread(), communicator.alone():
            if not prepared:
                arrived = rules.screen.prepare(arrived, window(time, interval))
            background, observations, predicted = forecast_through_window(
                model, domain, ensemble, time, arrived, rules.screen.operators
            )
            if failed := np.count_nonzero(~background.plausible_members()):
                raise BlowUpError(f"{failed} members blew up before {iso(time)}")
            ensemble = background.copy()
            shared = SharedEnsemble(rules.decompose(domain, observations), ensemble)
            analysis = assimilate_window(
                Background(shared, observations, predicted), carried, rules
            )
        carried = analysis.carried
        yield Step(background, predicted, ensemble, analysis.feedback, analysis.inflation, carried)
