"""Follows the tables through an NCEP file, and decodes its messages in batches."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from opsda.ingest.observations.bufr import elements, occultation
from opsda.ingest.observations.bufr.decoder.program import BYTE_COUNT, Request, compile_template
from opsda.ingest.observations.bufr.decoder.rows import decode_rows
from opsda.ingest.observations.bufr.decoder.tables import TABLE_CATEGORY, Tables, descriptors_of
from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.harvest import Harvest
from opsda.ingest.observations.bufr.limits import MessageError
from opsda.ingest.observations.bufr.ncep import dumps, prepbufr

_TABLE_TEMPLATE = [103000, 31001, 1, 2, 3, 101000, 31001, 300004]  # how it starts
_OCCULTATION_DUMP = "NC003010"


class _Plan(NamedTuple):
    """What to do with the messages of one template."""

    kind: str = ""
    format: str = ""
    request: Request = prepbufr.REQUEST
    platform: str = ""
    steps: bytes = b""
    virtual_code: int = prepbufr.VIRTMP
    unused: str = ""
    fault: str = ""


class NcepReader:
    """Reads the messages of one file that need NCEP's tables into a harvest."""

    def __init__(self, harvest: Harvest, file_size: int) -> None:
        self._harvest = harvest
        self._occultations = occultation.OccultationRows(harvest)
        self._tables = Tables()
        self._in_tables = False
        self._plans: dict[tuple[bytes, bool], _Plan | None] = {}
        self._prepbufr = prepbufr.PrepbufrRows(harvest, file_size)
        self._dumps = dumps.DumpRows(harvest)

    def offer(self, message: Message) -> bool:
        """Reads the message if it is one of NCEP's tables or needs them, and says if it was."""
        if _holds_tables(message):
            self._add_tables(message)
            return True
        self._in_tables = False
        key = (message.descriptors, message.compressed)
        if key not in self._plans:
            self._plans[key] = self._plan(message)
        if (plan := self._plans[key]) is None:
            return False
        if plan.fault:
            raise MessageError(plan.fault)
        if plan.unused:
            self._harvest.skip(plan.unused, message.subsets)
        else:
            self._decode(message, plan)
        self._harvest.formats.add(plan.format)
        return True

    def flush(self) -> None:
        """Converts the rows that are still in hand."""
        self._prepbufr.flush()
        self._dumps.flush()
        self._occultations.flush()

    def _add_tables(self, message: Message) -> None:
        """Tables that follow data, or that list the kinds of message anew, replace the old."""
        if not self._in_tables:
            self._tables, self._in_tables = Tables(), True
        self._plans.clear()
        part = Tables.parse(message)
        if part.kinds and self._tables.descriptor("BYTCNT"):
            self._tables = Tables()
        self._tables.update(part)

    def _plan(self, message: Message) -> _Plan | None:
        descriptors = descriptors_of(message.descriptors)
        counted = descriptors[0] == BYTE_COUNT and len(descriptors) > 1
        top = descriptors[counted]
        kind = self._tables.mnemonic(top)
        local = top // 1000 % 100 >= 48 or top % 1000 >= 192
        if not counted and not (local and kind in self._tables.kinds):
            return None
        plan = self._purpose(kind, message.category) if kind else _Plan()
        if plan.unused:
            return plan
        try:
            steps = compile_template(descriptors, self._tables, plan.request, message.compressed)
        except MessageError as error:
            return _Plan(fault=str(error))
        # The steps of NCEP's processing are empty sequences, numbered by their program codes.
        code = (self._tables.descriptor("VIRTMP") or prepbufr.VIRTMP) % 1000
        return plan._replace(steps=steps, virtual_code=code)

    def _purpose(self, kind: str, category: int) -> _Plan:
        if not re.fullmatch(r"NC\d{6}", kind):
            if kind in prepbufr.UNUSED:
                return _Plan(kind, prepbufr.FORMAT, unused=f"{kind}, {prepbufr.UNUSED[kind]}")
            if self._tables.descriptor("TYP"):
                return _Plan(kind, prepbufr.FORMAT)
        elif platform := dumps.platform_of(kind):
            return _Plan(kind, dumps.FORMAT, dumps.request_for(platform), platform)
        if kind == _OCCULTATION_DUMP:
            return _Plan(kind, dumps.FORMAT, occultation.REQUEST)
        why = elements.unused_category(category) or "not from a platform that we know"
        return _Plan(kind, dumps.FORMAT, unused=f"NCEP's {kind}, {why}")

    def _decode(self, message: Message, plan: _Plan) -> None:
        rows = decode_rows(message, plan.steps, plan.request)
        if plan.format == prepbufr.FORMAT:
            cycle = _seconds(message.date)
            self._prepbufr.add(rows, plan.kind, cycle, message.revision, plan.virtual_code)
        elif plan.kind == _OCCULTATION_DUMP:
            self._occultations.add(np.frombuffer(rows), message)
        else:
            self._dumps.add(rows, plan.platform)


def _holds_tables(message: Message) -> bool:
    return (
        message.category == TABLE_CATEGORY
        and descriptors_of(message.descriptors[:16]) == _TABLE_TEMPLATE
    )


@lru_cache(maxsize=16)
def _seconds(date: tuple[int, int, int, int, int]) -> int:
    try:
        return int(datetime(*date, tzinfo=UTC).timestamp())
    except ValueError:
        raise MessageError(
            "its date, {}-{}-{} {}:{}, is not in the calendar".format(*date)
        ) from None
