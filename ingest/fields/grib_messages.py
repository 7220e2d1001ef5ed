"""Finding the fields in a GRIB file's bytes, so that damage costs only the message it is in.

The layout is that of the WMO Manual on Codes, FM 92, editions 1 and 2.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from mmap import mmap

Bytes = bytes | mmap
Span = tuple[int, int]
_END = b"7777"
_FOLLOWS = {0: {1}, 1: {2, 3}, 2: {3}, 3: {4}, 4: {5}, 5: {6}, 6: {7}, 7: {2, 3, 4}}
_BITMAP_HERE, _BITMAP_AS_BEFORE = 0, 254


@dataclass(frozen=True)
class Record:
    """Where one field's bytes are. An edition 2 message may hold several, which share sections."""

    start: int
    edition: int
    spans: tuple[Span, ...]

    def message(self, content: Bytes) -> bytes:
        """Builds a whole message with this field alone."""
        parts = [content[start:end] for start, end in self.spans]
        if self.edition == 1:
            return parts[0]
        length = 16 + sum(map(len, parts)) + len(_END)
        return b"".join([content[self.start : self.start + 8], length.to_bytes(8), *parts, _END])


def find_start(content: Bytes, position: int = 0) -> int:
    """Finds where the next message starts, or gives -1."""
    while (position := content.find(b"GRIB", position)) >= 0:
        if content[position + 7 : position + 8] in (b"\1", b"\2", b""):
            break
        position += 4
    return position


def records(content: Bytes, damage: list[str]) -> Iterator[Record]:
    """Yields each field of each sound message, and adds the other messages to `damage`."""
    position = 0
    while (start := find_start(content, position)) >= 0:
        try:
            end = _end(content, start)
            edition = content[start + 7]
            fields = [((start, end),)] if edition == 1 else _split(content, start, end)
        except ValueError as error:
            damage.append(f"the message at byte {start} {error}")
            position = start + 4
        else:
            yield from (Record(start, edition, spans) for spans in fields)
            position = end


def _number(content: Bytes, start: int, size: int) -> int:
    return int.from_bytes(content[start : start + size])


def _end(content: Bytes, start: int) -> int:
    if start + 16 > len(content):
        raise ValueError("is cut short")
    is_first_edition = content[start + 7] == 1
    end = start + (
        _length_in_edition_1(content, start) if is_first_edition else _number(content, start + 8, 8)
    )
    if end > len(content):
        raise ValueError("is cut short")
    if end < start + 20 or content[end - 4 : end] != _END:
        raise ValueError("is cut short or damaged: it does not end where it says")
    return end


def _length_in_edition_1(content: Bytes, start: int) -> int:
    length, flags = _number(content, start + 4, 3), content[start + 15]
    position = start + 8 + _number(content, start + 8, 3)
    for has_section in (flags & 0x80, flags & 0x40):
        position += _number(content, position, 3) if has_section else 0
    data = _number(content, position, 3)
    if length & 0x800000 and data < 120:
        # ECMWF's form for long messages: units of 120 bytes, less the data section's "length".
        return (length & 0x7FFFFF) * 120 - data + 4
    if start + length <= len(content) and position + data + len(_END) > start + length:
        raise ValueError("is damaged: its sections do not fit in it")
    return length


def _split(content: Bytes, start: int, end: int) -> list[tuple[Span, ...]]:
    sections: dict[int, Span] = {}
    fields, bitmap, previous, position = [], None, 0, start + 16
    while position < end - len(_END):
        length, number = _number(content, position, 4), content[position + 4]
        if number not in _FOLLOWS[previous] or not 5 <= length <= end - len(_END) - position:
            raise ValueError(f"is damaged after its section {previous}")
        sections[number] = position, position + length
        if number == 6 and content[position + 5] == _BITMAP_HERE:
            bitmap = sections[6]
        elif number == 6 and content[position + 5] == _BITMAP_AS_BEFORE:
            if bitmap is None:
                raise ValueError("is damaged: it refers to a bitmap that it lacks")
            sections[6] = bitmap
        elif number == 7:
            fields.append(tuple(sections[number] for number in sorted(sections)))
        previous, position = number, position + length
    if previous != 7:
        raise ValueError(f"is damaged after its section {previous}")
    return fields
