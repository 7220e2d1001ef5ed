"""Radio occultations, from rows of their levels to bending angles and refractivities.

Our own decoder gives the rows of template 310026 and of NCEP's dumps, and ecCodes those of any
other form. A row is a level of either quantity, with its profile's header.
"""

from functools import cache
from typing import Any

import numpy as np

from opsda.ingest.observations.bufr import measurements, quality
from opsda.ingest.observations.bufr.decoder import standard
from opsda.ingest.observations.bufr.decoder.program import Request, compile_template
from opsda.ingest.observations.bufr.decoder.rows import decode_rows
from opsda.ingest.observations.bufr.decoder.tables import descriptors_of
from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.harvest import Harvest
from opsda.ingest.observations.derive import first_given
from opsda.obs.observations import QC, Observations, Variable
from opsda.occultation import geometry
from opsda.physics import EARTH_RADIUS
from opsda.support.arrays import Floats, Ints, Mask

_CLOCK = ("YEAR", "MNTH", "DAYS", "HOUR", "MINU", "SECO")
HEADER = ("SAID", "PTID", *_CLOCK, "QFRO", "PCCF", "CLATH", "CLONH", "ELRC", "GEODU")
BENDING = ("CLATH#2", "CLONH#2", "MEFR", "IMPP", "BNDA", "PCCF#2")
REFRACTIVITY = ("HEIT", "ARFR", "PCCF#3")
REQUEST = Request((*HEADER, *BENDING, *REFRACTIVITY), levels=("IMPP", "HEIT"), at_zero="MEFR")
"""Of a level's frequencies, 0 stands for the value that is corrected for the ionosphere."""

TRANSMITTER = "satelliteTransmitterId"
NOT_ASKED_FOR = 'radio occultations: observations.occultation.use is "off"'
_EMPTY = "radio occultations without a corrected bending angle or a refractivity"
_BAD_PROFILE, _BAD_REFRACTIVITY = (1, 4, 5), 6  # flags of table 033039, which has 16 bits
_STANDARD_FORMS = [standard.OCCULTATION_TEMPLATE], [1016, standard.OCCULTATION_TEMPLATE]
_BATCH = 2**16  # rows


def is_standard(message: Message) -> bool:
    """Whether a message has template 310026, with at most a satellite's sub-identifier."""
    listed = message.descriptors
    return len(listed) <= 4 and sorted(descriptors_of(listed)) in _STANDARD_FORMS


def decode_standard(message: Message) -> Floats:
    """The rows of a message for which `is_standard` holds."""
    return np.frombuffer(
        decode_rows(message, _steps(message.descriptors, message.compressed), REQUEST)
    )


@cache
def _steps(listed: bytes, compressed: bool) -> bytes:
    return compile_template(descriptors_of(listed), standard.TABLES, REQUEST, compressed)


class OccultationRows:
    """Gathers the rows of several messages, so that they are converted in one go."""

    def __init__(self, harvest: Harvest) -> None:
        self._harvest = harvest
        self._messages: list[tuple[Floats, int, int]] = []
        self._count = 0

    def add(self, rows: Floats, message: Message) -> None:
        """Takes a message's rows: the columns of `REQUEST`, and the index of the profile."""
        rows = rows.reshape(-1, len(REQUEST.columns) + 1)
        self._messages.append((rows, message.offset, message.revision))
        self._count += len(rows)
        if self._count >= _BATCH:
            self.flush()

    def flush(self) -> None:
        """Converts the rows in hand, and adds them to the harvest."""
        if self._count:
            tables, offsets, revisions = zip(*self._messages, strict=True)
            sizes = [len(table) for table in tables]
            *cells, subset = np.ascontiguousarray(np.concatenate(tables).T)
            rows = dict(zip(REQUEST.columns, cells, strict=True))
            rows |= {"offset": np.repeat(offsets, sizes), "revision": np.repeat(revisions, sizes)}
            starts = (np.diff(subset, prepend=-1) != 0) | (np.diff(rows["offset"], prepend=-1) != 0)
            self._harvest.parts.append(_convert(rows, starts, self._harvest))
        self._messages, self._count = [], 0


