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
from opsda.cycle.carried.observation_bias import Correction, ObservationBias
from opsda.cycle.carried.states import Carried
from opsda.cycle.monitor.stages import Stages
from opsda.cycle.rules import FilterRules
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
    carried: Carried
    """For the next analysis."""
    warnings: list[str]

    @property
    def inflation(self) -> Inflation:
        """The factors that it used, and those for the next."""
        assert self.carried.inflation
        return self.carried.inflation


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
    stages = stages or Stages()
    with stages("screen"):
        before = _moments(background.ensemble)
        background, correction = _correct_bias(background, before.mean, carried, rules)
        background, warnings = _screen(background, rules)
        keep(background)
    with stages("analysis"):
        factor, updates = _inflation_factor(background, carried, rules), list[Update]()
        last = (iterate or _once)(background, lambda b: updates.append(rules.update(b, factor)))
        warnings += _finish(last, background, rules) + (correction.warnings if correction else [])
        analysis = Analysis(
            last.ensemble,
            last.start,
            before,
            _moments(last.ensemble),
            _feedback(background, updates, rules),
            updates,
            # Later iterations have seen the observations already, and say nothing of the spread.
            Carried(Inflation.after(factor, updates[0].innovations, rules.inflation)),
            warnings,
        )
        return _learn_biases(analysis, correction, carried, rules)


def _correct_bias(
    background: Background[Any], mean: Ensemble, carried: Carried, rules: FilterRules
) -> tuple[Background[Any], Correction | None]:
    if not rules.settings.bias.is_on:
        return background, None
    ombg = background.observations.value - background.predicted.mean(axis=1)
    correction = (carried.observation_bias or ObservationBias()).correction(
        background.observations, ombg, background.ensemble.domain, mean, rules.settings
    )
    predicted = background.predicted + correction.bias[:, None]
    return replace(background, predicted=predicted, bias=correction.bias), correction


def _screen(background: Background[Any], rules: FilterRules) -> tuple[Background[Any], list[str]]:
    observations, warnings = rules.screen.against_background(
        background.observations, background.predicted, background.ensemble.time
    )
    return replace(background, observations=observations), warnings + rules.unmatched(observations)


def _finish(analysed: Background[Any], first: Background[Any], rules: FilterRules) -> list[str]:
    """Recentres the analysis, and adds additive inflation. Returns warnings."""
    ensemble = analysed.ensemble
    warnings = rules.recentre(ensemble)
    if rules.inflation.additive and first.observations.ok.any():
        random = generator(rules.settings.ensemble.seed, ensemble.time, "additive inflation")
        ensemble.add_noise(rules.inflation.additive, random)
    return warnings


def _feedback(background: Background[Any], updates: list[Update], rules: FilterRules) -> Feedback:
    first, final = updates[0].analysed, updates[-1].analysed
    feedback = compare(
        background.observations,
        background.predicted,
        np.where(np.isnan(final), first, final),
        rules.settings.ensemble.seed,
        background.ensemble.time,
    )
    return replace(feedback, bias=background.bias)


def _learn_biases(
    analysis: Analysis, correction: Correction | None, old: Carried, rules: FilterRules
) -> Analysis:
    new, settings, ensemble = analysis.carried, rules.settings, analysis.ensemble
    if settings.model_bias.correct:
        is_informative = analysis.feedback.observations.ok.any() and len(analysis.updates) == 1
        model_bias = (old.model_bias or ModelBias()).advanced(
            ensemble.domain,
            difference(analysis.after.mean, analysis.before.mean),
            bool(is_informative),
            settings.cycle.interval,
            settings.model_bias,
        )
        new = replace(new, model_bias=model_bias)
    if correction:
        observation_bias = (old.observation_bias or ObservationBias()).advanced(
            correction, analysis.feedback, ensemble.time, settings
        )
        new = replace(new, observation_bias=observation_bias)
    return replace(analysis, carried=new)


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
