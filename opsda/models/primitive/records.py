"""Tables in the form that the kernels read."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Records = NDArray[Any]


def records(**fields: ArrayLike) -> Records:
    """Returns an array of C structs with these members, in this order, each an int or a float."""
    arrays = dict(zip(fields, np.broadcast_arrays(*fields.values()), strict=True))
    kinds = [(name, "f4" if array.dtype.kind == "f" else "i4") for name, array in arrays.items()]
    table = np.empty(next(iter(arrays.values())).shape, kinds)
    for name, array in arrays.items():
        table[name] = array
    return table
