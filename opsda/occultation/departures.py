"""Departures of radio occultations as a share of the background, (O-B)/B, by height."""

from typing import TypedDict

import numpy as np

from opsda.obs.observations import QC, Observations, Variable
from opsda.occultation.geometry import level_height
from opsda.support.arrays import Floats

EDGES_KM = (0, 4, 8, 12, 16, 20, 25, 30, 40, 60)
_COMPARED = (QC.OK, QC.MONITORED, QC.THINNED, QC.BACKGROUND_CHECK)


class RelativeDepartures(TypedDict):
    """(O-B)/B of one variable in one band of heights, in per cent."""

    variable: str
    from_km: int
    to_km: int
    count: int
    used: int
    mean: float
    rms: float


def relative_departures(observations: Observations, background: Floats) -> list[RelativeDepartures]:
    """Sums up each band that has values: of impact height for bending angles, else of height.

    `background` is H of the mean. Values that only the background check rejects are counted, so
    that the check cannot hide a bias.
    """
    o, bands = observations, []
    for variable in (Variable.BENDING_ANGLE, Variable.REFRACTIVITY):
        rows = (o.variable == variable) & np.isin(o.qc, _COMPARED) & (background > 0)
        if not rows.any():
            continue
        percent = 100 * (o.value[rows] / background[rows] - 1)
        band = np.digitize(level_height(o)[rows] / 1000, EDGES_KM) - 1
        for index in np.intersect1d(band, range(len(EDGES_KM) - 1)).tolist():
            these = percent[band == index]
            bands.append(
                RelativeDepartures(
                    variable=variable.label,
                    from_km=EDGES_KM[index],
                    to_km=EDGES_KM[index + 1],
                    count=len(these),
                    used=int(o.ok[rows][band == index].sum()),
                    mean=float(these.mean()),
                    rms=float(np.sqrt(np.mean(these**2))),
                )
            )
    return bands
