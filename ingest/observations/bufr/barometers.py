"""The pressures of a surface report, and the height at which its station pressure holds.

A report with a station pressure and a sea-level pressure gives its barometer's height a second
time, by the hypsometric equation. That shows which of the stated heights can be true.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from opsda import physics
from opsda.support.arrays import Floats, Mask

_SLACK, _RELATIVE_SLACK = 8.0, 0.15  # m, and of the height: services reduce in different ways
_GROSS = 3  # times the slack
_BELOW_GROUND = 0.1  # of the elevation: a barometer's height under this is above the ground
_USUAL_TEMPERATURE = 283.0


class Barometers(NamedTuple):
    """Columns with an entry for each report."""

    pressure: Floats
    """The station pressure, or else the sea-level pressure that stands in for it."""
    height: Floats
    """Where `pressure` holds."""
    reduced: Mask
    """The sea-level pressure stands in."""
    contradicted: Mask
    """The two pressures and the height cannot all be right, and nothing shows which is wrong."""
    elevation: Floats
    """Of the ground or the water."""


def read_barometers(levels: Mapping[str, Floats], at_sea: Mask) -> Barometers:
    """Chooses each report's surface pressure and its height."""
    own, sea_level = levels["station_pressure"], levels["sea_level_pressure"]
    barometer, ground = levels["barometer_height"], levels["elevation"]
    temperature = np.nan_to_num(levels["temperature"], nan=_USUAL_TEMPERATURE).clip(230, 310)
    implied = physics.R_DRY / physics.GRAVITY * temperature * np.log(sea_level / own)
    slack = _SLACK + _RELATIVE_SLACK * np.abs(implied)
    barometer_off, ground_off = np.abs(barometer - implied), np.abs(ground - implied)

    # Encoders write 0 for "unknown", or the barometer's height above the ground.
    buried = (ground > _SLACK) & (barometer < _BELOW_GROUND * ground) & np.isnan(implied)
    by_ground = np.isnan(barometer) | buried | ((barometer_off > slack) & (ground_off <= slack))
    by_ground |= (barometer == 0) & (ground_off < barometer_off)
    height = np.where(by_ground, ground, barometer)
    off = np.abs(height - implied)
    # A bridge is tens of metres above the water, and a lake hundreds above the sea.
    unknown = np.isnan(height) | ((height == 0) & (at_sea | (off > slack)))
    unknown |= at_sea & (off > slack)
    reduced = (np.isnan(own) | unknown) & ~np.isnan(sea_level)
    height = np.where(at_sea & np.isnan(height), 0, height)

    wrong_ground = (ground_off > slack) & (barometer_off <= slack)
    elevation = np.where(np.isnan(ground), np.where(at_sea, 0, barometer), ground)
    return Barometers(
        pressure=np.where(reduced, sea_level, own),
        height=np.where(reduced, 0, height),
        reduced=reduced,
        contradicted=~reduced & (off > _GROSS * slack),
        elevation=np.where(wrong_ground & ~at_sea, barometer, elevation),
    )
