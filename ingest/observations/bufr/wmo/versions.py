"""Finds a master table for a message whose own version ecCodes lacks, or has only in part."""

from collections.abc import Iterator
from functools import cache

import eccodes

from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.wmo import unpacking

_OLDEST = 2
_LAST_NARROW = 13  # version 14 widened some elements; otherwise the tables have only grown
_REMEMBERED = 2000

_known: dict[tuple[bytes, bytes], bool] = {}


def stated_version(message: Message) -> int:
    """The version of the master table that the message names."""
    return message.content[_version_byte(message)]


def relabelled(message: Message, version: int) -> Message:
    """The message as if it named this version."""
    content = bytearray(message.content)
    content[_version_byte(message)] = version
    return message._replace(content=bytes(content), tables=message.tables + bytes([version]))


def knows_template(message: Message) -> bool:
    """Whether ecCodes has every descriptor of the message, in the version that it names."""
    if (key := (message.tables, message.descriptors)) not in _known:
        if len(_known) >= _REMEMBERED:
            _known.clear()
        try:
            with unpacking.opened(message) as handle:
                unpacking.expanded_descriptors(handle)
        except eccodes.CodesInternalError:
            _known[key] = False
        else:
            _known[key] = True
    return _known[key]


def candidates(message: Message) -> Iterator[int]:
    """The other versions that have all the message's descriptors, the nearest first."""
    stated = stated_version(message)
    if any(knows_template(relabelled(message, each)) for each in (_latest(), _LAST_NARROW)):
        for version in sorted(range(_OLDEST, _latest() + 1), key=lambda v: (abs(v - stated), -v)):
            if version != stated and knows_template(relabelled(message, version)):
                yield version


def fills_its_length(message: Message) -> bool:
    """Whether the values end where the data do: the message unpacks, and a shorter one does not."""
    data = message.data
    padded = len(data) > 1 and data[-1] == 0  # to an even length
    return _unpacks(message) and not _unpacks(_shortened(message, 2 if padded else 1))


def _unpacks(message: Message) -> bool:
    try:
        with unpacking.opened(message) as handle:
            unpacking.unpack(handle, message)
    except eccodes.CodesInternalError:
        return False
    return True


def _shortened(message: Message, count: int) -> Message:
    content = bytearray(message.content[: -4 - count] + b"7777")
    section = message.data_start - 4
    content[4:7] = len(content).to_bytes(3)
    content[section : section + 3] = (len(content) - 4 - section).to_bytes(3)
    return message._replace(content=bytes(content))


def _version_byte(message: Message) -> int:
    return 21 if message.content[7] == 4 else 18


@cache
def _latest() -> int:
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    try:
        return int(eccodes.codes_get_long(handle, "masterTablesVersionNumberLatest"))
    finally:
        eccodes.codes_release(handle)
