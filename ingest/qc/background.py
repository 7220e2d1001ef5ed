"""The background check, with a guard against locking good data out.

When the spread has collapsed, the background is wrong and sure of itself, and the plain check
rejects the very values that would mend it. The platforms then agree that it is wrong, which tells
this case from that of one faulty platform. With `qc.buddy_check`, a platform that is offset
everywhere is rejected first, and a value that fails is kept if its neighbours confirm it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opsda.ingest.grouping import distinct, group_key
from opsda.ingest.qc import kinds
from opsda.ingest.qc.buddies import confirmed_by_neighbours
from opsda.ingest.qc.offsets import FEWEST_REGIONS, REGION_KM, faulty_platforms
from opsda.ingest.qc.settings import QCSettings
from opsda.ingest.qc.thinning import boxes
from opsda.obs.observations import Observations, Variable
from opsda.obs.quantities import OBSERVED
from opsda.support.arrays import Floats, Ints, Mask, Texts

LARGE_SAMPLE = 50
_FEWEST_SITES = 10
_FEWEST_OF_PLATFORM = 20
_USUAL_FACTOR = 3.0
_WARNING_SHARE = 0.25
_MEDIAN_OF_NORMAL = 0.6745  # of the absolute value
# The error of a forecast with no skill at all. Beyond this it is the data that are wrong.
_CLIMATE_ERROR = (10.0, 15.0, 0.005, 2000.0)
_WILDEST = 3.0  # times that, a departure is beyond any storm
_UNITS = ("K", "m/s", "kg/kg", "Pa")


class Verdict(NamedTuple):
    """What the background check finds."""

    outlier: Mask
    warnings: list[str]


def find_outliers(
    observations: Observations, predicted: Floats, settings: QCSettings, trusted: Mask
) -> Verdict:
    """Finds the accepted rows that are too far from the background, which is (row, member).

    Only `trusted` rows count as evidence that the background is wrong.
    """
    o, factor = observations, settings.background_check
    mean, spread = moments(predicted)
    departure, variance = o.value - mean, spread**2 + o.error**2
    quantity = kinds.quantity(o)
    outlier, warnings = Verdict(np.zeros(len(o), bool), [])
    if settings.buddy_check:
        outlier, warnings = _of_faulty_platforms(o, predicted, trusted)
    sound = o.ok & ~outlier
    for kind, name in enumerate(kinds.names(o)):
        rows = np.flatnonzero(sound & (quantity == kind))
        evidence = rows[trusted[rows]]
        limit = max(factor, _USUAL_FACTOR) * np.sqrt(variance[evidence])
        failing = np.abs(departure[evidence]) > limit
        missing = 0.0
        # In a quantity that we do not know, a bias could not be told from a collapse.
        if kind < len(_UNITS) and len(failing) >= LARGE_SAMPLE and failing.mean() > 0.5:
            sample = o[evidence], departure[evidence], variance[evidence]
            missing = min(_missing_error(*sample, settings.buddy_check), _CLIMATE_ERROR[kind])
        if missing:
            warnings.append(
                f"{failing.mean():.0%} of the {name} values fail the background check, so the "
                f"spread seems to have collapsed; the check now allows for a further background "
                f"error of {missing:.3g} {_UNITS[kind]}. Look at inflation.rtps and the spread"
            )
        widened = variance[rows] + missing**2
        outlier[rows] = np.abs(departure[rows]) > factor * np.sqrt(widened)
        if settings.buddy_check and kind < len(_UNITS) and outlier[rows].any():
            suspect = outlier[rows] & (np.abs(departure[rows]) < _WILDEST * _CLIMATE_ERROR[kind])
            part = o[rows], departure[rows], widened
            witness = trusted[rows] & ~_failing_widely(part[0], outlier[rows])
            outlier[rows] &= ~_confirmed(*part, factor, suspect, witness)
        warnings += _heavy_losses(o.platform[evidence], outlier[evidence], name)
    return Verdict(outlier, warnings)


def moments(predicted: Floats) -> tuple[Floats, Floats]:
    """Computes the mean and spread of each row, in blocks that stay in the cache."""
    mean, spread = np.empty(len(predicted)), np.empty(len(predicted))
    freedom = max(predicted.shape[1] - 1, 1)
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(predicted), 4096):
            rows = slice(start, start + 4096)
            block = predicted[rows].astype(np.float64)
            mean[rows] = block.mean(axis=1)
            block -= mean[rows, None]
            spread[rows] = np.sqrt(np.einsum("ij,ij->i", block, block) / freedom)
    return mean, spread


def _comparable(o: Observations) -> Iterator[Mask]:
    """Yields each set of rows whose departures can be compared: a quantity, or a wind component."""
    key = group_key(kinds.quantity(o), o.variable == Variable.NORTHWARD_WIND)
    for each in np.unique(key):
        yield key == each


def _of_faulty_platforms(o: Observations, predicted: Floats, trusted: Mask) -> Verdict:
    outlier, warnings = np.zeros(len(o), bool), []
    for alike in _comparable(o):
        rows = alike & o.ok & trusted
        for platform, size in faulty_platforms(o[rows], predicted[rows]):
            faulty = rows & (o.platform == platform)
            quantity = OBSERVED[Variable(o.variable[faulty].min()).label]
            unit, scale = quantity.shown or (quantity.unit, 1)
            outlier |= faulty
            warnings.append(
                f"the background check rejects 100% of the {faulty.sum()} {quantity.name} values "
                f"of {platform}: nearly everywhere they differ from the background by about "
                f"{scale * size:+.1f} {unit}, and no other platform does. Look at their source; "
                "if they are right, set qc.buddy_check = false for one cycle"
            )
    return Verdict(outlier, warnings)


def _failing_widely(o: Observations, outlier: Mask) -> Mask:
    """Finds the rows of the platforms that fail in most regions, which no storm explains."""
    platform = distinct(o.platform)[1]
    region = distinct(group_key(platform, boxes(o.lon, o.lat, REGION_KM)[0]))[1]
    failing = np.bincount(region, outlier) > _WARNING_SHARE * np.bincount(region)
    owner = np.zeros(len(failing), np.int64)
    owner[region] = platform
    failed = np.bincount(owner, failing)
    return np.asarray((failed >= FEWEST_REGIONS) & (failed > np.bincount(owner) / 2))[platform]


def _confirmed(
    o: Observations,
    departure: Floats,
    variance: Floats,
    factor: float,
    suspect: Mask,
    witness: Mask,
) -> Mask:
    confirmed = np.zeros(len(o), bool)
    for rows in _comparable(o):
        confirmed[rows] = confirmed_by_neighbours(
            o[rows], departure[rows], variance[rows], factor, suspect[rows], witness[rows]
        )
    return confirmed


def _missing_error(o: Observations, departure: Floats, variance: Floats, wary: bool) -> float:
    """Estimates the error that the spread lacks, by the platform that fits best; 0 if slight.

    If `wary`, an offset that only one platform shows is not counted: it may be that platform's.
    """
    rows = _independent(o)
    if len(rows) < LARGE_SAMPLE:
        return 0.0
    platform = distinct(o.platform[rows])[1]
    large = np.flatnonzero(np.bincount(platform) >= _FEWEST_OF_PLATFORM)
    samples = [rows[platform == each] for each in large] or [rows]
    if wary and len(samples) == 1:
        departure = departure - np.median(departure[samples[0]])
    excess = min(
        (np.median(np.abs(departure[sample])) / _MEDIAN_OF_NORMAL) ** 2
        - np.median(variance[sample])
        for sample in samples
    )
    return float(np.sqrt(excess)) if excess > np.median(variance[rows]) else 0.0


def _independent(o: Observations) -> Ints:
    """Picks one row per site and layer, so that one faulty sounding cannot outvote the network."""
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
