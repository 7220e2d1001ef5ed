"""The events whose probabilities are scored: the thresholds of the products."""

from opsda.cycle.products.thresholds import Threshold
from opsda.cycle.settings import Settings
from opsda.cycle.settings.products import threshold_parts
from opsda.state.fields import FIELDS
from opsda.verify.scores.variables import NO_LEVEL

USUAL = (
    "sea_level_pressure < 1000 hPa",
    "temperature at 850 hPa < 0 degC",
    "geopotential_height at 500 hPa < 5500 m",
)
"""Those that are scored where the user has set none."""


def events_of(settings: Settings) -> list[Threshold]:
    """Gives the events to score. Nothing can verify one on a field of the user's own."""
    texts = settings.products.thresholds or USUAL
    known = (text for text in texts if threshold_parts(text)["field"] in FIELDS)
    return list({event.name: event for event in map(Threshold.parse, known)}.values())


def is_on(event: Threshold, variable: str, pressure: float) -> bool:
    """Tells whether the event concerns this variable and level."""
    return (event.field, event.pressure or NO_LEVEL) == (variable, pressure)


def unscored(settings: Settings, scored: set[str]) -> list[str]:
    """Gives a note on the user's thresholds that are not among these labels, if there are any."""
    missed = [
        text
        for text in settings.products.thresholds
        if threshold_parts(text)["field"] not in FIELDS or Threshold.parse(text).label not in scored
    ]
    note = f"Nothing verifies {', '.join(missed)}: the forecasts or the reference lack the field."
    return [note] if missed else []
