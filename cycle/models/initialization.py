"""How the built-in model takes a cycle's analysis without ringing.

It filters the increment, and adds it at once or gradually (Bloom et al. 1996). Either
way the background's own fast waves stay, and so do its tides.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from opsda.cycle.carried.model_bias import Correction, ModelBias, corrected
from opsda.cycle.settings import Settings
from opsda.cycle.store.run import BACKGROUND, MODEL_BIAS, WINDOW_START
from opsda.cycle.store.states import open_stored, read_state, stored_time
from opsda.models.interface import Forcing
from opsda.models.primitive.model import PrimitiveModel
from opsda.state.ensemble import Ensemble, difference, keep_in_bounds
from opsda.support.arrays import Floats


def is_incremental(settings: Settings, time: datetime) -> bool:
    """Tells whether the analysis of that time is taken as an increment to its background.

    The first ensemble has no background, and a cycle that ran in place has left its own behind.
    """
    has_background = time != settings.cycle.start and settings.max_iterations(time) == 1
    return settings.analysis.initialization != "state" and has_background


def window_start(settings: Settings, time: datetime) -> datetime | None:
    """The hour from which the increment of that analysis is added gradually, if it is."""
    slot = settings.cycle.slot_length
    half = settings.cycle.interval // (2 * slot) * slot
    is_gradual = settings.analysis.initialization == "iau" and is_incremental(settings, time)
    return time - half if is_gradual and half else None


def initialized(
    model: PrimitiveModel,
    analysis: Ensemble,
    folder: Path,
    members: slice,
    gradually_over: timedelta | None,
) -> tuple[Ensemble, list[Forcing]]:
    """Gives the state to start from and what to add on the way, for the analysis in `folder`.

    `gradually_over` is the cycle's interval, where a forecast may begin before the analysis.
    """
    # The stored forecasts hold the correction of the model's bias, which has yet to enter it.
    used: Correction = {}
    if (folder / MODEL_BIAS).exists():
        with open_stored(folder / MODEL_BIAS) as file:
            used = ModelBias.get(file).used

    def uncorrected(name: str, share: float) -> Ensemble:
        state = read_state(folder / name, members)[1]
        return corrected(state, {field: -share * values for field, values in used.items()})

    forecast = uncorrected(BACKGROUND, 1)
    # A constant tendency turns the sign of waves of 3 to 6 hours, so those must go in either way.
    increment = model.filter_increment(forecast, difference(analysis, forecast))
    if gradually_over and (folder / WINDOW_START).exists():
        with open_stored(folder / WINDOW_START) as file:
            half = analysis.time - stored_time(file)
        start = uncorrected(WINDOW_START, 1 - half / gradually_over)
        return start, [Forcing(increment, start.time, analysis.time + half)]
    start = replace(analysis, fields=analysis.fields | _sum(forecast, increment))
    keep_in_bounds(start)
    return start, []


def _sum(state: Ensemble, increment: Ensemble) -> dict[str, Floats]:
    return {name: state[name] + values for name, values in increment.fields.items()}
