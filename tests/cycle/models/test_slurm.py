"""Against stand-ins that answer as Slurm does, and with OPSDA_TEST_SLURM=1 against a real one."""

import os
import subprocess
import sys
import time

import pytest

from opsda.cycle.models import slurm
from opsda.support.times import HOUR
from support.external import calls, command_run, misbehave
from support.members import START

FIRST = "2011072506"
# sbatch runs the array at once. The file `verdicts` stands for what the scheduler did to a member.
STAND_INS = {
    "sbatch": r"""
        echo "$*" >> "$STATE/submitted"
        [ ! -f "$STATE/refuse" ] || { cat "$STATE/refuse" >&2; exit 1; }
        job=$(wc -l < "$STATE/submitted" | tr -d ' ')
        while case $1 in --array=*) array=${1#*=};; -*) ;; *) false;; esac; do shift; done
        for task in $(echo "${array%\%*}" | tr , ' '); do
            state=$(sed -n "s/^$task //p" "$STATE/verdicts")
            if [ -n "$state" ]; then :
            elif SLURM_ARRAY_TASK_ID=$task sh "$@"; then state='COMPLETED|None'
            else state='FAILED|NonZeroExitCode'; fi
            [ "$state" = forgotten ] || echo "$job|$task|$state" >> "$STATE/queue"
        done
        echo "$job$(cat "$STATE/cluster" 2> /dev/null)"
    """,
    "squeue": """
        if mkdir "$STATE/asked" 2> /dev/null; then
            echo 'slurm_load_jobs error: Socket timed out on send/recv operation' >&2; exit 1
        fi
        if [ -f "$STATE/cluster" ]; then
            case $* in *--clusters=far*) echo 'CLUSTER: far';; *) exit 0;; esac
        fi
        if [ -f "$STATE/listed" ]; then sed "s/COMPLETED/$(cat "$STATE/listed")/" "$STATE/queue"
        else cat "$STATE/queue"; fi
    """,
    "scancel": 'echo "$*" >> "$STATE/cancelled"',
}


@pytest.fixture
def state(tmp_path, monkeypatch):
    folder = tmp_path / "slurm"
    folder.mkdir()
    (folder / "verdicts").touch()
    for name, text in STAND_INS.items():
        (folder / name).write_text(f"#!/bin/sh\n{text}")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("STATE", str(folder))
    monkeypatch.setattr(slurm, "FIRST_POLL", 0.01)
    return folder


@pytest.fixture
def run(command, tmp_path):
    given = "launcher.kind=slurm", "ensemble.max_failed_share=0.5"
    return command_run(command, tmp_path, *given, name="a run; $(x) 'é' 5%a")


@pytest.fixture
def cycle(command, run):
    def call(*overrides):
        return command("cycle", run.directory, "--until", FIRST, *(f"--set={s}" for s in overrides))

    return call


def test_failed_members_go_into_a_second_array(state, run, cycle):
    misbehave(run, "[ $member != 2 ] || exit 7")
    (state / "verdicts").write_text("4 TIMEOUT|TimeLimit\n")
    outcome = cycle("launcher.parallel=3", "launcher.options=--mem=1G", "model.timeout=90s")
    assert (outcome.status, calls(run)) == (0, [1, 2, 2, 3]), outcome.err
    assert "member 2 exited with status 7 (Slurm job 1_2: FAILED); trying again" in outcome.err
    assert "member 4 ended without a word (Slurm job 2_4: TIMEOUT)" in outcome.err
    assert run.summary(START + 6 * HOUR)["rebuilt_members"] == [2, 4]
    first, second = map(str.split, (state / "submitted").read_text().splitlines())
    assert {"--array=1,2,3,4%3", "--mem=1G", "--time=3"} <= set(first)
    assert "--array=2,4%3" in second


def test_a_job_that_slurm_has_forgotten_is_not_waited_for(state, cycle):
    (state / "verdicts").write_text("1 forgotten\n")
    assert "1_1: no longer listed" in cycle("model.retries=0").err


def test_a_job_that_never_starts_is_cancelled(state, cycle):
    (state / "verdicts").write_text("3 PENDING|PartitionTimeLimit\n")
    outcome = cycle("launcher.queue_timeout=1s")
    assert outcome.status == 1
    assert "1 of 4 members wait in the queue (PartitionTimeLimit)" in outcome.err
    assert len((state / "cancelled").read_text().splitlines()) == 2