def _convert(rows: dict[str, Any], starts: Mask, harvest: Harvest) -> Observations:
    profile = np.cumsum(starts) - 1
    header = {name: rows[name][starts] for name in (*HEADER, "offset", "revision")}
    is_bending = ~np.isnan(rows["BNDA"])
    kept = np.flatnonzero(is_bending | ~np.isnan(rows["ARFR"]))
    has_values = np.bincount(profile[kept], minlength=len(header["SAID"])) > 0
    harvest.skip(_EMPTY, (~has_values).sum())
    clock = {name: header[each] for name, each in zip(measurements.CLOCK, _CLOCK, strict=True)}
    time = measurements.clock_time(clock, np.zeros(len(has_values)))
    station = np.array([f"{number:.0f}" if number >= 0 else "" for number in header["SAID"]])

    faulty = np.zeros(len(has_values), bool)
    for fault, found in _faults(rows, header, profile, is_bending).items():
        faulty |= found
        for each in np.flatnonzero(found & has_values):
            place = f"message at byte {header['offset'][each]}"
            harvest.notes[f"{place}: the occultation of {time[each]} is rejected: {fault}"] += 1
    lat, lon = _tangent_points(rows, profile)
    qc = np.where(_marked(rows, is_bending), QC.PROVIDER_MARK, QC.OK)
    of, is_bending = profile[kept], is_bending[kept]
    impact_height = rows["IMPP"] - rows["ELRC"] - rows["GEODU"]
    return Observations.from_columns(
        time=time[of],
        lat=lat[kept],
        lon=lon[kept],
        height=np.where(is_bending, impact_height[kept].round(2), rows["HEIT"][kept]),
        variable=np.where(is_bending, Variable.BENDING_ANGLE, Variable.REFRACTIVITY),
        value=np.where(is_bending, rows["BNDA"][kept], rows["ARFR"][kept]),
        platform=geometry.PLATFORM,
        station=station[of],
        qc=np.where(faulty[of], QC.POSITION, qc[kept]),
        revision=header["revision"][of],
        **{
            geometry.IMPACT_PARAMETER: rows["IMPP"][kept],
            geometry.RADIUS: header["ELRC"][of],
            geometry.UNDULATION: header["GEODU"][of],
            TRANSMITTER: header["PTID"][of],
        },
    )


def _marked(rows: dict[str, Floats], is_bending: Mask) -> Mask:
    marked = quality.has_flag(rows["QFRO"], 16, _BAD_REFRACTIVITY) & ~is_bending
    for flag in _BAD_PROFILE:
        marked |= quality.has_flag(rows["QFRO"], 16, flag)
    confidence = np.fmin(rows["PCCF"], np.where(is_bending, rows["PCCF#2"], rows["PCCF#3"]))
    return marked | (confidence < quality.LEAST_CONFIDENCE)


def _faults(
    rows: dict[str, Floats], header: dict[str, Floats], profile: Ints, is_bending: Mask
) -> dict[str, Mask]:
    """The profiles that have each fault."""

    def any_of(numbers: Ints) -> Mask:
        return np.bincount(numbers, minlength=len(header["SAID"])) > 0

    def disordered(coordinate: str, value: str) -> Mask:
        given = ~np.isnan(rows[coordinate] + rows[value])
        of, step = profile[given], np.diff(rows[coordinate][given])
        same = np.diff(of) == 0
        return any_of(of[1:][same & (step > 0)]) & any_of(of[1:][same & (step < 0)])

    unplaced = any_of(profile[is_bending]) & np.isnan(header["ELRC"] + header["GEODU"])
    return {
        "it lacks its geometry, the radius of curvature or the geoid undulation": unplaced,
        "its levels are out of order": disordered("IMPP", "BNDA") | disordered("HEIT", "ARFR"),
    }


def _tangent_points(rows: dict[str, Floats], profile: Ints) -> tuple[Floats, Floats]:
    """Each level's own position, or else its profile's.

    A refractivity has none, and takes that of the ray with the same number. If the two quantities
    have different levels, it takes that of the first ray to pass at or above it.
    """
    source = np.arange(len(profile))
    levels = np.flatnonzero(~np.isnan(rows["HEIT"]))
    rays = np.flatnonzero(~np.isnan(rows["IMPP"]))
    level_count, ray_count = (
        np.bincount(profile[each], minlength=profile[-1] + 1) for each in (levels, rays)
    )
    paired = level_count == ray_count
    source[levels[paired[profile[levels]]]] = rays[paired[profile[rays]]]

    levels = levels[~paired[profile[levels]] & (ray_count[profile[levels]] > 0)]
    if len(levels):
        apart = 1e7 * profile  # so that one sorted array holds all the profiles
        rays = rays[np.argsort(apart[rays] + rows["IMPP"][rays], kind="stable")]
        radius = first_given(rows["ELRC"] + rows["GEODU"], EARTH_RADIUS) + rows["HEIT"]
        impact = apart + radius * (1 + 1e-6 * np.nan_to_num(rows["ARFR"]))
        nearest = np.searchsorted(apart[rays] + rows["IMPP"][rays], impact[levels])
        source[levels] = rays[np.minimum(nearest, np.cumsum(ray_count)[profile[levels]] - 1)]
    lat, lon = rows["CLATH#2"][source], rows["CLONH#2"][source]
    lacking = np.isnan(lat + lon)
    return np.where(lacking, rows["CLATH"], lat), np.where(lacking, rows["CLONH"], lon)
