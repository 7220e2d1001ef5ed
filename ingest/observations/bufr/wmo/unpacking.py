"""The calls to ecCodes. Only worker processes import this module."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import eccodes
import numpy as np

from opsda.ingest.observations.bufr import limits
from opsda.ingest.observations.bufr.framing import Message
from opsda.ingest.observations.bufr.limits import MessageError
from opsda.support.arrays import Floats

ASSOCIATED_FIELD = 999_999
"""ecCodes' code for the extra bits that operator 204 puts ahead of an element."""
FIELD_MEANING, _PERCENT = 31021, 33007
_UNPRINTABLE = re.compile("[^ -~]")


@contextmanager
def opened(message: Message) -> Iterator[int]:
    """An ecCodes handle of the message."""
    handle = eccodes.codes_new_from_message(message.content)
    try:
        yield handle
    finally:
        eccodes.codes_release(handle)


def expanded_descriptors(handle: int) -> list[int]:
    """The template with its sequences and fixed replications written out."""
    return eccodes.codes_get_long_array(handle, "expandedDescriptors").tolist()


def unpack(handle: int, message: Message) -> Floats:
    """(report, value) if compressed, else one row with the reports end to end. NaN is missing.

    Taking all the values in one call is many times faster than asking by key.
    """
    eccodes.codes_set_long(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set_long(handle, "unpack", 1)
    # Only compression can hold this many values in a message that ecCodes unpacks in time.
    if message.compressed and eccodes.codes_get_size(handle, "numericValues") > limits.VALUES:
        raise MessageError(f"it is over the limit of {limits.VALUES} values")
    values = _with_nan(eccodes.codes_get_double_array(handle, "numericValues"))
    return values.reshape(message.subsets if message.compressed else 1, -1)


def texts(handle: int, key: str, compressed: bool) -> list[str]:
    """One text, or one for each report of a compressed message if they differ."""
    try:
        found = (
            eccodes.codes_get_string_array(handle, key)
            if compressed
            else [eccodes.codes_get_string(handle, key)]
        )
    except (eccodes.KeyValueNotFoundError, UnicodeError):
        return [""]
    return [_UNPRINTABLE.sub("", text).strip() for text in found] or [""]


def _with_nan(values: Floats) -> Floats:
    values[values == eccodes.CODES_MISSING_DOUBLE] = np.nan
    return values


def unpack_by_key(message: Message) -> tuple[Floats, list[list[int]]]:
    """The slow way, for templates whose expanded descriptors do not line up with their values.

    That happens when reference values are redefined, and when a replication is very long.
    Gives the values as `unpack` does, and their descriptors as `label_values` does.
    """
    reports = message.subsets if message.compressed else 1
    codes: list[list[int]] = [[]]
    columns = []
    with opened(message) as handle:
        eccodes.codes_set_long(handle, "unpack", 1)
        for key in _data_keys(handle):
            if key == "subsetNumber":
                codes += [[]] if codes[-1] else []
                continue
            for code, values in _element(handle, key):
                codes[-1].append(code)
                columns.append(np.broadcast_to(values, reports))
    return _with_nan(np.array(columns, float).reshape(-1, reports).T), codes


def _data_keys(handle: int) -> Iterator[str]:
    keys = eccodes.codes_bufr_keys_iterator_new(handle)
    try:
        while eccodes.codes_bufr_keys_iterator_next(keys):
            key = eccodes.codes_bufr_keys_iterator_get_name(keys)
            if key == "subsetNumber" or (key.startswith("#") and "->" not in key):
                yield key
    finally:
        eccodes.codes_bufr_keys_iterator_delete(keys)


def _element(handle: int, key: str) -> Iterator[tuple[int, Floats | float]]:
    """The code and values of one key, after its associated field and before its confidence."""
    if not eccodes.codes_is_defined(handle, f"{key}->code"):
        return
    if eccodes.codes_is_defined(handle, field := f"{key}->associatedField"):
        meaning = f"{field}->associatedFieldSignificance"
        yield FIELD_MEANING, eccodes.codes_get_double_array(handle, meaning)
        yield ASSOCIATED_FIELD, eccodes.codes_get_double_array(handle, field)
    text = eccodes.codes_get_native_type(handle, key) is str
    code = int(eccodes.codes_get_string(handle, f"{key}->code"))
    yield code, np.nan if text else eccodes.codes_get_double_array(handle, key)
    if eccodes.codes_is_defined(handle, confidence := f"{key}->percentConfidence"):
        yield _PERCENT, eccodes.codes_get_double_array(handle, confidence)
