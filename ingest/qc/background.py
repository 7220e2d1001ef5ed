"""The background check, with a guard against locking good data out.

When the spread has collapsed, the background is wrong and sure of itself, and the plain check
rejects the very values that would mend it. The platforms then agree that it is wrong, which tells
this case from that of one faulty platform.
"""

import numpy as np

from opsda.ingest.grouping import distinct, group_key
from opsda.ingest.qc import kinds
from opsda.ingest.qc.thinning import boxes
from opsda.obs.observations import Observations
from opsda.support.arrays import Floats, Ints, Mask, Texts

LARGE_SAMPLE = 50
_FEWEST_SITES = 10
_FEWEST_OF_PLATFORM = 20
_USUAL_FACTOR = 3.0
_WARNING_SHARE = 0.25
_MEDIAN_OF_NORMAL = 0.6745  # of the absolute value
# The error of a forecast with no skill at all. Beyond this it is the data that are wrong.
_CLIMATE_ERROR = (10.0, 15.0, 0.005, 2000.0)
_UNITS = ("K", "m/s", "kg/kg", "Pa")


def find_outliers(
    observations: Observations, mean: Floats, spread: Floats, factor: float, trusted: Mask
) -> tuple[Mask, list[str]]:
    """The accepted rows that are too far from the background, and warnings.

    Only `trusted` rows count as evidence that the spread has collapsed.
    """
    o = observations
    quantity = kinds.quantity(o)
    outlier, warnings = np.zeros(len(o), bool), []
    for kind, name in enumerate(kinds.names(o)):
        rows = np.flatnonzero(o.ok & (quantity == kind))
        departure = np.abs(o.value[rows] - mean[rows])
        variance = spread[rows] ** 2 + o.error[rows] ** 2
        evidence = trusted[rows]
        failing = (departure > max(factor, _USUAL_FACTOR) * np.sqrt(variance))[evidence]
        missing = 0.0
        # In a quantity that we do not know, a bias could not be told from a collapse.
        if kind < len(_UNITS) and len(failing) >= LARGE_SAMPLE and failing.mean() > 0.5:
            sample = o[rows[evidence]], departure[evidence], variance[evidence]
            missing = min(_missing_error(*sample), _CLIMATE_ERROR[kind])
        if missing:
            warnings.append(
                f"{failing.mean():.0%} of the {name} values fail the background check, so the "
                f"spread seems to have collapsed; the check now allows for a further background "
                f"error of {missing:.3g} {_UNITS[kind]}. Look at inflation.rtps and the spread"
            )
        outlier[rows] = departure > factor * np.sqrt(variance + missing**2)
        warnings += _heavy_losses(o.platform[rows[evidence]], outlier[rows[evidence]], name)
    return outlier, warnings


def _missing_error(o: Observations, departure: Floats, variance: Floats) -> float:
    """The background error that the spread lacks, by the platform that fits best; 0 if slight."""
    rows = _independent(o)
    if len(rows) < LARGE_SAMPLE:
        return 0.0
    platform = distinct(o.platform[rows])[1]
    large = np.flatnonzero(np.bincount(platform) >= _FEWEST_OF_PLATFORM)
    samples = [rows[platform == each] for each in large] or [rows]
    excess = min(
        (np.median(departure[sample]) / _MEDIAN_OF_NORMAL) ** 2 - np.median(variance[sample])
        for sample in samples
    )
    return float(np.sqrt(excess)) if excess > np.median(variance[rows]) else 0.0


def _independent(o: Observations) -> Ints:
    """One row per site and layer, so that one faulty sounding cannot outvote the network."""
    site = group_key(o.platform, o.station, boxes(o.lon, o.lat, 100.0)[0])
    if len(np.unique(site)) < _FEWEST_SITES:
        return np.zeros(0, np.int64)
    layer = (10 * np.log(kinds.rough_pressure(o))).astype(np.int64)
    return np.unique(group_key(site, layer, o.variable), return_index=True)[1]


def _heavy_losses(platform: Texts, outlier: Mask, name: str) -> list[str]:
    platforms, index = distinct(platform)
    counts, lost = np.bincount(index), np.bincount(index, outlier)
    return [
        f"the background check rejects {failed / count:.0%} of the {count} {name} values of "
        f"{each}; look at that platform's O-B and errors"
        for each, count, failed in zip(platforms, counts, lost, strict=True)
        if count >= LARGE_SAMPLE and failed > _WARNING_SHARE * count
    ]
