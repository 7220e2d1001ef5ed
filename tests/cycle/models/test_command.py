import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from opsda.cycle.models.make import make_model
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import ANALYSIS, BACKGROUND
from opsda.cycle.store.states import read_state
from opsda.support.times import HOUR
from support.external import calls, command_run, misbehave
from support.members import START, read, regional_domain, write_members
from support.mpi import mpiexec, needs_mpi

FIRST, SECOND, THIRD = "2011072506", "2011072512", "2011072518"


@pytest.fixture
def run(command, tmp_path):
    return command_run(command, tmp_path, name="a run; $(touch x) 'é' {member}")


@pytest.fixture
def cycle(command, run):
    def call(until, *overrides):
        return command("cycle", run.directory, "--until", until, *(f"--set={s}" for s in overrides))

    return call


def history(run, stamp, member):
    """The members whose forecasts a restart file has been through."""
    size = (run.directory / "cycles/2011072500/restarts/001.nc").stat().st_size
    return (run.directory / f"cycles/{stamp}/restarts/{member:03}.nc").read_bytes()[size:].decode()


def test_the_analysis_goes_in_and_all_else_is_carried_on(run, cycle):
    (run.directory / "incoming/a.csv").write_text(
        "time,lat,lon,pressure,variable,value,error\n2011-07-25T07,45,20,52000,temperature,271,1\n"
    )
    assert cycle(SECOND).status == 0
    before, analysis, after = (
        read_state(run.file(START + hours * HOUR, name))[1]["temperature"]
        for hours, name in ((6, BACKGROUND), (6, ANALYSIS), (12, BACKGROUND))
    )
    assert (analysis != before).any()
    np.testing.assert_array_equal(after, analysis)
    assert [history(run, SECOND, member) for member in (1, 4)] == ["11", "44"]
    assert (read(run.directory / f"cycles/{SECOND}/restarts/003.nc", "TS") == 282).all()


def test_restart_files_follow_rewind_and_retention(run, cycle, command):
    assert cycle(THIRD, "cycle.keep=2").status == 0
    assert not (run.directory / f"cycles/{FIRST}/restarts").exists()
    assert os.listdir(run.directory / "work") == [THIRD]
    assert sorted(os.listdir(run.directory / "log/members")) == [FIRST, SECOND]
    assert command("rewind", run.directory, SECOND).status == 0
    calls(run)
    assert cycle(THIRD).status == 0
    assert (calls(run), history(run, THIRD, 2)) == ([1, 2, 3, 4], "222")


@pytest.mark.parametrize(
    ("script", "message", "tries"),
    [
        ("echo no albedo >&2; exit 3", "exited with status 3", 2),
        ("kill -SEGV $$", "was killed by SIGSEGV", 2),
        ("touch other.nc; exit", f"did not write {FIRST}.nc (it wrote other.nc)", 2),
        ("trap 'exit 0' TERM; sleep 60 & wait", "ran past its time limit of 2s", 1),
        ('head -c 2000 "$1" > $4.nc; exit', "wrote a bad file", 1),
        ('{ head -c -999 "$1"; yes x | head -c 999; } > $4.nc; exit', "blew up by", 1),
    ],
)
def test_a_failed_member_is_retried_and_then_rebuilt(run, cycle, script, message, tries):
    misbehave(run, f"if [ $member = 2 ]; then {script}; fi")
    outcome = cycle(FIRST, *["model.timeout=2s", "model.retries=0"] * ("limit" in message))
    assert (outcome.status, f"member 2 {message}" in outcome.err) == (0, True), outcome.err
    assert ("its last line: no albedo" in outcome.err) == ("albedo" in script)
    assert calls(run) == [1, *[2] * tries, 3, 4]
    assert run.summary(START + 6 * HOUR)["rebuilt_members"] == [2]
    assert [history(run, FIRST, member) for member in (1, 2, 3)] == ["1", "3", "3"]
    assert (run.directory / "log/members/2011072500/002.log").read_text().count(
        "member 2,"
    ) == tries


def test_a_second_try_can_succeed(run, cycle):
    misbehave(run, '[ $member != 2 ] || ! mkdir "$run/once" || exit 1')
    assert "trying again" in cycle(FIRST).err
    assert run.summary(START + 6 * HOUR)["rebuilt_members"] == []