@pytest.mark.parametrize("name", ["SUSPENDED", "REQUEUE_HOLD", "CONFIGURING", "NOT_INVENTED_YET"])
def test_a_job_that_stays_in_any_state_but_running_is_cancelled(state, cycle, name):
    (state / "verdicts").write_text(f"3 {name}|None\n")
    outcome = cycle("launcher.queue_timeout=1s")
    assert (outcome.status, f"1 of 4 members are {name}" in outcome.err) == (1, True)
    assert len((state / "cancelled").read_text().splitlines()) == 2


def test_a_job_that_stays_completing_holds_nothing_up(state, run, cycle, monkeypatch):
    monkeypatch.setattr(slurm, "CLEANING_UP", 0.1)
    (state / "listed").write_text("COMPLETING")
    (state / "verdicts").write_text("3 COMPLETING|None\n")
    assert "member 3 ended without a word (Slurm job 1_3: COMPL" in cycle("model.retries=0").err
    assert run.summary(START + 6 * HOUR)["rebuilt_members"] == [3]


def test_a_job_on_another_cluster_is_followed_and_cancelled_there(state, run, cycle, monkeypatch):
    (state / "cluster").write_text(";far")
    (state / "verdicts").write_text("3 PENDING|Priority\n")
    with monkeypatch.context() as patch:
        patch.setattr(slurm.SlurmLauncher, "clear", lambda _: None)  # as if the driver were killed
        outcome = cycle("launcher.queue_timeout=1s", "launcher.options=--clusters=far")
    assert "wait in the queue (Priority)" in outcome.err
    (state / "verdicts").write_text("")
    assert "job 2 is submitted to far" in cycle().out
    assert "--clusters=far" in (state / "cancelled").read_text()


def test_a_refusal_is_passed_on(state, cycle):
    (state / "refuse").write_text("sbatch: error: invalid partition specified: x\n")
    outcome = cycle()
    assert (outcome.status, "invalid partition specified: x" in outcome.err) == (1, True)
    assert "cannot have --array=1" in cycle("launcher.options=--array=1").err


def test_the_user_s_script_sets_the_scene(state, run, cycle):
    script = run.directory / "mine.sbatch"
    script.write_text("#!/bin/sh\n./model\n")
    assert 'end with exec "$@"' in cycle("launcher.script=mine.sbatch").err
    script.write_bytes(b'\xef\xbb\xbf#!/bin/sh\r\nexport LOADED=yes\r\nexec "$@"\r\n')
    misbehave(run, '[ "$LOADED" = yes ] || exit 1')
    assert (cycle("launcher.script=mine.sbatch").status, calls(run)) == (0, [1, 2, 3, 4])


real = pytest.mark.skipif(
    not os.environ.get("OPSDA_TEST_SLURM"), reason="set OPSDA_TEST_SLURM=1 to submit real jobs"
)


@real
def test_real_slurm_with_a_failed_and_a_timed_out_member(run, cycle, command):
    assert command("check", run.directory).status == 0
    calls(run)
    misbehave(run, "case $member in 1) srun true || exit;; 2) exit 7;; 4) sleep 99;; esac")
    outcome = cycle("model.timeout=8s")
    print(outcome.out, outcome.err)
    assert (outcome.status, calls(run)) == (0, [1, 2, 2, 3, 4, 4])
    assert "member 2 exited with status 7 (Slurm job" in outcome.err
    assert "member 4 ran past its time limit of 8s (Slurm job" in outcome.err


@real
def test_real_slurm_ends_a_member_at_its_own_limit(run, cycle):
    misbehave(run, "[ $member != 4 ] || sleep 999")
    outcome = cycle("launcher.options=--time=1", "model.retries=0")
    print(outcome.out, outcome.err)
    assert (outcome.status, "_4: TIMEOUT)" in outcome.err) == (0, True)
    assert "TIME LIMIT" in (run.directory / "log/members/2011072500/004.log").read_text()


@real
def test_real_slurm_jobs_of_a_killed_driver_are_cancelled(run, cycle):
    misbehave(run, '[ $member != 4 ] || { touch "$run/there"; sleep 999; }')
    line = ["cycle", run.directory, "--until", FIRST, "--set=launcher.parallel=1"]
    with subprocess.Popen([sys.executable, "-m", "opsda", *line]) as driver:
        while not (run.directory / "there").exists() and driver.poll() is None:
            time.sleep(0.2)
        driver.kill()
    assert calls(run) == [1, 2, 3, 4]
    misbehave(run, "")
    assert (cycle().status, calls(run)) == (0, [4])
    log = (run.directory / "log/members/2011072500/004.log").read_text()
    assert "CANCELLED" in log
