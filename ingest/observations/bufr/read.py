"""Reads a file of BUFR messages: PrepBUFR, NCEP's dumps, WMO's, or any mixture of them."""

from collections.abc import Iterator

from opsda.ingest.observations.bufr import occultation
from opsda.ingest.observations.bufr.framing import Content, Damage, Message, is_bufr, split
from opsda.ingest.observations.bufr.harvest import WMO_FORMAT, Harvest
from opsda.ingest.observations.bufr.limits import MessageError
from opsda.ingest.observations.bufr.ncep.reader import NcepReader
from opsda.ingest.observations.bufr.quality import CONFIDENCE
from opsda.ingest.observations.bufr.settings import BufrSettings
from opsda.ingest.observations.bufr.wmo.pool import decode_all
from opsda.ingest.observations.reading import Reading
from opsda.ingest.occultation.screening import profiles
from opsda.obs.observations import QC, Observations
from opsda.occultation.geometry import is_occultation
from opsda.support.errors import InputError

__all__ = ["is_bufr", "read_bufr"]


def read_bufr(
    data: Content,
    threads: int | None = None,
    settings: BufrSettings | None = None,
    occultations: bool = True,
) -> Reading:
    """Reads every sound message, and raises InputError if there is none.

    `threads` is the number of processes that run ecCodes; the result does not depend on it.
    Without `occultations`, those are counted as skipped.
    """
    harvest, wmo = Harvest(), Harvest()
    for part in decode_all(_decode_own(data, harvest), threads):
        wmo.extend(part)
    harvest.extend(wmo)
    damage = [str(each) for each in sorted(harvest.damage)]
    if not harvest.formats:
        raise InputError(_nothing_read(damage))
    parts = harvest.parts
    observations = parts[0] if len(parts) == 1 else Observations.concatenate(parts)
    if CONFIDENCE in observations.metadata:
        unsure = observations.metadata[CONFIDENCE] < (settings or BufrSettings()).satwind_confidence
        observations = observations.reject(unsure, QC.PROVIDER_MARK)
    if not occultations and (rows := is_occultation(observations)).any():
        harvest.skip(occultation.NOT_ASKED_FOR, profiles(observations[rows]).max() + 1)
        observations = Observations.concatenate([observations[~rows]] if not rows.all() else [])
    notes = [
        note if count == 1 else f"{note} ({count} of its messages)"
        for note, count in sorted(harvest.notes.items())
    ]
    formats = " and ".join(sorted(harvest.formats))
    return Reading(formats, observations, harvest.skipped, damage, notes)


def _decode_own(data: Content, harvest: Harvest) -> Iterator[Message]:
    """Reads the messages that our own decoder knows into the harvest, and passes the others on."""
    ncep, standard = NcepReader(harvest, len(data)), occultation.OccultationRows(harvest)
    for message in split(data):
        if isinstance(message, Damage):
            harvest.damage.append(message)
            continue
        try:
            if ncep.offer(message):
                continue
            if occultation.is_standard(message):
                standard.add(occultation.decode_standard(message), message)
                harvest.formats.add(WMO_FORMAT)
            else:
                yield message
        except MessageError as error:
            harvest.damage.append(Damage(message.offset, str(error)))
    ncep.flush()
    standard.flush()


def _nothing_read(damage: list[str]) -> str:
    if not damage:
        return "it holds no BUFR message of observations; if it was cut short, fetch it again"
    more = f" (and {len(damage) - 1} more)" if len(damage) > 1 else ""
    return f"none of its BUFR messages can be read; {damage[0]}{more}"