def test_a_finished_member_is_rerun_only_if_its_input_differs(run, cycle):
    misbehave(run, "[ $member -lt 3 ] || exit 1")
    assert (cycle(FIRST, "model.retries=0").status, calls(run)) == (1, [1, 2, 3, 4])
    misbehave(run, "")
    domain, start = read_state(run.file(START, ANALYSIS), members=slice(1, 2))
    start["temperature"][0] += 1
    (changed,) = make_model(run, domain, Log(None), 1).forecast(start, [START + 6 * HOUR])
    assert calls(run) == [2]
    np.testing.assert_array_equal(changed["temperature"], start["temperature"])
    assert (cycle(FIRST).status, calls(run)) == (0, [3, 4])
    kept = read(run.directory / f"cycles/{FIRST}/restarts/002.nc", "T")
    np.testing.assert_array_equal(kept, read(run.directory.parent / "m2.nc", "T"))


def test_a_longer_forecast_starts_from_the_cycle_being_written(run, cycle):
    wanted = "formats=netcdf", "forecast_leads=2h", "forecast_hours=6"
    outcome = cycle(FIRST, *(f"products.{text}" for text in wanted))
    assert outcome.status == 0, outcome.err
    assert (calls(run), history(run, FIRST, 3)) == ([1, 1, 2, 2, 3, 3, 4, 4], "3")


def test_the_impact_s_forecasts_leave_the_restart_files_alone(run, cycle, command):
    (run.directory / "incoming/a.csv").write_text(
        "time,lat,lon,pressure,variable,value,error\n2011-07-25T06,45,20,52000,temperature,271,1\n"
        "2011-07-25T12,45,20,52000,temperature,271,1\n"
    )
    assert cycle(THIRD, "impact.lead=6h").status == 0
    assert command("impact", run.directory).status == 0
    assert history(run, THIRD, 2) == "222"


def test_no_more_run_at_once_than_asked(run, cycle):
    misbehave(run, 'mkdir "$run/busy" || exit 1; sleep 0.1; rmdir "$run/busy"')
    assert (cycle(FIRST, "launcher.parallel=1").status, calls(run)) == (0, [1, 2, 3, 4])


def test_the_outputs_may_have_other_names(run, cycle):
    misbehave(run, 'mkdir h; cp "$1" h/m0$member+6.nc; exit')
    assert cycle(FIRST, "model.output=h/m{member:02}+{hour}.nc").status == 0


def until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("it never happened")


def is_alive(pid):
    status = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
    return status.stdout.strip()[:1] not in ("", "Z")


def test_a_killed_driver_leaves_no_orphan(run, cycle):
    misbehave(run, '[ $member != 3 ] || { sleep 100 & echo $$ $! > "$run/pids"; wait; }')
    line = ["cycle", run.directory, "--until", FIRST, "--set=launcher.parallel=1"]
    driver = subprocess.Popen([sys.executable, "-m", "opsda", *line], start_new_session=True)
    pids = run.directory / "pids"
    try:
        until(lambda: pids.exists() and pids.read_text())
        assert all(map(is_alive, pids.read_text().split()))
    finally:
        os.killpg(driver.pid, signal.SIGKILL)
        driver.wait()
    until(lambda: not any(map(is_alive, pids.read_text().split())))
    assert calls(run) == [1, 2, 3]
    misbehave(run, "")
    assert (cycle(FIRST).status, calls(run)) == (0, [3, 4])


def test_check_passes_and_leaves_nothing(run, command):
    before = set(run.directory.rglob("*"))
    outcome = command("check", run.directory)
    assert (outcome.status, calls(run)) == (0, [1, 2]), outcome.out
    assert "63 columns" in outcome.out
    assert "regional" in outcome.out
    assert set(run.directory.rglob("*")) == before


