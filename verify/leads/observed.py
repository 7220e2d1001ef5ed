"""A forecast against the observations of the cycle at its valid time.

A product is too coarse for the observation operators. So each observation is first carried to the
product's nearest level and valid time, as the background there plus the observation's O−B. That
keeps what the operator knew: the hour, the station's height and its learned bias.
"""

from collections.abc import Sequence

import numpy as np

from opsda.obs.quantities import OBSERVED
from opsda.operators.resampling import Resampling
from opsda.support.arrays import Floats, Ints
from opsda.verify.leads.events import is_on
from opsda.verify.scores.fields import Comparison, Standard
from opsda.verify.scores.observed import Departures
from opsda.verify.scores.places import Averager, Layers, Places
from opsda.verify.scores.sample import Sample
from opsda.verify.scores.sheets import Sheets
from opsda.verify.scores.states import SPREAD, State
from opsda.verify.scores.variables import NO_LEVEL, TEMPERATURE

NEAR = 0.1
"""A value counts for a level that is within this distance in ln p."""


def against_observations(
    forecast: State, departures: Departures, standard: Standard, places: Places
) -> tuple[Comparison, list[int]]:
    """Scores the forecast, and counts the values in each row. `standard.truth` is the background.

    The spread, the CRPS and the probabilities include the observations' errors.
    """
    o, levels = departures.observations, forecast.pressures or []
    kinds = {name: TEMPERATURE for name, known in OBSERVED.items() if known.kind == TEMPERATURE}
    labels, variable = o.variables()
    level, result, counts = _level_of(departures, levels), Comparison(Sheets(forecast.grid)), []
    states = forecast, standard.truth, standard.climate, standard.start
    for state in filter(None, states):
        state.prepare(levels)
    for pressure in np.unique(level[departures.passed & np.isfinite(level)]).tolist():
        here = departures.passed & (level == pressure)
        names = [kinds.get(label, label) for label in labels]
        wanted = {names[index] for index in np.unique(variable[here])}
        layers = [_layers(state, pressure, wanted) for state in states]
        for name in sorted(wanted & layers[0].keys() & layers[1].keys()):
            rows = np.flatnonzero(here & (np.array(names) == name)[variable])
            sample = _sample(name, states, layers, departures, rows, places)
            compared = sample.average.count(np.isfinite(sample.error))
            for row in sample.scores():
                result.rows.append(("forecast", name, pressure, *row))
                counts.append(compared[str(row[0])])
            for event in standard.events:
                if is_on(event, name, pressure):
                    result.event_rows += sample.event_rows(event)
    return result, counts


def _level_of(departures: Departures, levels: Sequence[float]) -> Floats:
    """The level that each value counts for, or NaN."""
    pressure, level = departures.observations.pressure, np.full(len(departures.aloft), np.nan)
    if levels:
        apart = np.abs(np.log(pressure[departures.aloft, None] / np.array(levels)))
        nearest = np.array(levels)[apart.argmin(axis=1)]
        level[departures.aloft] = np.where(apart.min(axis=1) <= NEAR, nearest, np.nan)
    return np.where(departures.aloft, level, NO_LEVEL)


def _layers(state: State | None, pressure: float, wanted: set[str]) -> Layers:
    layers = state.level(pressure) if state else {}
    return layers | state.diagnosed(pressure, wanted - set(layers)) if state else layers


def _sample(
    name: str,
    states: Sequence[State | None],
    layers: Sequence[Layers],
    departures: Departures,
    rows: Ints,
    places: Places,
) -> Sample:
    o = departures.observations
    lon, lat = o.lon[rows], o.lat[rows]

    def at_places(index: int, layer: str) -> Floats | None:
        state = states[index]
        if state is None or layer not in layers[index]:
            return None
        return Resampling.bilinear(state.grid, lon, lat).scalar(layers[index][layer])

    mean, background, normal, start = (at_places(index, name) for index in range(4))
    assert mean is not None
    assert background is not None
    spread = at_places(0, name + SPREAD)
    return Sample(
        Averager.of_points(lon, lat, places.boxes),
        background + departures.groups["ombg"][rows],
        mean,
        None if spread is None else np.hypot(spread, o.error[rows]),
        normal=normal,
        persisted=start,
    )
