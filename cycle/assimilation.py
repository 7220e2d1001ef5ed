"""The one pipeline from a background to an analysis.

The cycle, `opsda analyse`, the Python call, the land filter and the twin experiments all go
through `assimilate_window`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from opsda.cycle.carried.inflation import Inflation
from opsda.cycle.carried.model_bias import ModelBias
from opsda.cycle.carried.states import Carried
from opsda.cycle.monitor.stages import Stages
from opsda.cycle.rules import FilterRules, localization  # noqa: F401
from opsda.cycle.store.feedback import Feedback, compare
from opsda.methods.update import Update
from opsda.parallel.observing import Background
from opsda.state.ensemble import Ensemble, difference
from opsda.support.arrays import Floats
from opsda.support.seeds import generator

Iterate = Callable[[Background[Any], Callable[[Background[Any]], None]], Background[Any]]
"""Calls an update on a background, and perhaps on further ones. Returns the last that it did."""


class Moments(NamedTuple):
    """An ensemble's mean and spread, each as a single state."""

    mean: Ensemble
    spread: Ensemble


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that one analysis gives."""

    ensemble: Any
    """The analysis members, held as the background's were."""
    smoothed: Any | None
    """The window's start, as these observations improve it, if the background came with it."""
    before: Moments
    """Of the background that the observations were compared with."""
    after: Moments
    feedback: Feedback
    updates: list[Update]
    """One, or more when the cycle runs in place."""
    inflation: Inflation
    carried: Carried
    """For the next analysis."""
    warnings: list[str]


def assimilate_window(
    background: Background[Any],
    carried: Carried,
    rules: FilterRules,
    *,
    keep: Callable[[Background[Any]], None] = lambda screened: None,
    iterate: Iterate | None = None,
    stages: Stages | None = None,
) -> Analysis:
    """Screens the observations, turns the ensemble into the analysis in place, and learns from it.

    `keep` is shown the background once it is screened, which is the last chance to store it.
    """
    stages, seed, time = stages or Stages(), rules.settings.ensemble.seed, background.ensemble.time
    with stages("screen"):
        before = _moments(background.ensemble)
        observations, warnings = rules.screen.against_background(
            background.observations, background.predicted, time
        )
        background = replace(background, observations=observations)
        keep(background)
    with stages("analysis"):
        factor, updates = _inflation_factor(background, carried, rules), list[Update]()
        last = (iterate or _once)(background, lambda b: updates.append(rules.update(b, factor)))
        warnings += rules.recentre(last.ensemble)
        if rules.inflation.additive and observations.ok.any():
            random = generator(seed, time, "additive inflation")
            last.ensemble.add_noise(rules.inflation.additive, random)
        # Later iterations have seen the observations already, and say nothing of the spread.
        first, final = updates[0], updates[-1].analysed
        analysed = np.where(np.isnan(final), first.analysed, final)
        feedback = compare(observations, background.predicted, analysed, seed, time)
        inflation = Inflation.after(factor, first.innovations, rules.inflation)
        after = _moments(last.ensemble)
        learned = Carried(inflation)
        if rules.settings.model_bias.correct:
            is_informative = bool(observations.ok.any()) and len(updates) == 1
            bias = (carried.model_bias or ModelBias()).advanced(
                last.ensemble.domain,
                difference(after.mean, before.mean),
                is_informative,
                rules.settings.cycle.interval,
                rules.settings.model_bias,
            )
            learned = replace(learned, model_bias=bias)
    return Analysis(
        last.ensemble, last.start, before, after, feedback, updates, inflation, learned, warnings
    )


def _moments(ensemble: Any) -> Moments:
    return Moments(ensemble.mean(), ensemble.spread())


def _inflation_factor(background: Background[Any], carried: Carried, rules: FilterRules) -> Floats:
    if carried.inflation is None:
        return np.full(rules.points(background.ensemble.domain), rules.inflation.start)
    return carried.inflation.next.astype(float).clip(*rules.inflation.bounds)


def _once(
    background: Background[Any], update: Callable[[Background[Any]], None]
) -> Background[Any]:
    update(background)
    return background
