import fcntl
import json
import os
import shutil
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest

from opsda import __version__
from opsda.cycle import step
from opsda.cycle.store import disk, lock
from opsda.cycle.store.run import ANALYSIS, BACKGROUND, sha256
from opsda.cycle.store.states import read_state
from opsda.models.primitive.model import PrimitiveModel
from opsda.support.errors import DamagedRunError, InputError, OpsdaError
from opsda.support.times import HOUR
from support.runs import advance, at, deliver, drop, edit_settings, fingerprint, logged, simulated

SECOND = timedelta(seconds=1)


def checks(run, cycle):
    return [warning["check"] for warning in run.summary(at(cycle))["warnings"]]


def test_a_cycle_is_due_at_its_cutoff_and_one_call_each_equals_catching_up(fresh, undisturbed):
    for cycle in 1, 2, 3:
        deliver(fresh, cycle)
        assert advance(fresh, cycle, late=-SECOND) == 0
        assert advance(fresh, cycle) == 1
    assert fingerprint(fresh.directory) == fingerprint(undisturbed.directory)
    assert len(logged(fresh, "read")) == 3  # no file was decoded twice


def test_one_call_runs_a_bounded_number_of_cycles_oldest_first(fresh):
    assert advance(fresh, 10_000, "cycle.max_per_call=1") == 1
    assert list(fresh.times()) == [at(0), at(1)]
    assert "2021010112 is due too" in logged(fresh, "limit")[0]
    assert "late" in checks(fresh, 1)


def test_nothing_runs_past_until_or_the_end(cycled):
    assert advance(cycled, 9, until=at(3)) == 0
    assert advance(cycled, 9, "cycle.end=2021010118") == 0


