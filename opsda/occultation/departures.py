"""Departures of radio occultations as a share of the background, (O−B)/B, by height."""

from itertools import pairwise

import numpy as np

from opsda.obs.observations import QC, Observations, Variable
from opsda.occultation.bands import Band
from opsda.occultation.geometry import level_height
from opsda.support.arrays import Floats

_EDGES_KM = (0, 4, 8, 12, 16, 20, 25, 30, 40, 60)
_COMPARED = (QC.OK, QC.MONITORED, QC.THINNED, QC.BACKGROUND_CHECK)


def relative_departures(observations: Observations, ombg: Floats, spread: Floats) -> list[Band]:
    """Sums up each band of heights that has values.

    Values that only the background check rejects are counted, so that it cannot hide a bias.
    """
    o, bands = observations, []
    for variable in (Variable.BENDING_ANGLE, Variable.REFRACTIVITY):
        rows = np.flatnonzero(
            (o.variable == variable) & np.isin(o.qc, _COMPARED) & (o.value > ombg)
        )
        if not len(rows):
            continue
        percent, km = 100 / (o.value - ombg)[rows], level_height(o)[rows] / 1000
        departure, expected = percent * ombg[rows], percent * np.hypot(spread, o.error)[rows]
        for bottom, top in pairwise(_EDGES_KM):
            if (inside := (km >= bottom) & (km < top)).any():
                band = Band(
                    variable=variable.label,
                    from_km=bottom,
                    to_km=top,
                    count=int(inside.sum()),
                    used=int(o.ok[rows[inside]].sum()),
                    mean=float(departure[inside].mean()),
                    rms=float(np.sqrt(np.mean(departure[inside] ** 2))),
                    expected=float(np.sqrt(np.mean(expected[inside] ** 2))),
                )
                bands.append(band)
    return bands
