"""The model's part of the experiment: the cycles and forecasts, reduced to what is scored."""

from dataclasses import dataclass, field

import numpy as np

from opsda.cycle.settings.impact import ImpactSettings
from opsda.impact.advection import carried
from opsda.letkf.localization import Points
from opsda.state.ensemble import Ensemble
from opsda.support.arrays import Floats
from opsda.support.seeds import generator
from opsda.support.terminal import Progress
from opsda.verify.experiments.gasperoni_wang.twin import (
    DAY,
    DAYS,
    ERROR,
    GROUPS,
    MEMBERS,
    SITES,
    START,
    Analysed,
    Twin,
    scored,
    side_by_side,
)
from opsda.verify.twin.weather import spin_up

SINGLE_SITE = -100.0, 50.0
SINGLE_INNOVATION = 2 * ERROR
"""As in the paper, twice the observation's error."""
_WEATHER_DAYS = 20
_CYCLES_PER_SINGLE = 6


@dataclass(frozen=True, eq=False)
class Forecast:
    """One analysis, and its ensemble on each day after it."""

    analysed: Analysed
    members: Floats
    """(day, field, column, member)."""


@dataclass(eq=False)
class Case:
    """A forecast to score. Its errors are those of single runs from the two means."""

    forecast: Forecast
    centres: list[Points]
    """The observations, carried by the wind until each day."""
    background: Ensemble
    analysis_mean: Ensemble
    cycle: int
    errors: Floats = field(init=False)
    """([from the background, from the analysis], day, field, column)."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """The twin's forecasts, for training and for scoring."""

    training: list[list[Forecast]]
    """By cycle, then by group."""
    scoring: list[Case]
    single: list[Case]
    truths: list[Ensemble]
    """By cycle."""


def simulate(
    twin: Twin, settling: int, training: int, scoring: int, seed: int, progress: Progress
) -> Simulation:
    """Four groups cycle apart on the same observations. The first goes on alone, to be scored."""
    truth, ensemble = spin_up(
        twin.domain,
        START,
        members=GROUPS * MEMBERS,
        seed=seed,
        days=min(_WEATHER_DAYS, 1 + settling),
        threads=twin.threads,
        progress=progress,
    )
    order = generator(seed, START, "groups").permutation(ensemble.members)
    backgrounds = [ensemble.take(members) for members in order.reshape(GROUPS, -1)]
    result, cycles = Simulation([], [], [], [truth]), settling + training + scoring
    for cycle in range(cycles + DAYS - 1):
        progress("the nature run", cycle / (cycles + DAYS))
        result.truths.append(twin.forecast(result.truths[-1], 1)[1])

    for cycle in range(cycles):
        progress("cycling", cycle / cycles)
        noise = generator(seed, START + cycle * DAY, "observation errors").normal(0, ERROR, SITES)
        values = twin.observe(result.truths[cycle], twin.lon, twin.lat)[:, 0] + noise
        if (scored_so_far := cycle - settling - training) >= 0:
            if scored_so_far % _CYCLES_PER_SINGLE == 0:
                result.single.append(_single(twin, backgrounds[0], cycle))
            analysis, analysed = twin.analyse(backgrounds[0], twin.lon, twin.lat, values)
            states = twin.forecast(analysis, DAYS)
            result.scoring.append(_case(twin, backgrounds[0], analysed, states, cycle))
            backgrounds = [states[1]]
            continue
        forecasts = []
        for group, background in enumerate(backgrounds):
            analysis, analysed = twin.analyse(background, twin.lon, twin.lat, values)
            states = twin.forecast(analysis, DAYS if cycle >= settling else 1)
            forecasts.append(Forecast(analysed, scored(states)))
            backgrounds[group] = states[1]
        if cycle >= settling:
            result.training.append(forecasts)
    _measure_errors(twin, result.scoring + result.single, result.truths, progress)
    return result


def _single(twin: Twin, background: Ensemble, cycle: int) -> Case:
    lon, lat = np.array(SINGLE_SITE)[:, None]
    value = twin.observe(background, lon, lat).mean(1) + SINGLE_INNOVATION
    analysis, analysed = twin.analyse(background, lon, lat, value, inflation=1)
    return _case(twin, background, analysed, twin.forecast(analysis, DAYS), cycle)


def _case(
    twin: Twin, background: Ensemble, analysed: Analysed, states: list[Ensemble], cycle: int
) -> Case:
    means, centres = [state.mean() for state in states], [analysed.sites]
    for day in range(DAYS):
        share = ImpactSettings().wind_share
        centres.append(carried(twin.domain, centres[-1], means[day : day + 2], share))
    return Case(Forecast(analysed, scored(states)), centres, background, means[0], cycle)


def _measure_errors(
    twin: Twin, cases: list[Case], truths: list[Ensemble], progress: Progress
) -> None:
    for first in range(0, len(cases), MEMBERS // 2):
        progress("forecasts from the means", first / len(cases))
        batch = cases[first : first + MEMBERS // 2]
        starts = [mean for case in batch for mean in (case.background.mean(), case.analysis_mean)]
        runs = np.moveaxis(scored(twin.forecast(side_by_side(starts), DAYS)), -1, 0)
        for case, pair in zip(batch, np.split(runs, len(batch)), strict=True):
            true = scored(truths[case.cycle : case.cycle + DAYS + 1])[..., 0]
            case.errors = pair.astype(float) - true
