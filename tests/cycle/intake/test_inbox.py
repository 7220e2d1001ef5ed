import errno
import faulthandler
import gzip
import os
import resource
import signal
from datetime import timedelta

import numpy as np
import pytest

from opsda.cycle.intake import arrivals, memory
from opsda.cycle.intake import inbox as inbox_module
from opsda.cycle.intake.inbox import Inbox
from opsda.cycle.intake.input_checks import awaited, check_inputs
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import Run
from opsda.ingest.observations import read
from opsda.obs.observations import Observations
from opsda.support.errors import OpsdaError
from opsda.support.times import HOUR
from support.runs import advance, at, deliver, drop, logged, simulated


def scanned(run, cycle):
    inbox = Inbox(run, Log(run.directory, echo=False))
    inbox.scan(at(cycle))
    return inbox


def concerns(run, cycle):
    found = check_inputs(run, scanned(run, cycle), at(cycle), Log(run.directory, echo=False))
    return [f"{concern.check}: {concern.text}" for concern in found]


def test_a_file_that_spans_cycles_is_decoded_once_and_split_at_the_windows_edge(fresh):
    parts = [simulated(fresh, 1, hours) for hours in (0, 3, 4)]
    drop(fresh, "long.csv", Observations.concatenate(parts))
    assert len(scanned(fresh, 1).observations(at(1))) == 800
    assert scanned(fresh, 2).observations(at(2)).value.tolist() == parts[2].value.tolist()
    assert len(logged(fresh, "read")) == 1


def test_a_file_that_changes_is_read_again_and_one_that_goes_is_not_used(fresh):
    (path,) = deliver(fresh, 1)
    scanned(fresh, 1)
    drop(fresh, path.name, simulated(fresh, 1)[:7])
    assert len(scanned(fresh, 1).observations(at(1))) == 7
    path.unlink()
    assert len(scanned(fresh, 1).observations(at(1))) == 0
    assert "has gone, with 7 values" in logged(fresh, "withdrawn")[0]


@pytest.mark.parametrize("pattern", ["index.json", "*/*.npz"])
def test_damage_to_the_spool_changes_nothing(fresh, pattern):
    deliver(fresh, 1)
    expected = scanned(fresh, 1).observations(at(1)).value.tolist()
    (path,) = (fresh.directory / "spool").glob(pattern)
    whole = path.read_bytes()
    for content in b"", whole[:100], whole.replace(b"360", b"361"), whole[:2000] + whole[2001:]:
        path.write_bytes(content)
        inbox = scanned(fresh, 1)
        assert inbox.observations(at(1)).value.tolist() == expected
        assert inbox.platforms(at(1)) == {"sonde": 360, "ship": 40}


def test_a_file_that_rots_in_place_is_reported_when_it_is_needed_again(fresh):
    (path,) = deliver(fresh, 2)
    scanned(fresh, 1)
    seen = path.stat()
    path.write_bytes(bytes(seen.st_size))
    os.utime(path, ns=(seen.st_atime_ns, seen.st_mtime_ns))
    next((fresh.directory / "spool").glob("*/*.npz")).unlink()
    assert len(scanned(fresh, 2).observations(at(2))) == 0
    assert concerns(fresh, 2)[0].startswith("bad-file: incoming/2021010112.csv was not used")


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="open files are seen through /proc")
def test_a_file_that_is_open_for_writing_is_waited_for(fresh):
    (path,) = deliver(fresh, 1)
    whole = path.read_bytes()
    with path.open("wb", buffering=0) as writer:
        writer.write(whole[:5000])
        assert advance(fresh, 1) == 0
        assert "2021010106.csv, which is still being written" in logged(fresh, "waiting")[0]
        assert concerns(fresh, 1)[0].startswith("deadline: went on without incoming/2021010106")
        assert not logged(fresh, "read")
        writer.write(whole[5000:])
    assert len(scanned(fresh, 1).observations(at(1))) == 400


def test_a_file_that_grows_while_it_settles_is_waited_for(fresh, monkeypatch):
    (path,) = deliver(fresh, 1)
    slept = []

    def sleep(seconds):
        slept.append(seconds)
        path.write_bytes(path.read_bytes() + b"\n")

    monkeypatch.setattr(arrivals.time, "sleep", sleep)
    run = Run.open(fresh.directory, ["observations.settle=1h"])
    assert len(awaited(run, scanned(run, 1), at(1))) == 1
    assert timedelta(seconds=slept[0]) > HOUR / 2


def test_a_file_that_grows_while_it_is_decoded_is_not_kept(fresh, monkeypatch):
    deliver(fresh, 1)
    original = read.read_observations

    def overtaken(path, *rest, **named):
        reading = original(path, *rest, **named)
        path.write_bytes(path.read_bytes() + b"\n")
        return reading

    monkeypatch.setattr(read, "read_observations", overtaken)
    inbox = scanned(fresh, 1)
    assert inbox.unfinished == ["incoming/2021010106.csv"]
    assert len(inbox.observations(at(1))) == 0


