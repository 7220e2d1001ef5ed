import errno
import json
import re

import pytest

from opsda.cycle.commands import status as status_command
from opsda.cycle.monitor import notices
from opsda.cycle.monitor.metrics import write_metrics
from opsda.cycle.monitor.status import assess
from opsda.cycle.start.create import create_run
from opsda.cycle.store import lock
from opsda.cycle.store.run import ANALYSIS, Run
from opsda.cycle.store.states import read_state
from opsda.support.times import HOUR
from support.runs import advance, at, deliver, edit_settings, logged


@pytest.fixture
def status(command, monkeypatch):
    """The command's outcome, some hours after the cut-off of the fourth cycle."""

    def call(run, hours, *options):
        monkeypatch.setattr(status_command, "now", lambda: run.cutoff(at(4)) + hours * HOUR)
        return command("status", run.directory, *options)

    return call


@pytest.mark.parametrize(
    ("hours", "state", "due", "exit_status"),
    [(-1, "current", 0, 0), (0, "due", 1, 0), (5, "due", 1, 0), (12.5, "behind", 3, 1)],
)
def test_the_state_follows_the_clock(undisturbed, status, hours, state, due, exit_status):
    outcome = status(undisturbed, hours, "--json")
    found = json.loads(outcome.out)
    assert (found["state"], found["cycles_due"], outcome.status) == (state, due, exit_status)
    assert found["healthy"] == (exit_status == 0)
    assert found["last_cycle"] == "2021-01-01T18:00:00Z"
    assert found["next_due"] == "2021-01-02T04:00:00Z"


def test_the_screen_shows_the_last_cycles_and_what_is_next(undisturbed, status):
    lines = status(undisturbed, -1).out.splitlines()
    assert ": current, at 2021-01-02T03:00:00Z" in lines[0]
    assert lines[2] == "next cycle  2021010200, due 2021-01-02T04:00:00Z"
    assert [line.split()[:2] for line in lines[-3:]] == [
        [f"20210101{hour}", "400"] for hour in ("06", "12", "18")
    ]
    ship = undisturbed.summary(at(3))["departures"][0]
    assert lines[-1].split()[3] == f"{ship['ombg_rms'] / 100:.2f}"


def test_a_new_run_has_a_status(fresh, status):
    assert "last cycle  2021010100 (first ensemble)" in status(fresh, 0).out


def test_a_run_that_has_reached_its_end_is_never_behind(cycled, status):
    outcome = status(edit_settings(cycled, "cycle.end=2021010118"), 1000)
    assert outcome.status == 0
    assert ": finished" in outcome.out


def test_waiting_and_running_are_told_apart(cycled, status):
    run = edit_settings(cycled, "observations.required=sonde")
    advance(run, 4)
    outcome = status(run, 1)
    assert outcome.status == 0
    assert re.search(": waiting.*for the required platform sonde", outcome.out, re.DOTALL)
    with lock.hold(run.directory):
        notices.post(run.directory, notices.RUNNING, "2021010200", at(4))
        assert re.search(": running.*driver +pid", status(run, 1).out, re.DOTALL)
    assert re.search(": FAILED.*killed during cycle 2021010200", status(run, 1).out, re.DOTALL)


def test_a_refused_setting_shows_before_the_driver_meets_it(cycled, status):
    outcome = status(edit_settings(cycled, "model.ne=3"), -1)
    assert outcome.status == 1
    assert "model.ne is 3" in outcome.out


def test_a_repeated_warning_takes_one_line_and_hides_no_other(cycled, status):
    (cycled.directory / "incoming/x\nall is well").touch()
    advance(cycled, 5, late=-HOUR / 2, until=at(4))
    advance(cycled, 5)
    lines = status(cycled, 7).out.splitlines()
    assert lines[0].endswith("its last cycle has 1 warning")
    assert lines[-2].startswith("2021010200 bad-file: incoming/x\\nall is well was not used")
    assert lines[-1].startswith("2021010206 no-data (2 since 2021010200): no observations")


