"""The gases that absorb radiation: the ozone's amount, and the bands of the infrared."""

import numpy as np

from opsda.models.primitive.records import Records, records
from opsda.support.arrays import Floats

BAND_TERMS = "share", "share_slope", "dry", "broadened", "vapour", "continuum", "ozone"
"""A band has share + share_slope · (T − 250 K) / 70 K of the emission σT⁴. With x = p / 1000 hPa,
q in g/kg and the layer's ozone O in cm, a layer's optical depth is

    (dry + x · (broadened + vapour · q + continuum · q²)) · Δx + ozone · O
"""
BANDS = np.array(
    [
        [0.1433, 0.1383, 0, 0.0206, 0.003413, 0.02209, 0],
        [0.0116, 0.0015, 0, 0, 0.005899, 0.0007883, 8.11],
        [0.1863, -0.0381, 0, 0.12, 1.249, 0.03814, 0],
        [0.1924, -0.0721, 0, 0, 12.45, 0.01548, 0],
        [0.1573, 0.0585, 0, 0, 243.4, 0, 0],
        [0.1204, -0.1036, 2.194, 0, 1967, 0, 0],
        [0.1127, 0.0109, 0.08943, 23.1, 2.326, 0, 0],
        [0.0635, 0.0168, 22.45, 0.5626, 0, 0, 0],
        [0.0125, -0.0122, 407.3, 0, 0, 0, 0],
    ]
)
"""From the window to the core of CO₂'s band. benchmarks/model_radiation.py fits them to RRTMG."""


def band_table() -> Records:
    """Returns `BANDS` as the kernel reads them."""
    return records(**dict(zip(BAND_TERMS, BANDS.T, strict=True)))


def ozone_above(lat: Floats, pressure: Floats) -> Floats:
    """Returns the ozone above each pressure, in cm at 0 °C and 1 atm, as (column, pressure).

    The layer is thicker and lower towards the poles. It has no seasons.
    """
    poleward = np.sin(np.radians(lat))[:, None] ** 2
    ratio = (pressure / (2300 + 3500 * poleward)) ** (1.6 - 0.25 * poleward)
    return (0.26 + 0.11 * poleward) * ratio / (1 + ratio)
