"""The tables that travel at the head of an NCEP file (DX tables), as text in category 11."""

import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.limits import MessageError

TABLE_CATEGORY = 11


class Element(NamedTuple):
    """An entry of table B."""

    mnemonic: str
    unit: str
    scale: int
    reference: int
    width: int


def descriptors_of(listed: bytes) -> list[int]:
    """Section 3's descriptors, each as the decimal number FXXYYY."""
    return [
        (code >> 14) * 100_000 + (code >> 8 & 63) * 1000 + (code & 255)
        for (code,) in struct.iter_unpack(">H", listed)
    ]


@dataclass
class Tables:
    """Tables A, B and D. Entries stay text until they are needed: a file uses few of them."""

    kinds: set[str] = field(default_factory=set)
    """Table A: the mnemonic of each kind of message."""
    _entries: dict[str, str] = field(default_factory=dict)
    _elements: dict[int, Element] = field(default_factory=dict)
    _sequences: dict[int, list[int]] = field(default_factory=dict)
    _descriptors: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, elements: dict[int, Element], sequences: dict[int, list[int]]) -> "Tables":
        """Tables B and D with these entries."""
        return cls(_elements=elements, _sequences=sequences)

    @classmethod
    def parse(cls, message: Message) -> "Tables":
        """The part of the tables that one message holds."""
        tables, text, position = cls(), message.data.decode("latin-1"), 0
        try:
            for _ in range(message.subsets):
                kinds, position = _fixed_entries(text, position, 67)
                elements, position = _fixed_entries(text, position, 112)
                sequences, position = _sequence_entries(text, position)
                tables.kinds |= {entry[3:11].strip() for entry in kinds}
                tables._entries |= {entry[:6]: entry for entry in elements + sequences}
        except IndexError:
            raise MessageError("its NCEP tables run past the end of the message") from None
        if not all(code.isdecimal() for code in tables._entries):
            raise MessageError("its NCEP tables are damaged: an entry has no descriptor")
        tables._descriptors = {entry[6:14].strip(): code for code, entry in tables._entries.items()}
        return tables

    def update(self, other: "Tables") -> None:
        """Adds the entries of another part of the tables."""
        self.kinds |= other.kinds
        self._entries |= other._entries
        self._descriptors |= other._descriptors

    def descriptor(self, mnemonic: str) -> int | None:
        """The descriptor of a mnemonic, if the tables have it."""
        return int(self._descriptors[mnemonic]) if mnemonic in self._descriptors else None

    def mnemonic(self, descriptor: int) -> str:
        """The mnemonic of a descriptor, or "" if the tables lack it."""
        mnemonic = self._entries.get(f"{descriptor:06}", "")[6:14].strip()
        return mnemonic if mnemonic.isascii() and mnemonic.isprintable() else ""

    def element(self, descriptor: int) -> Element:
        """The entry of an element. Raises MessageError if there is none."""
        if descriptor not in self._elements:
            entry = self._entry(descriptor)
            numbers = _numbers(descriptor, [entry[94:98], entry[98:109], entry[109:]])
            unit = entry[70:94].strip().upper()
            self._elements[descriptor] = Element(self.mnemonic(descriptor), unit, *numbers)
        return self._elements[descriptor]

    def members(self, descriptor: int) -> list[int]:
        """The descriptors of a sequence. Raises MessageError if there is none."""
        if descriptor not in self._sequences:
            entry = self._entry(descriptor)
            listed = [entry[start : start + 6] for start in range(71, len(entry), 6)]
            self._sequences[descriptor] = _numbers(descriptor, listed)
        return self._sequences[descriptor]

    def _entry(self, descriptor: int) -> str:
        try:
            return self._entries[f"{descriptor:06}"]
        except KeyError:
            raise MessageError(
                f"descriptor {descriptor:06} is not in the NCEP tables, which must come whole "
                "before the data"
            ) from None


def _fixed_entries(text: str, position: int, length: int) -> tuple[list[str], int]:
    """A count in one byte, then that many entries. Gives them, and the position after them."""
    end = position + 1 + length * ord(text[position])
    return [text[start : start + length] for start in range(position + 1, end, length)], end


def _sequence_entries(text: str, position: int) -> tuple[list[str], int]:
    """Each has 70 characters, a count in one byte, and that many descriptors of 6 digits."""
    entries, start = [], position + 1
    for _ in range(ord(text[position])):
        end = start + 71 + 6 * ord(text[start + 70])
        entries.append(text[start:end])
        start = end
    if start > len(text):
        raise IndexError
    return entries, start


def _numbers(descriptor: int, texts: list[str]) -> list[int]:
    try:
        return [int(text.replace(" ", "")) for text in texts]
    except ValueError:
        raise MessageError(f"the NCEP tables' entry for {descriptor:06} is damaged") from None
