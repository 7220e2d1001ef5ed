"""Decodes an NCEP message into a row for each level and a column for each mnemonic."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opsda.ingest.observations.bufr import limits
from opsda.ingest.observations.bufr.decoder._decoder import Outcome, decode
from opsda.ingest.observations.bufr.decoder.program import Request
from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.limits import MessageError
from opsda.support.arrays import Texts

_CAUSES = {
    Outcome.OUT_OF_DATA: "runs past the end of the message",
    Outcome.OUT_OF_ROWS: f"takes the message over the limit of {limits.LEVELS} levels",
    Outcome.TOO_MANY_VALUES: f"takes the message over the limit of {limits.VALUES} values",
    Outcome.WRONG_LENGTH: "is not as long as it says: it is damaged, or the tables are not its own",
    Outcome.BAD_COMPRESSION: "has damaged compression",
    Outcome.LEFT_OVER: "is followed by data that the count of reports leaves out",
}


def decode_rows(message: Message, steps: bytes, request: Request) -> bytes:
    """Rows of float64: the columns of the request, then the index of the row's report."""
    shape = (len(request.numbers), len(request.columns))
    outcome, report, rows = decode(
        message.data,
        steps,
        message.subsets,
        message.compressed,
        *shape,
        limits.LEVELS,
        limits.VALUES,
    )
    if outcome:
        raise MessageError(f"report {report} of {message.subsets} {_CAUSES[Outcome(outcome)]}")
    return rows


def as_text(cells: NDArray[Any]) -> Texts:
    """Cells of 8 bytes that hold characters, as a column of texts."""
    return np.ascontiguousarray(cells).view(np.uint8).astype(np.uint32).view("U8")
