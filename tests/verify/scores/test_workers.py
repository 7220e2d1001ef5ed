import os
from functools import partial

import pytest

from opsda.support.errors import InputError, OpsdaError
from opsda.verify.scores import of_run
from opsda.verify.scores.workers import in_order

pytestmark = pytest.mark.skipif(
    len(getattr(os, "sched_getaffinity", lambda _: ())(0)) < 2, reason="needs Linux and two cores"
)


def refuse():
    raise InputError("refused")


def test_an_error_or_a_death_in_a_worker_is_reported():
    with pytest.raises(InputError, match="refused"):
        list(in_order([int, refuse], 2))
    with pytest.raises(OpsdaError, match="was killed"):
        list(in_order([int, partial(os._exit, 1)], 2))


def test_workers_store_the_same_bits(verified, alone, monkeypatch):
    def stored():
        return {path: path.read_bytes() for path in (alone / "scores").rglob("*.npz")}

    serial, files = verified(alone), stored()
    for path in files:
        path.unlink()
    monkeypatch.setattr(of_run, "_FEW", 0)
    assert verified(alone, "--set", "analysis.threads=2") == serial
    assert stored() == files