def test_an_idle_call_prints_nothing_logs_nothing_and_loads_no_numpy(cycled):
    edit_settings(cycled, "cycle.cutoff=36000d")
    before = (cycled.directory / "log/opsda.log").read_bytes()
    script = (
        "import sys; from opsda.cli import run\n"
        "assert run(['cycle', sys.argv[1]]) == 0\n"
        "assert not {'numpy', 'scipy', 'netCDF4', 'rich', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, cycled.directory], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert (cycled.directory / "log/opsda.log").read_bytes() == before


def test_a_second_driver_exits_75_naming_the_first(fresh, command):
    with lock.hold(fresh.directory):
        assert f"pid {os.getpid()} " in lock.holder(fresh.directory)
        for arguments in ["cycle"], ["rewind", "2021010100"]:
            second = command(arguments[0], fresh.directory, *arguments[1:])
            assert second.status == 75
            assert f"pid {os.getpid()} " in second.err
    assert lock.holder(fresh.directory) is None
    assert not logged(fresh, "failed")


def test_a_glance_at_the_lock_does_not_turn_a_driver_away(fresh, monkeypatch):
    with (fresh.directory / ".lock").open() as glance:
        fcntl.flock(glance, fcntl.LOCK_SH)
        monkeypatch.setattr(lock.time, "sleep", lambda _: fcntl.flock(glance, fcntl.LOCK_UN))
        assert advance(fresh, 0) == 0


def test_a_cycle_waits_for_a_required_platform_and_runs_when_it_comes(fresh):
    run, values = edit_settings(fresh, "observations.required=sonde"), simulated(fresh, 1)
    drop(run, "ships.csv", values[values.platform == "ship"])
    assert advance(run, 1) == advance(run, 1, late=2 * HOUR - SECOND) == 0
    assert logged(run, "waiting") == [
        "waiting until 2021-01-01T12:00:00Z for the required platform sonde"
    ]
    drop(run, "sondes.csv", values[values.platform == "sonde"])
    assert advance(run, 1, late=HOUR) == 1
    assert set(run.summary(at(1))["counts"]) == {"ship", "sonde"}
    assert checks(run, 1) == []


def test_at_the_deadline_it_goes_on_with_nothing_and_says_so(fresh, pager):
    run = edit_settings(fresh, "observations.required=sonde", "cycle.wait=1h", pager.setting)
    assert advance(run, 1, late=HOUR) == 1
    assert checks(run, 1) == ["deadline", "no-data"]
    assert "went on without the required platform sonde" in logged(run, "deadline")[0]
    assert [line.split(": ")[1] for line in pager()] == ["deadline", "no-data"]
    before, after = (read_state(run.file(at(1), name))[1] for name in (BACKGROUND, ANALYSIS))
    for name, field in before.fields.items():
        np.testing.assert_array_equal(after[name], field)


def blow_up(monkeypatch, members):
    forecast = PrimitiveModel.forecast

    def unstable(self, ensemble, times):
        for state in forecast(self, ensemble, times):
            state["temperature"][5, 2, members] = np.nan
            yield state

    monkeypatch.setattr(PrimitiveModel, "forecast", unstable)


def test_a_few_members_that_blow_up_are_rebuilt_and_too_many_fail_the_cycle(
    cycled, monkeypatch, pager
):
    run = edit_settings(cycled, pager.setting)
    deliver(run, 4)
    before = fingerprint(run.directory)
    blow_up(monkeypatch, [1, 4, 6])
    for _ in range(2):
        with pytest.raises(OpsdaError, match=r"3 of 8 members .*blew up, number 2, 5, 7"):
            advance(run, 4)
    assert fingerprint(run.directory) == before
    assert len(pager()) == 1  # cron meets the failure at each call, and the pager once

    assert advance(run, 4, "ensemble.max_failed_share=0.4") == 1
    assert run.summary(at(4))["rebuilt_members"] == [2, 5, 7]
    assert "number 2, 5, 7, rebuilt" in logged(run, "member")[0]
    assert read_state(run.file(at(4), ANALYSIS))[1].plausible_members().all()
    assert logged(run, "recovered")


def test_each_cycle_records_its_version_settings_and_inputs(cycled):
    (path,) = deliver(cycled, 4)
    advance(edit_settings(cycled, "inflation.rtps=0.5"), 4)
    summary = cycled.summary(at(4))
    assert summary["version"] == __version__
    assert summary["settings"]["inflation"]["rtps"] == 0.5
    assert summary["inputs"] == [
        {"file": "incoming/2021010200.csv", "sha256": sha256(path), "values": 400}
    ]
    assert logged(cycled, "changed") == ["inflation.rtps has changed from 0.0 to 0.5"]


@pytest.mark.parametrize(
    "change",
    [
        "ensemble.members=9",
        "model.ne=3",
        "model.levels=6",
        "cycle.interval=12h",
        "cycle.start=2020010100",
    ],
)
def test_a_change_that_the_ensemble_cannot_follow_is_refused_with_the_reason(cycled, change):
    edit_settings(cycled, change)
    with pytest.raises(InputError, match=f"{change.split('=')[0]} is .* cannot follow a change: "):
        advance(cycled, 4)
    assert cycled.latest() == at(3)


def test_a_slip_in_the_settings_file_still_reaches_the_pager_and_the_metrics(fresh, pager):
    advance(edit_settings(fresh, pager.setting, "alerts.level=error"), 1)
    with (fresh.directory / "opsda.toml").open("a") as file:
        file.write("[cycle\n")
    with pytest.raises(InputError, match="not valid TOML"):
        advance(fresh, 1)
    assert len(pager()) == 1
    assert "not valid TOML" in pager()[0]
    metrics = (fresh.directory / "log/opsda.prom").read_text().splitlines()
    assert next(line for line in metrics if line.startswith("opsda_healthy")).endswith(" 0")


@pytest.mark.parametrize("slip", ["cycle.kep=2", "ensemble.members=9"])
def test_a_slip_on_the_command_line_is_no_failure_of_the_run(fresh, command, slip):
    assert command("cycle", fresh.directory, "--set", slip).status == 2
    assert not logged(fresh, "failed")


def test_the_disk_is_checked_before_a_cycle_starts(cycled, monkeypatch):
    deliver(cycled, 4)
    written = sum(path.stat().st_size for path in cycled.folder(at(3)).rglob("*"))
    needed, usage = disk.needed_bytes(cycled), shutil.disk_usage(".")
    assert written < needed < 2 * written + (1 << 20)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=needed - 1))
    with pytest.raises(OpsdaError, match="not enough disk space"):
        advance(cycled, 4)
    assert len(logged(cycled, "start")) == 3
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=needed))
    assert advance(cycled, 4) == 1
    assert "nearly full" in logged(cycled, "disk")[0]


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def retouch(path):
    path.write_text(json.dumps(json.loads(path.read_text()) | {"rebuilt_members": [1]}))


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("analysis.nc", flip),
        ("analysis.nc", os.unlink),
        ("inflation.nc", flip),
        ("summary.json", retouch),
        ("summary.json", lambda path: path.write_text("")),
    ],
)
def test_a_damaged_file_is_named_and_not_used(cycled, command, name, harm):
    harm(cycled.folder(at(3)) / name)
    remedy = f"2021010118/{name} is damaged.*opsda rewind .* 2021010112"
    with pytest.raises(DamagedRunError, match=remedy):
        advance(cycled, 4)
    assert cycled.latest() == at(3)
    status = command("status", cycled.directory)
    assert status.status == 1
    assert "DAMAGED" in status.out
    assert f"2021010118/{name} is damaged" in status.out


def test_the_remedy_for_damage_gives_the_same_bits(cycled, undisturbed, command):
    flip(cycled.folder(at(3)) / ANALYSIS)
    assert command("rewind", cycled.directory, "2021010112").status == 0
    assert advance(cycled, 3) == 1
    assert fingerprint(cycled.directory) == fingerprint(undisturbed.directory)


def test_a_fault_of_our_own_leaves_its_traceback_in_the_log_alone(fresh, command, monkeypatch):
    monkeypatch.setattr(step.Cycle, "__call__", lambda self: 1 / 0)
    outcome = command("cycle", fresh.directory)
    assert outcome.status == 1
    assert "ZeroDivisionError" in outcome.err
    assert "Traceback" not in outcome.err
    assert logged(fresh, "traceback")[0].startswith("Traceback")


@pytest.mark.parametrize("name", ["cycle", "status", "log", "crontab"])
def test_a_directory_that_is_no_run_is_left_as_it_is(tmp_path, command, name):
    for directory in tmp_path, tmp_path / "nowhere":
        outcome = command(name, directory)
        assert outcome.status == 2
        assert "make a run with opsda init" in outcome.err
    assert not list(tmp_path.iterdir())
