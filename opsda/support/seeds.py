"""Random numbers that do not depend on threads, restarts or what was drawn before."""

import hashlib
from datetime import datetime

import numpy as np

from opsda.support.times import iso


def generator(seed: int, time: datetime, purpose: str) -> np.random.Generator:
    """Makes the random numbers of one seed, time and purpose."""
    digest = hashlib.sha256(f"{seed} {iso(time)} {purpose}".encode()).digest()
    return np.random.default_rng(int.from_bytes(digest))
