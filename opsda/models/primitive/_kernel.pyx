"""The model's compiled parts. A vector holds the same value of LANES members."""

from cython.parallel cimport prange, threadid
from libc.string cimport memcpy

from opsda.vector cimport (
    FLOAT_LANES, all_floats, at_least, at_most, exp_floats, floats, log_floats, prefetch
)

import numpy as np

from opsda import physics
from opsda.models.primitive import elements, reference

LANES = FLOAT_LANES

include "_layout.pxi"
include "_air.pxi"
include "_blocks.pxi"
include "_element.pxi"
include "_dynamics.pxi"
include "_viscosity.pxi"
include "_sweep.pxi"
include "_columns.pxi"
include "_waves.pxi"