def test_folders_are_searched_and_files_in_transit_are_not(tmp_path):
    for name in "a.csv", ".a.csv.Xq1", "b.PART", "day/c", "day/.d", "day/e.tmp", "day/.git/f":
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).touch()
    assert list(arrivals.present(tmp_path, ["in/*", "./in/a.*"])) == ["in/a.csv", "in/day/c"]
    assert list(arrivals.present(tmp_path / "in", [f"{tmp_path}/*/day"])) == [
        f"{tmp_path}/in/day/c"
    ]


def test_bad_files_cost_only_themselves_and_are_reported_once(fresh, undisturbed):
    deliver(fresh, 1)
    incoming = fresh.directory / "incoming"
    (incoming / "empty").touch()
    (incoming / "noise.bufr").write_bytes(b"BUFR" + bytes(range(256)) * 9)
    (incoming / "page.csv").write_text("<html><body>404 Not Found</body></html>")
    (incoming / "short.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    (incoming / os.fsdecode(b"caf\xe9\n2021-01-01T10:00:00Z ERROR")).write_bytes(bytes(9))
    (incoming / "dangling").symlink_to("nowhere")
    os.mkfifo(incoming / "pipe")
    assert advance(fresh, 1) == 1
    assert len(logged(fresh, "bad-file")) == 7
    assert fresh.summary(at(1))["files"] == undisturbed.summary(at(1))["files"]
    assert concerns(fresh, 2) == []


def test_a_file_with_a_bad_row_is_used_in_part(fresh):
    (path,) = deliver(fresh, 1)
    with path.open("a") as file:
        file.write("2021-01-01T06:00Z,north,3,50000,,temperature,250,1,sonde,X,,ok\n")
    (concern,) = concerns(fresh, 1)
    assert "2021010106.csv was used in part" in concern
    assert scanned(fresh, 1).platforms(at(1))["sonde"] >= 360


def raising(error):
    def fail(*arguments, **named):
        raise error

    return fail


def test_a_file_that_the_disk_cannot_give_is_tried_again(fresh, monkeypatch):
    deliver(fresh, 1)
    with monkeypatch.context() as patch:
        patch.setattr(inbox_module, "sha256", raising(OSError(errno.EIO, "Input/output error")))
        assert "was not used: cannot read: Input/output error" in concerns(fresh, 1)[0]
    assert len(scanned(fresh, 1).observations(at(1))) == 400


def test_the_machines_trouble_is_not_held_against_the_file(fresh, monkeypatch):
    deliver(fresh, 1)
    with monkeypatch.context() as patch:
        patch.setattr(read, "read_observations", raising(OSError(errno.ENOSPC, "No space")))
        with pytest.raises(OpsdaError, match=r"reading incoming/2021010106\.csv: .*No space"):
            scanned(fresh, 1)
    assert len(scanned(fresh, 1).observations(at(1))) == 400


@pytest.mark.parametrize(("number", "values"), [(signal.SIGSEGV, 0), (signal.SIGKILL, 400)])
def test_a_file_that_crashes_its_reader_is_set_down_as_bad_but_a_kill_is_not(fresh, number, values):
    deliver(fresh, 1)
    if not (child := os.fork()):
        try:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            faulthandler.disable()
            read.read_observations = lambda *_, **__: signal.raise_signal(number)
            scanned(fresh, 1)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -number
    assert len(scanned(fresh, 1).observations(at(1))) == values
    crashed = ["bad-file: incoming/2021010106.csv was not used: the reader crashed on it"]
    assert concerns(fresh, 1) == ([] if values else crashed)


def test_late_data_is_reported_and_a_rewind_uses_it(cycled, command):
    drop(cycled, "late.csv", simulated(cycled, 3, hours=1))
    (concern,) = concerns(cycled, 4)
    assert concern.startswith("late-data: incoming/late.csv came too late with 400 values")
    assert concern.endswith("opsda rewind DIR 2021010112")
    assert command("rewind", cycled.directory, "2021010112").status == 0
    assert advance(cycled, 3) == 1
    assert [used["values"] for used in cycled.summary(at(3))["inputs"]] == [400, 400]
    assert concerns(cycled, 4) == []


def test_a_punctual_file_that_starts_on_the_last_windows_edge_is_no_cause_for_alarm(cycled):
    edge = simulated(cycled, 3, hours=3)[:100]
    drop(cycled, "punctual.csv", Observations.concatenate([edge, simulated(cycled, 4)]))
    assert concerns(cycled, 4) == []
    assert "too late with 100 values" in logged(cycled, "late-data")[0]


def test_a_file_that_was_used_is_not_late_when_it_is_touched_or_renamed(cycled):
    first, second, _ = sorted((cycled.directory / "incoming").iterdir())
    first.touch()
    second.rename(second.with_name("renamed.csv"))
    assert concerns(cycled, 4) == []


def test_doubtful_units_are_named_in_each_cycle_that_uses_the_file(fresh, command):
    (fresh.directory / "incoming/typed.csv").write_text(
        "time,lat,lon,pressure,variable,value,error,colour\n"
        "2021-01-01T06:00Z,10,20,50000,temperature,265,1,red\n"
        "2021-01-01T12:00Z,10,20,50000,temperature,-8,1,red\n"
    )
    doubt = "typed.csv: line 3: temperature -8 looks like"
    assert doubt in command("check", fresh.directory).out
    for cycle in 1, 2:  # the second finds the file in the spool
        (concern,) = concerns(fresh, cycle)
        assert concern.startswith(f"bad-file: incoming/{doubt}")
    assert concerns(fresh, 3) == []


@pytest.mark.skipif(not os.path.exists("/proc/meminfo"), reason="free memory is seen through /proc")
def test_a_file_that_would_fill_the_memory_costs_only_itself(fresh, undisturbed, monkeypatch):
    deliver(fresh, 1)
    drop(fresh, "greedy.csv", simulated(fresh, 2))
    original, limit = read.read_observations, resource.getrlimit(resource.RLIMIT_DATA)

    def greedy(path, *rest):
        if path.name == "greedy.csv":
            np.empty(1 << 30, np.uint8)
        return original(path, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(memory, "available", lambda: 1 << 29)
        patch.setattr(read, "read_observations", greedy)
        assert advance(fresh, 1) == 1
    assert "greedy.csv was not used: reading it takes more memory" in logged(fresh, "bad-file")[0]
    assert fresh.summary(at(1))["files"] == undisturbed.summary(at(1))["files"]
    assert resource.getrlimit(resource.RLIMIT_DATA) == limit
    assert len(scanned(fresh, 2).observations(at(2))) == 400


def test_files_past_the_readers_limits_cost_only_themselves(fresh, undisturbed, data, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1 << 28)
    deliver(fresh, 1)
    incoming = fresh.directory / "incoming"
    (incoming / "huge.nc").symlink_to(data.parent / "cases/ioda/huge-dimension.nc")
    (incoming / "endless.gz").write_bytes(gzip.compress(bytes(1 << 20)) * 100)
    with (incoming / "one-line.csv").open("wb") as file:
        file.write(b"time,lat,lon,variable,value" + b",x" * (1 << 16))
        file.truncate(1 << 28)
    assert advance(fresh, 1) == 1
    assert [text.split()[:4] for text in logged(fresh, "bad-file")] == [
        [f"incoming/{name}", "was", "not", "used:"]
        for name in ("endless.gz", "huge.nc", "one-line.csv")
    ]
    assert fresh.summary(at(1))["files"] == undisturbed.summary(at(1))["files"]


def dated(run, name, *days):
    rows = "".join(f"{day}T12:00Z,47,8,50000,temperature,260\n" for day in days)
    (run.directory / "incoming" / name).write_text(f"time,lat,lon,pressure,variable,value\n{rows}")


@pytest.mark.parametrize("day", ["2121-01-01", "1921-01-01", "2020-01-01", "2021-11-01"])
def test_a_file_whose_times_lie_far_from_the_runs_is_named_once(fresh, command, day):
    dated(fresh, "slip.csv", day)
    assert f"the values are from {day}T12" in command("check", fresh.directory).out
    (concern,) = concerns(fresh, 1)
    assert concern.startswith(f"bad-file: incoming/slip.csv has 1 value dated {day}, far from")
    assert concerns(fresh, 2) == []


def test_the_shared_file_of_the_wrong_century_is_named(fresh, data):
    (fresh.directory / "incoming/a.csv").symlink_to(data.parent / "cases/text/wrong-century.csv")
    advance(fresh, 1)
    assert "incoming/a.csv has 1 value dated 2111-10-11" in logged(fresh, "bad-file")[0]


def test_an_archive_of_years_and_a_stray_report_are_no_cause_for_alarm(fresh):
    for day in np.datetime64("2019-01-01") + 20 * np.arange(70):
        dated(fresh, f"{day}.csv", day)
    dated(fresh, "stray.csv", *["2021-01-01"] * 5, "2121-01-01")
    assert concerns(fresh, 1) == []
    assert "stray.csv has 1 value dated 2121" in logged(fresh, "far")[0]


def test_check_and_cycle_find_the_same_files(fresh, command, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "feed/.hidden").mkdir(parents=True)
    (path,) = deliver(fresh, 1)
    for name in "a.csv", "b.csv.part", ".hidden/c.csv":
        (tmp_path / "feed" / name).write_bytes(path.read_bytes())
    paths = "observations.paths=~/feed"
    assert "1 file: 400 values" in command("check", fresh.directory, "--set", paths).out
    advance(fresh, 1, paths)
    assert [used["values"] for used in fresh.summary(at(1))["inputs"]] == [400]


def test_further_columns_of_any_name_come_through_the_spool(fresh):
    (fresh.directory / "incoming/a.csv").write_text(
        "time,lat,lon,pressure,variable,value,source,file\n"
        "2021-01-01T06:00Z,10,20,50000,temperature,265,club,7\n"
    )
    metadata = scanned(fresh, 1).observations(at(1)).metadata
    assert (metadata["source"].tolist(), metadata["file"].tolist()) == (["club"], [7])
