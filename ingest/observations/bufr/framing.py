"""Finds the messages in a file, whatever lies between them (WMO-No. 306, FM 94, sections 0-5)."""

import re
from collections.abc import Iterator
from mmap import mmap
from typing import NamedTuple

from opsda.ingest.observations.bufr.decoder._decoder import find_start
from opsda.ingest.observations.bufr.limits import MessageError

Content = bytes | mmap

_START = re.compile(rb"BUFR...[\x00-\x04]", re.DOTALL)
_STUMP = re.compile(rb"BUFR(?!\s)")  # of a message cut short within section 0
_HEADING = re.compile(rb"[A-Z]{4}\d\d [A-Z]{4} \d{6}(?: (?:CC([A-Z])|[A-Z]{3}))?\s*\Z")
_TEXT_AND_PADDING = bytes([0, 1, 3, 9, 10, 13, *range(32, 127)])
_WRAPPING_BYTES = 24  # two 8-byte record markers, and the padding of a record to 8 bytes
_OTHER_FORMATS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"GRIB", b"PK\x03\x04")


class Message(NamedTuple):
    """One whole message, and what its first sections say."""

    offset: int
    content: bytes
    category: int
    """Of BUFR table A."""
    date: tuple[int, int, int, int, int]
    """Year, month, day, hour and minute, as section 1 gives them."""
    revision: int
    subsets: int
    compressed: bool
    tables: bytes
    """What selects the message's tables: the centre, and the versions of WMO's and its own."""
    descriptors: bytes
    """Section 3's list, two bytes each."""
    data_start: int

    @property
    def data(self) -> bytes:
        """The bits of section 4."""
        return self.content[self.data_start : -4]


class Damage(NamedTuple):
    """A part of a file that cannot be read."""

    offset: int
    cause: str

    def __str__(self) -> str:
        return f"message at byte {self.offset}: {self.cause}"


def is_bufr(head: bytes) -> bool:
    """Whether a file that starts so is BUFR. Record markers or GTS headings may come first."""
    if head.startswith(_OTHER_FORMATS):
        return False
    # Section 1 opens with its length, 17 bytes or a few more, and master table 0 or 10.
    return re.search(rb"(?s)BUFR...[\x02-\x04]\x00.[^\x00][\x00\x0a]", head) is not None


def split(data: Content) -> Iterator[Message | Damage]:
    """Each message in turn. After a damaged one the search resumes just inside it."""
    position, after_damage = 0, False
    while found := _START.search(data, position):
        start = found.start()
        if not after_damage and _holds_data(data, position, start):
            yield _stray(position, start)
        try:
            message = _message(data, start, _correction(data[max(position, start - 40) : start]))
        except MessageError as error:
            yield Damage(start, str(error))
            position, after_damage = start + 4, True
        else:
            yield message
            position, after_damage = start + len(message.content), False
    if not after_damage and _holds_data(data, position, len(data)):
        yield _stray(position, len(data))


def _holds_data(data: Content, start: int, end: int) -> bool:
    """Whether a gap is more than record markers, padding and bulletin headings."""
    if end > start and _STUMP.search(data, max(start, end - 7), end):
        return True
    if end - start <= _WRAPPING_BYTES:
        return False
    gap = data[start : min(end, start + 2**16)]
    return len(gap.translate(None, _TEXT_AND_PADDING)) > _WRAPPING_BYTES


def _stray(start: int, end: int) -> Damage:
    return Damage(start, f"{end - start} bytes here do not start as a BUFR message does")


def _correction(before: bytes) -> int:
    """A GTS heading ends in CCA for the first correction, CCB for the second, and so on."""
    heading = _HEADING.search(before) if b" CC" in before else None
    return heading[1][0] - ord("A") + 1 if heading and heading[1] else 0


def _message(data: Content, start: int, correction: int) -> Message:
    edition = data[start + 7]
    if edition < 2:
        raise MessageError(f"it is of edition {edition}, and we read editions 2 to 4")
    end = _end(data, start)
    identification, description, values = _sections(data, start, end)
    # A message cut short can borrow the end mark of one that follows it.
    content = data[start:end]
    inner = find_start(content)
    if 0 < inner < len(content) - 8 and _is_whole(data, start + inner):
        raise MessageError(f"it is cut short by another message at byte {start + inner}")
    head = data[identification : identification + 22]
    category, update, date = _identify(head, edition)
    return Message(
        offset=start,
        content=content,
        category=category,
        date=date,
        revision=max(update % 255, correction),  # 255 is "missing"
        subsets=int.from_bytes(data[description + 4 : description + 6]),
        compressed=bool(data[description + 6] & 0x40),
        tables=head[3:8] + head[13:15] if edition == 4 else head[3:6] + head[10:12],
        descriptors=data[description + 7 : values - (values - description - 7) % 2],
        data_start=values + 4 - start,
    )


def _end(data: Content, start: int) -> int:
    length = int.from_bytes(data[start + 4 : start + 7])
    if start + length > len(data):
        raise MessageError(f"it is cut short: {len(data) - start} of its {length} bytes are there")
    if length < 12 or data[start + length - 4 : start + length] != b"7777":
        raise MessageError(f"it is cut short or damaged: no end mark after its {length} bytes")
    return start + length


def _sections(data: Content, start: int, end: int) -> tuple[int, int, int]:
    """Where sections 1, 3 and 4 start."""

    def after(section: int, place: int, shortest: int) -> int:
        length = int.from_bytes(data[place : place + 3])
        if length < shortest or place + length > end - 4:
            raise MessageError(f"section {section} has an impossible length, {length} bytes")
        return place + length

    newest = data[start + 7] == 4
    description = after(1, start + 8, 22 if newest else 17)
    if data[start + (17 if newest else 15)] & 0x80:
        description = after(2, description, 4)
    values = after(3, description, 9)
    after(4, values, 4)
    return start + 8, description, values


def _is_whole(data: Content, start: int) -> bool:
    try:
        _sections(data, start, _end(data, start))
    except MessageError:
        return False
    return True


def _identify(section: bytes, edition: int) -> tuple[int, int, tuple[int, int, int, int, int]]:
    """The data category, update sequence number and date in section 1."""
    if edition == 4:
        month, day, hour, minute = section[17:21]
        return section[10], section[8], (int.from_bytes(section[15:17]), month, day, hour, minute)
    year, month, day, hour, minute = section[12:17]
    # NCEP keeps the century in the first local byte; without it, NCEP's window is 1941-2040.
    century = section[17] if section[2] > 17 else 0
    if 19 <= century <= 22:
        year = 100 * (century - 1) + (year or 100 * (century == 20))
    else:
        year += 1900 if year > 40 else 2000
    return section[8], section[6], (year, month, day, hour, minute)
