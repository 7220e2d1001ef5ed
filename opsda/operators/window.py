"""The fourth dimension: each observation meets the forecast of its own time."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from opsda.models.interface import Model
from opsda.obs.observations import Observations
from opsda.operators.conventional import Operator
from opsda.operators.own import Operators
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, without_diagnosed
from opsda.support.arrays import Floats, Ints, Times
from opsda.support.times import HOUR, to_datetime64


def window(time: datetime, interval: timedelta) -> tuple[datetime, datetime]:
    """The window of an analysis, (start, end]. A report on an edge joins the earlier window."""
    return time - interval / 2, time + interval / 2


def window_number(times: Times, time: datetime, interval: timedelta) -> Ints:
    """Counts how many cycles after the one at `time` each of `times` belongs to."""
    past_end = times - to_datetime64(window(time, interval)[1])
    return -(-past_end // np.timedelta64(interval, "s"))


def window_times(
    observations: Observations, time: datetime, slot: timedelta = HOUR
) -> list[datetime]:
    """Lists the times at which a forecast is needed: the analysis's, and each observed slot's."""
    slots = np.union1d(nearest_slots(observations, time, slot), [0])
    return [time + number * slot for number in slots.tolist()]


def nearest_slots(observations: Observations, time: datetime, slot: timedelta = HOUR) -> Ints:
    """Rounds each observation's time to whole slots from the analysis."""
    seconds = (observations.time - to_datetime64(time)) / np.timedelta64(1, "s")
    return np.floor(np.nan_to_num(seconds) / slot.total_seconds() + 0.5).astype(int)


nearest_hours = nearest_slots


def forecast_through_window(
    model: Model,
    domain: Domain,
    start: Ensemble,
    time: datetime,
    observations: Observations,
    operators: Operators | None = None,
    slot: timedelta = HOUR,
) -> tuple[Ensemble, Observations, Floats]:
    """Runs the model through the window, and gives what `observe_states` does."""
    states = model.forecast(start, window_times(observations, time, slot))
    return observe_states(states, domain, time, observations, operators, slot)


def observe_states(
    states: Iterable[Ensemble],
    domain: Domain,
    time: datetime,
    observations: Observations,
    operators: Operators | None = None,
    slot: timedelta = HOUR,
) -> tuple[Ensemble, Observations, Floats]:
    """Gives the background at `time`, and what `Operator.observe` does at each value's slot.

    `states` are at the `window_times`. Only one is held besides the background.
    """
    slots = nearest_slots(observations, time, slot)
    qc, pressure = observations.qc.copy(), observations.pressure.copy()
    for number, ensemble in enumerate(states):
        if number == 0:
            predicted = np.empty((len(observations), ensemble.members))
            sound = np.ones(ensemble.members, np.bool_)
        if ensemble.time == time:
            background = without_diagnosed(ensemble)
        # A member that has blown up must not decide what is below ground for the others.
        sound &= ensemble.plausible_members()
        rows = np.flatnonzero(slots == (ensemble.time - time) / slot)
        if sound.any() and len(rows):
            kept = ensemble if sound.all() else ensemble.take(np.flatnonzero(sound))
            seen, values = Operator(domain, observations[rows]).observe(kept, operators, sound)
            predicted[np.ix_(rows, sound)] = values
            qc[rows], pressure[rows] = seen.qc, seen.pressure
    predicted[:, ~sound] = np.nan
    for field in background.fields.values():
        field[..., ~sound] = np.nan
    return background, replace(observations, qc=qc, pressure=pressure), predicted
