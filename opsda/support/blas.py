"""Keeps BLAS to one thread: its own would fight the kernels', and may round differently."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401 - loads NumPy's BLAS and SciPy's, so that both are found
from threadpoolctl import ThreadpoolController

_libraries = cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[object]:
    """Holds BLAS to one thread within a `with` block."""
    return _libraries().limit(limits=1, user_api="blas")
