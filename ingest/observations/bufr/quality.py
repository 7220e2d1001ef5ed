"""What a report says of its own quality, by WMO's code and flag tables."""

from collections.abc import Mapping
from enum import IntFlag

import numpy as np

from opsda.support.arrays import Floats, Ints, Mask, Texts


class Doubt(IntFlag):
    """The values of one level that their provider doubts."""

    TEMPERATURE = 1
    HUMIDITY = 2
    WIND = 4
    STATION_PRESSURE = 8
    SEA_LEVEL_PRESSURE = 16
    PLACE = 31
    """A doubtful time or position spoils them all."""
    HEIGHT = 32
    """It spoils them too, at a level that has no pressure."""


NAMES = (
    *("roll_quality", "phase", "detailed_phase", "moisture_quality", "station_flags"),
    *("location_quality", "elevation_quality", "tracking_flags", "profiler_flags"),
)
"""The columns that speak for a whole level, wherever in it they stand."""
CONFIDENCE = "percentConfidence"
"""The metadata column with a satellite wind's quality index."""
PHASE_OF_FLIGHT = "phaseOfFlight"
LEAST_CONFIDENCE = 50
"""Per cent, for all but satellite winds. ECMWF gives 70 to a value that has passed its checks."""

_BAD_CODES = {
    "roll_quality": (Doubt.WIND, (1,)),  # 002064: the aircraft was banking
    "phase": (Doubt.WIND, (2,)),  # 008004: unsteady flight, which is the same
    "detailed_phase": (Doubt.WIND, (0, 1, 2, 8, 10, 12, 14)),  # 008009
    "moisture_quality": (Doubt.HUMIDITY, (1, *range(3, 63))),  # 033026: not measuring, or failed
    "location_quality": (Doubt.PLACE, (2,)),  # 033023: the buoy may be elsewhere
    "elevation_quality": (Doubt.STATION_PRESSURE, (4, 8)),  # 033024: off by more than 20 m
}
_BAD_FLAGS = (  # the column, its width in bits, the flag's number from the left
    ("station_flags", 30, 2, Doubt.STATION_PRESSURE | Doubt.SEA_LEVEL_PRESSURE),  # 033005
    ("station_flags", 30, 3, Doubt.WIND),
    ("station_flags", 30, 4, Doubt.TEMPERATURE),
    ("station_flags", 30, 6, Doubt.HUMIDITY),
    ("tracking_flags", 24, 22, Doubt.WIND),  # 033066: the correlation failed its constraint
    ("profiler_flags", 4, 1, Doubt.WIND),  # 025034: the median check failed
    ("profiler_flags", 4, 2, Doubt.WIND),  # the shear check failed
)
_PHASES = {"level": (0, 1, 3, 4), "ascent": (5, 7, 8, 9, 10), "descent": (6, 11, 12, 13, 14)}
"""Code table 008009, whose figures 2 to 6 are those of 008004."""
_QUALITY_INDICES = (5, 4, 2, 6, 1)
"""Figures of code table 001044, those that owe nothing to a forecast first."""
OTHER_INDICES = (3, 7)
"""Of the same table: a recursive filter's flag and an expected error, which have other scales."""


def doubts_of(levels: Mapping[str, Floats]) -> Ints:
    """The `Doubt` of each level, from the columns in `NAMES`."""
    doubts = np.zeros(len(levels["phase"]), np.int64)
    given = {name for name in NAMES if not np.isnan(levels[name]).all()}
    for name, (doubt, codes) in _BAD_CODES.items():
        if name in given:
            doubts[np.isin(levels[name], codes)] |= doubt
    for name, width, number, doubt in _BAD_FLAGS:
        if name in given:
            doubts[has_flag(levels[name], width, number)] |= doubt
    return doubts


def has_flag(flags: Floats, width: int, number: int) -> Mask:
    """Tests one bit of a flag table. Bit 1 is the leftmost, and a missing value has none set."""
    return np.nan_to_num(flags).astype(np.int64) >> (width - number) & 1 == 1


def phase_of_flight(phase: Floats, detailed: Floats | None = None) -> Texts:
    """The word for each figure of code table 008004 or 008009, or "" if it names no phase."""
    code = np.where((phase >= 3) & (phase <= 6), phase, np.nan)
    if detailed is not None:
        code = np.where(np.isnan(detailed), code, detailed)
    return np.select([np.isin(code, codes) for codes in _PHASES.values()], list(_PHASES), "")


def index_rank(application: float) -> int:
    """Orders a satellite wind's quality indices by their figure of code table 001044."""
    known = application in _QUALITY_INDICES
    return _QUALITY_INDICES.index(int(application)) if known else len(_QUALITY_INDICES)
