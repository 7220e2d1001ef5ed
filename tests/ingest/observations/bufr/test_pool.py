"""The worker processes. A stand-in for a fault in ecCodes reaches them through sitecustomize."""

import fcntl
import subprocess
import sys
import time

import pytest

from opsda.ingest.observations.bufr.read import read_bufr
from opsda.ingest.observations.bufr.wmo import pool
from opsda.support.errors import OpsdaError
from support.bufr import assert_same, load
from support.bufr_wmo import synop

FAULT = """
import os, signal, sys
if "opsda.ingest.observations.bufr.wmo.worker" in sys.orig_argv:
    from opsda.ingest.observations.bufr import limits
    from opsda.ingest.observations.bufr.wmo import messages as wmo
    limits.SECONDS, add = {seconds}, wmo.Batch.add
    def faulty(self, message):
        while message.revision == 9:
            {action}
        add(self, message)
    wmo.Batch.add = faulty
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    pool.stop_workers()
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "sitecustomize.py"
    pool.stop_workers()


@pytest.mark.parametrize(
    ("action", "cause"),
    [("os.kill(os.getpid(), signal.SIGSEGV)", "crashed"), ("pass", "limit on time")],
)
def test_a_crash_or_a_hang_costs_one_message(site, action, cause):
    site.write_text(FAULT.format(action=action, seconds=0.5))
    first = synop(stationNumber=1)
    reading = read_bufr(first + synop({"updateSequenceNumber": 9}) + synop(stationNumber=2))
    assert reading.observations.station.tolist() == ["06001", "06002"]
    [damage] = reading.damage
    assert f"byte {len(first)}:" in damage
    assert cause in damage


def test_a_missing_library_is_named(site):
    site.with_name("eccodes.py").write_text("raise RuntimeError('Cannot find the library')")
    with pytest.raises(OpsdaError, match=r"does not start: .*Cannot find the library"):
        read_bufr(synop())


def test_a_worker_that_ended_between_files_is_replaced():
    pool.stop_workers()
    read_bufr(synop())
    process = pool._idle[-1].process
    process.kill()
    process.wait()
    reading = read_bufr(synop())
    assert (len(reading.observations), reading.damage) == (1, [])


def test_one_worker_and_two_give_the_same_bits(data):
    content = load(data / "bufr" / "cmwn_87.bufr") + load(data / "bufr" / "temp-gts2.bufr")
    assert_same(read_bufr(content, 1).observations, read_bufr(content, 2).observations)


SCRIPT = """
import fcntl, os, sys
from opsda.ingest.observations.bufr.read import read_bufr
held = open(sys.argv[1], "rb")
os.set_inheritable(held.fileno(), True)
fcntl.flock(held, fcntl.LOCK_EX)
read_bufr(held.read())
"""


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_free(path):
    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def test_a_busy_worker_neither_outlives_its_parent_nor_holds_its_lock(site):
    """The script has no main guard. The worker holds a lock of its own for as long as it lives."""
    held, alive, script = (site.with_name(name) for name in ("held", "alive", "script.py"))
    held.write_bytes(synop({"updateSequenceNumber": 9}))
    alive.touch()
    script.write_text(SCRIPT)
    action = (
        f"import fcntl; fcntl.flock(os.open({str(alive)!r}, 0), fcntl.LOCK_EX); "
        "import time; time.sleep(100)"
    )
    site.write_text(FAULT.format(action=action, seconds=100))
    with subprocess.Popen([sys.executable, script, held]) as parent:
        try:
            wait_until(lambda: not is_free(alive))
        finally:
            parent.kill()
    assert is_free(held)
    wait_until(lambda: is_free(alive))
