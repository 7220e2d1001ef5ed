import subprocess
import sys
from pathlib import Path

import pytest

from opsda.cycle import step
from opsda.cycle.monitor import notices, reporting
from opsda.cycle.monitor.log import entries
from support.runs import advance, at, edit_settings, logged

TRIAL = Path(__file__).parents[2] / "benchmarks" / "kill_trial.py"


def test_kills_a_full_disk_and_a_read_only_directory_change_no_bit():
    short = [sys.executable, TRIAL, "--rounds", "1"]
    done = subprocess.run(short, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("1 of 1 rounds gave the same bits") == 5


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_a_driver_that_is_killed_at_each_call_is_logged_each_time_and_pages_once(cycled, pager):
    run = edit_settings(cycled, pager.setting)
    for _ in range(2):
        notices.post(run.directory, notices.RUNNING, "2021010200", at(4))
        advance(run, 4, until=at(3))
    assert len(logged(run, "killed")) == 2
    assert len(pager()) == 1
    assert "killed during cycle 2021010200" in pager()[0]


def test_a_signal_is_logged_as_a_stop_and_not_as_a_kill(fresh, command, monkeypatch):
    monkeypatch.setattr(step.Cycle, "__call__", interrupt)
    assert command("cycle", fresh.directory).status == 1
    advance(fresh, 0)
    assert [e.event for e in entries(fresh.directory) if e.level != "INFO"] == ["stopped"]


def test_warnings_that_a_stop_cut_off_are_given_by_the_next_call(fresh, pager, monkeypatch):
    run = edit_settings(fresh, pager.setting)
    with monkeypatch.context() as patch:
        patch.setattr(reporting, "_report_cycle", interrupt)
        with pytest.raises(KeyboardInterrupt):
            advance(run, 1)
    assert pager() == []
    assert advance(run, 1) == advance(run, 1) == 0
    assert len(pager()) == len(logged(run, "no-data")) == 1