@pytest.mark.parametrize(
    ("script", "override", "status", "message"),
    [
        ("exit 1", "model.retries=3", 1, "a member failed"),
        ('input="$run/../m1.nc"', "model.retries=3", 1, "does not start from the state"),
        ("", "model.command=no-such-model", 2, "no-such-model is not on the PATH"),
        ("", "model.command=model {inptu}", 2, "{inptu} is not one of {input}"),
        ("", "model.output=state.nc", 2, "output needs {time} or {hour}"),
        ("", "files.temperature=t", 2, "has no variable t, which files.temperature names"),
        ("", "launcher.options=--mem=1G", 2, 'options is for kind = "slurm"'),
    ],
)
def test_check_says_what_is_wrong(run, command, script, override, status, message):
    misbehave(run, script)
    outcome = command("check", run.directory, "--set", override)
    assert (outcome.status, message in outcome.out) == (status, True), outcome.out


def test_check_warns_of_an_output_that_cannot_be_a_restart(run, command):
    misbehave(run, """LC_ALL=C sed 's/PHIS/PHIX/' "$1" > lean; input=lean""")
    outcome = command("check", run.directory)
    assert (outcome.status, "the output lacks PHIS" in outcome.out) == (0, True), outcome.out


@pytest.mark.parametrize(
    ("name", "override", "message"),
    [
        ("run", "files.preset=cf", "[files] is for your own model"),
        ("run", "launcher.parallel=2", '[launcher] is for model.kind = "command"'),
        ("run", "model.kind=command", "command must be set"),
        ("a\\b", "ensemble.seed=1", "a backslash"),
    ],
)
def test_init_refuses_before_it_reads(command, tmp_path, name, override, message):
    outcome = command("init", tmp_path / name, "--from", "none.nc", "--set", override)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


@pytest.mark.parametrize("analysis", [[], ["fields/gfs-2011101100.grib2"]])
def test_one_file_starts_a_run(command, tmp_path, request, analysis):
    own, (path,) = write_members(tmp_path, regional_domain(), 1, START)
    others = [Path(request.getfixturevalue("data")) / name for name in analysis]
    given = "model.kind=command", "model.command=false {input}", "ensemble.members=3"
    outcome = command(
        "init", tmp_path / "r", "--from", path, *others, *(f"--set={s}" for s in given)
    )
    assert outcome.status == 0, outcome.err
    ensemble = read_state(tmp_path / "r/cycles/2011072500/analysis.nc")[1]
    assert 0.2 < ensemble.spread()["temperature"].mean() < 3
    mean = ensemble.mean()["temperature"]
    if analysis:
        assert 200 < mean[:, 0].mean() < 225 < 275 < mean[:, -1].mean() < 295
    else:
        np.testing.assert_allclose(mean, own["temperature"], atol=1e-3)
    assert (tmp_path / "r/cycles/2011072500/restarts/003.nc").read_bytes() == path.read_bytes()


@needs_mpi
def test_each_rank_runs_its_own_members(run, tmp_path):
    # Member 4 writes another date. Its own rank has only one other member to set against it.
    (tmp_path / "late").mkdir()
    [late] = write_members(tmp_path / "late", regional_domain(), 1, START + 9 * HOUR)[1]
    alone = '[ -z "$OMPI_COMM_WORLD_RANK$PMI_RANK" ] || exit 1'
    misbehave(run, f"{alone}; [ $member = 4 ] && input={late}")
    done = mpiexec(2, "cycle", run.directory, "--until", SECOND, "--set=model.retries=0")
    assert (done.returncode, calls(run)) == (0, [1, 1, 2, 2, 3, 3, 4, 4]), done.stderr
    assert [history(run, SECOND, member) for member in (1, 2, 3, 4)] == ["11", "22", "33", "11"]


def test_a_member_of_another_hour_fails_and_a_shared_offset_is_warned_of(run, cycle, tmp_path):
    outcome = cycle(FIRST)  # the model leaves the date as it was
    assert "states for 2011-07-25T06:00:00Z are dated 2011-07-25T00:00:00Z" in outcome.err
    (tmp_path / "late").mkdir()
    [late] = write_members(tmp_path / "late", regional_domain(), 1, START + 9 * HOUR)[1]
    misbehave(run, f"[ $member = 3 ] && input={late}")
    calls(run)
    outcome = cycle(SECOND)
    assert f"member 3 wrote {SECOND}.nc dated 2011-07-25T09:00:00Z, 9h newer than" in outcome.err
    assert calls(run) == [1, 2, 3, 3, 4]
    assert run.summary(START + 12 * HOUR)["rebuilt_members"] == [3]
