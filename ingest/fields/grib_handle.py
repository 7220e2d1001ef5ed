"""One GRIB message, opened by ecCodes."""

import os
from functools import cache
from typing import IO, Any, Self

import eccodes
import numpy as np

from opsda.support.arrays import Floats

GribError = eccodes.CodesInternalError


@cache
def _silence() -> IO[str]:
    """ecCodes prints each error that it also raises. It needs this file to stay open."""
    sink = open(os.devnull, "w")  # noqa: SIM115
    eccodes.codes_context_set_logging(sink)
    return sink


class Handle:
    """The keys and values of one message."""

    def __init__(self, message: bytes) -> None:
        _silence()
        self.id = eccodes.codes_new_from_message(message)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        eccodes.codes_release(self.id)

    def has(self, key: str) -> bool:
        """Says whether the message has a key."""
        return bool(eccodes.codes_is_defined(self.id, key))

    def integer(self, key: str, default: int | None = None) -> int:
        """Reads a key as a whole number."""
        if default is not None and not self.has(key):
            return default
        return eccodes.codes_get_long(self.id, key)

    def real(self, key: str) -> float:
        """Reads a key as a number."""
        return eccodes.codes_get_double(self.id, key)

    def text(self, key: str) -> str:
        """Reads a key as text."""
        return eccodes.codes_get_string(self.id, key)

    def reals(self, key: str) -> Floats:
        """Reads a key as an array of numbers."""
        return eccodes.codes_get_double_array(self.id, key)

    def integers(self, key: str) -> Any:
        """Reads a key as an array of whole numbers."""
        return eccodes.codes_get_long_array(self.id, key).astype(np.int64)

    def count(self) -> int:
        """Counts the stored values."""
        return eccodes.codes_get_size(self.id, "values")

    def values(self, count: int) -> Floats:
        """Reads the values as stored, with NaN where a bitmap or the packing says "missing"."""
        if self.count() != count:
            raise GribError("its values do not match its grid")
        eccodes.codes_set_double(self.id, "missingValue", np.nan)
        return self.reals("values")