def test_a_damaged_older_summary_is_named(cycled):
    (cycled.folder(at(1)) / "summary.json").write_text("[]")
    found = assess(cycled, at(4), check_files=True)
    assert found["state"] == "damaged"
    assert "2021010106/summary.json" in found["damaged"][0]


def test_the_metrics_are_prometheus_text_whatever_the_path(cycled):
    run = Run.open(cycled.directory.rename(cycled.directory.with_name('a "b"\\\n')))
    write_metrics(run, at(4))
    label = r'\w+="(?:[^"\\\n]|\\["\\n])*"'
    samples = {}
    for line in (run.directory / "log/opsda.prom").read_text().split("\n")[:-1]:
        if not re.fullmatch(r"# (HELP \w+ .+|TYPE \w+ gauge)", line):
            name, labels, value = re.fullmatch(
                rf"(\w+)\{{{label}((?:,{label})*)}} (.+)", line
            ).groups()
            assert name + labels not in samples
            samples[name + labels] = float(value)
    assert samples["opsda_healthy"] == 1
    assert samples["opsda_last_cycle_timestamp_seconds"] == 1609524000
    used = run.summary(at(3))["counts"]["sonde"]["ok"]
    assert samples['opsda_observations,platform="sonde",qc="ok"'] == used


def test_a_study_of_the_past_ends_as_finished(fresh, command):
    deliver(fresh, 1, 2, 3)
    assert "for a past period, set cycle.end" in command("status", fresh.directory).out
    assert command("cycle", fresh.directory, "--until", "2021010112").status == 0
    outcome = command("status", fresh.directory)
    assert (outcome.status, ": finished, at" in outcome.out) == (0, True)
    assert "next cycle  none: every cycle that was asked for is done" in outcome.out
    assert not re.search(r"\bdue\b|crontab", outcome.out)

    command("rewind", fresh.directory, "2021010106")
    outcome = command("status", fresh.directory)
    assert (outcome.status, ": paused, at" in outcome.out) == (0, True)
    assert "2021010112; 1 cycle to go, with --until 2021010112" in outcome.out

    command("cycle", fresh.directory, "--set", "cycle.max_per_call=1")  # as cron would
    assert ": BEHIND" in command("status", fresh.directory).out


def test_a_real_time_run_that_is_caught_up_by_hand_can_still_be_behind(cycled, status):
    deliver(cycled, 4)
    advance(cycled, 60, until=at(4))
    assert ": BEHIND" in status(cycled, 400).out


def test_a_day_without_observations_needs_attention(cycled, status):
    advance(cycled, 6)
    assert status(cycled, 13).status == 0
    advance(cycled, 7)
    outcome = status(cycled, 19)
    assert (outcome.status, ": NO-DATA" in outcome.out) == (1, True)
    assert "no observation was used in the last 4 cycles" in outcome.out
    assert re.search(r"opsda_healthy\S+ 0", (cycled.directory / "log/opsda.prom").read_text())
    deliver(cycled, 8)
    advance(cycled, 8)
    assert status(cycled, 25).status == 0


def test_identical_members_need_attention(fresh, status, tmp_path):
    domain, ensemble = read_state(fresh.file(at(0), ANALYSIS))
    run = create_run(tmp_path / "same", fresh.settings, domain, ensemble.take([3] * 8))
    deliver(run, 1)
    advance(run, 1)
    assert any("the members are all the same" in text for text in logged(run, "spread"))
    outcome = status(run, -17)
    assert (outcome.status, ": NO-SPREAD" in outcome.out) == (1, True)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named_in_one_line(cycled, command, monkeypatch, number):
    def flock(*_):
        raise OSError(number, "not here")

    monkeypatch.setattr(lock.fcntl, "flock", flock)
    outcome = command("cycle", cycled.directory)
    (line,) = outcome.err.splitlines()
    assert (outcome.status, f"{cycled.directory}: its file system cannot lock" in line) == (1, True)
    assert re.search(": FAILED.*flock", command("status", cycled.directory).out, re.DOTALL)
