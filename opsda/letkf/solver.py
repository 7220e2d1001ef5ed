"""Sets up the compiled solver: its build, its table of poles, and its scratch space."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ellipj, ellipkm1

from opsda.support import simd
from opsda.support.arrays import Floats
from opsda.support.blas import one_blas_thread
from opsda.support.errors import InputError

if TYPE_CHECKING:
    from opsda.letkf import _kernel as kernel
else:
    kernel = simd.load("opsda.letkf._kernel")

__all__ = ["kernel", "poles", "workspace"]

TOLERANCE = 1e-10
RUNGS = 20
"""Past 2²⁰ the elliptic functions lose digits, so stiffer points go to LAPACK."""
MAX_MEMBERS = 10_000


@cache
def poles() -> Floats:
    """(rung, pole, [s, w]), zero-padded: x^-½ ≈ Σ w / (x + s) for 1 ≤ x ≤ 2^(rung + 1).

    This is method 3 of Hale, Higham and Trefethen (2008). The error of N poles on [1, M] is
    about 4·exp(−2π²N / ln 16M).
    """
    bounds = 2.0 ** np.arange(1, RUNGS + 1)
    counts = np.ceil(np.log(4 / TOLERANCE) * np.log(16 * bounds) / (2 * np.pi**2)).astype(int)
    table = np.zeros((RUNGS, counts.max(), 2))
    for rung, bound, count in zip(table, bounds, counts, strict=True):
        step = ellipkm1(1 / bound) / count
        sn, cn, dn, _ = ellipj((np.arange(count) + 0.5) * step, 1 - 1 / bound)
        rung[:count] = np.column_stack([(sn / cn) ** 2, 2 * step / np.pi * dn / cn**2])
    return table


@contextmanager
def workspace(
    members: int, rows: int, solver: str, threads: int | None, rtps: float = 0, rtpp: float = 0
) -> Iterator["kernel.Workspace"]:
    """Scratch space for points with up to `rows` variables. Meanwhile, BLAS keeps to one thread."""
    if solver not in ("auto", "lapack"):
        raise InputError(f'solver is {solver!r}; it must be "auto" or "lapack"')
    if not 2 <= members <= MAX_MEMBERS:
        raise InputError(f"an ensemble needs 2 to {MAX_MEMBERS} members; this one has {members}")
    count = simd.thread_count(threads)
    with one_blas_thread():
        yield kernel.Workspace(members, rows, poles(), solver == "lapack", count, rtps, rtpp)
