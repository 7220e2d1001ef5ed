"""Turns a template and its tables into steps for the decoder, which then needs no table."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

from opsda.ingest.observations.bufr import limits
from opsda.ingest.observations.bufr.decoder._decoder import STEP, Action
from opsda.ingest.observations.bufr.decoder.tables import Element, Tables
from opsda.ingest.observations.bufr.limits import MessageError

BYTE_COUNT = 63000
"""The element with which NCEP opens each report."""

_WIDEST_NUMBER = 56  # bits; the decoder takes a number from one 64-bit word, at any bit of a byte
_WIDEST_TEXT = 8 * 255


@dataclass(frozen=True)
class Request:
    """The mnemonics to decode, a column each.

    The first occurrence in the template counts, which is the newest event. "NAME#2" is the second.
    """

    numbers: tuple[str, ...]
    texts: tuple[str, ...] = ()
    """Kept to 8 characters."""
    sets: tuple[str, ...] = ()
    """Codes of which every event counts: bit n of column "NAME*" says that one was n."""
    levels: tuple[str, ...] = ()
    """A replicated sequence that holds one of these gives a row for each repetition."""
    at_zero: str = ""
    """Of a replication that opens with this mnemonic, the pass in which it is 0 counts."""

    @cached_property
    def columns(self) -> dict[str, int]:
        """The index of each mnemonic in a row."""
        names = (*self.numbers, *self.texts, *(f"{name}*" for name in self.sets))
        return {name: index for index, name in enumerate(names)}


def compile_template(
    descriptors: list[int], tables: Tables, request: Request, compressed: bool
) -> bytes:
    """The steps that decode the requested columns from a message with these descriptors."""
    compiler = _Compiler(tables, request, compressed)
    compiler.add_all(descriptors, depth=0)
    compiler.close()
    fields = attrgetter(*_Step.__slots__)
    return b"".join([STEP.pack(*fields(step)) for step in compiler.steps])


@dataclass(slots=True)
class _Step:
    """The fields of Step in _decoder.pyx."""

    action: int
    width: int
    column: int = 0
    length: int = 0
    count: int = 0
    gap: int = 0
    reference: float = 0.0
    divisor: float = 1.0


class _Compiler:
    def __init__(self, tables: Tables, request: Request, compressed: bool) -> None:
        self.tables, self.request, self.compressed = tables, request, compressed
        self.steps: list[_Step] = []
        self.occurrences: Counter[str] = Counter()
        self.operators = dict.fromkeys((1, 2, 4, 6, 7, 8), 0)
        self.expanded = 0
        self.gap = 0  # bits of unwanted elements since the last step
        self.level_marks = 0

    def add_all(self, descriptors: list[int], depth: int) -> None:
        self.expanded += len(descriptors)
        if depth > limits.NESTING:
            raise MessageError(f"its template is nested deeper than the limit, {limits.NESTING}")
        if self.expanded > limits.DESCRIPTORS:
            raise MessageError(f"its template passes the limit of {limits.DESCRIPTORS} descriptors")
        index = 0
        while index < len(descriptors):
            descriptor = descriptors[index]
            index += 1
            if descriptor < 100_000:
                self.add_element(descriptor)
            elif descriptor < 200_000:
                index = self.add_replication([descriptor], descriptors, index, depth)
            elif descriptor < 300_000:
                self.add_operator(descriptor)
            elif _opens_replication(members := self.tables.members(descriptor)):
                index = self.add_replication(members, descriptors, index, depth)
            else:
                self.add_all(members, depth + 1)

    def element(self, descriptor: int) -> Element:
        """The element as the operators in force change it (FM 94, table C)."""
        element, active = self.tables.element(descriptor), self.operators
        if element.unit.startswith("CCITT"):
            return element._replace(width=8 * active[8] or element.width)
        changed = active[1] or active[2] or active[7]
        if not changed or descriptor // 1000 == 31 or element.unit.startswith(("CODE", "FLAG")):
            return element
        return element._replace(
            width=element.width + (active[1] and active[1] - 128) + (10 * active[7] + 2) // 3,
            scale=element.scale + (active[2] and active[2] - 128) + active[7],
            reference=element.reference * 10 ** active[7],
        )

    def add_operator(self, descriptor: int) -> None:
        operator, operand = divmod(descriptor - 200_000, 1000)
        if operand > 255:
            raise MessageError(f"its template holds {descriptor}, which is no descriptor")
        if operator == 5:
            self.skip(8 * operand, text=True)
        elif operator in self.operators:
            self.operators[operator] = operand
        else:
            raise MessageError(f"it uses operator {descriptor}, which our NCEP decoder lacks")

    def add_element(self, descriptor: int) -> None:
        if self.operators[4] and descriptor // 1000 != 31:
            self.skip(self.operators[4])
        if self.operators[6]:
            self.skip(self.operators[6])
            self.operators[6] = 0
            return
        mnemonic, unit, scale, reference, width = self.element(descriptor)
        text = unit.startswith("CCITT")
        if width < 1 or width > (_WIDEST_TEXT if text else _WIDEST_NUMBER):
            raise MessageError(f"its tables give {mnemonic} an impossible width, {width} bits")
        self.occurrences[mnemonic] += 1
        if self.occurrences[mnemonic] > 1:
            mnemonic = f"{mnemonic}#{self.occurrences[mnemonic]}"
        if descriptor == BYTE_COUNT and not (self.steps or self.gap or self.compressed):
            self.add(_Step(Action.BYTE_COUNT, width))
        elif mnemonic in self.request.columns or mnemonic in self.request.sets:
            if (
                abs(scale) > 30
                or abs(reference) > 2**53
                or text != (mnemonic in self.request.texts)
            ):
                raise MessageError(f"its tables give {mnemonic} an impossible scale or unit")
            self.level_marks += mnemonic in self.request.levels
            step = _Step(Action.TEXT if text else Action.NUMBER, width, reference=reference)
            step.column, step.divisor = self.request.columns.get(mnemonic, -1), 10.0**scale
            if mnemonic in self.request.sets:
                step.action, step.length = Action.SET, self.request.columns[f"{mnemonic}*"]
            self.add(step)
        else:
            self.skip(width, text)

    def add(self, step: _Step) -> None:
        step.gap, self.gap = self.gap, 0
        self.steps.append(step)

    def skip(self, width: int, text: bool = False) -> None:
        if self.compressed:  # where the next element starts depends on the data
            self.add(_Step(Action.SKIP_TEXT if text else Action.SKIP, width))
        else:
            self.gap += width

    def close(self) -> None:
        """Ends a run of steps, so that no gap is carried over its edge."""
        if self.gap:
            self.add(_Step(Action.SKIP, 0))

    def add_replication(self, head: list[int], rest: list[int], index: int, depth: int) -> int:
        """`head` is the replication, and its counter if NCEP wraps both in a sequence."""
        span, count = divmod(head[0] - 100_000, 1000)
        if count == 0 and len(head) == 1:
            head, index = head + rest[index : index + 1], index + 1
        if index + span > len(rest):
            raise MessageError("its template replicates more descriptors than follow")
        step = _Step(Action.REPEAT, 0 if count else self.counter_width(head[1]), count=count)
        self.add(step)
        start, marks = len(self.steps), self.level_marks
        self.add_all(rest[index : index + span], depth + 1)
        if len(self.steps) > start:
            self.close()
            step.length = len(self.steps) - start
            opening = self.steps[start]
            key = self.request.columns.get(self.request.at_zero)
            if opening.action == Action.NUMBER and opening.column == key:
                step.action = Action.AT_ZERO
            elif step.width == 1:
                step.action = Action.REPEAT if self.compressed else Action.OPTIONAL
            elif self.level_marks > marks:
                step.action = Action.LEVELS
        elif self.gap:
            step.action, step.length, self.gap = Action.SKIP_REPEATED, self.gap, 0
        else:
            raise MessageError("its template replicates nothing")
        return index + span

    def counter_width(self, descriptor: int) -> int:
        width = self.element(descriptor).width
        if descriptor // 1000 != 31 or not 1 <= width <= 16:
            raise MessageError(f"its template counts a replication with {descriptor:06}")
        return width


def _opens_replication(members: list[int]) -> bool:
    return len(members) == 2 and members[0] == 101_000
