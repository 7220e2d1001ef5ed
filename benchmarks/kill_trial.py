"""Disturbs the driver, calls it again, and compares every stored file with an undisturbed run's.

    python benchmarks/kill_trial.py
    python benchmarks/kill_trial.py --only full-disk --small-disk /mnt/an-8-MB-tmpfs

Each round starts from a copy of one tiny simulated run, and `opsda cycle` has new files to read,
cycles to run, products to write, impacts to add and old files to prune.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # threads do not survive a fork

import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import redirect_stdout, suppress
from functools import partial
from io import StringIO
from pathlib import Path

import click

sys.path += [str(Path(__file__).parents[1] / name) for name in (".", "tests")]  # as for pytest

from opsda import cli
from opsda.cycle.monitor.log import entries
from opsda.support.times import stamp
from support.runs import advance, at, deliver, fingerprint, tiny_run

ROUNDS = {"sigkill": 200, "sigkill-at-write": 40, "sigterm": 20, "full-disk": 20, "read-only": 20}
SETTINGS = (
    "ensemble.members=4",
    "cycle.keep=1",
    "impact.lead=6h",
    "products.formats=[netcdf,grib2]",
    "products.pressures_hpa=500",
)
BEFORE = 2
"""Cycles that have run already."""
NOBODY = 65534


class Trial:
    def __init__(self, scratch, place, cycles):
        self.start, self.directory, self.output = scratch / "start", place / "run", scratch / "out"
        self.last = BEFORE + cycles
        run = tiny_run(self.start, *SETTINGS, f"cycle.end={stamp(at(self.last))}")
        deliver(run, *range(1, BEFORE + 1))
        advance(run, BEFORE)
        deliver(run, *range(BEFORE + 1, self.last + 1))
        (self.start / "incoming/bad.csv").write_text("not observations")
        self.arguments = ["cycle", str(self.directory), "--until", stamp(at(self.last))]
        cli.opsda.get_command(None, "cycle")  # so that no moment falls within imports

        self.reset()
        started, tally = time.perf_counter(), scratch / "writes"
        with tally.open("wb", buffering=0) as file:
            assert self.call(lambda: file.write(b"."), range(sys.maxsize)) == 0, self.said
        self.seconds, self.writes = time.perf_counter() - started, tally.stat().st_size
        self.expected = fingerprint(self.directory)
        assert "impact" in run.summary(at(BEFORE - 1)), "impacts are not being computed"

    def reset(self):
        shutil.rmtree(self.directory, ignore_errors=True)
        shutil.copytree(self.start, self.directory)

    def call(self, action=None, writes=(), signal_after=None):
        """The exit status of the command, in a process that does `action` before these writes."""
        sys.stdout.flush()
        if not (child := os.fork()):
            self._be_the_driver(action, writes)
        if signal_after:
            time.sleep(signal_after[1])
            os.kill(child, signal_after[0])
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    def _be_the_driver(self, action, writes):
        count, acting, status = 0, False, 99

        def watch(event, arguments):
            nonlocal count, acting
            changes = event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir") or (
                event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            )
            if changes and not acting:
                acting = True
                if count in writes:
                    action()
                count, acting = count + 1, False

        try:
            sys.stdout, sys.stderr = StringIO(), self.output.open("w", buffering=1)
            sys.argv[1:] = self.arguments
            sys.addaudithook(watch)
            cli.main()
        except SystemExit as end:
            status = end.code
        except KeyboardInterrupt:  # between the command's end and the process's
            status = 0
        except BaseException:  # noqa: BLE001
            traceback.print_exc()
        finally:
            os._exit(status)

    @property
    def said(self):
        return self.output.read_text()

    def faults(self):
        """After the call that follows a disturbance."""
        if status := self.call():
            yield f"the next call exited with {status}: {self.said}"
        found = fingerprint(self.directory)
        for name in sorted({*found, *self.expected}):
            if found.get(name) != self.expected.get(name):
                yield f"{name} differs"
        events = {(entry.cycle, entry.event) for entry in entries(self.directory)}
        if (stamp(at(BEFORE + 1)), "bad-file") not in events:
            yield "the log never tells of the bad file"
        for cycle in range(1, self.last + 1):
            if (stamp(at(cycle)), "done") not in events:
                yield f"the log never tells of cycle {stamp(at(cycle))}"
        with redirect_stdout(StringIO()) as screen:
            if cli.run(["status", str(self.directory)]):
                yield screen.getvalue()


def signalled(number, trial, chance):
    """A moment that turns out to be after the end does not count, and another is drawn."""
    while not (status := trial.call(signal_after=(number, chance.uniform(0, trial.seconds)))):
        trial.seconds *= 0.98
        trial.reset()
    trial.seconds *= 1.002  # so that the moments follow the machine's load both ways
    return status in (-number, 1) and "Traceback" not in trial.said


def killed_at_write(trial, chance):
    """The instants between two renames are too short for the clock to find."""
    kill = partial(signal.raise_signal, signal.SIGKILL)
    return trial.call(kill, [chance.randrange(trial.writes)]) == -signal.SIGKILL


def full_disk(is_small, trial, chance):
    filler = trial.directory.with_name("filler")

    def fill():
        if not is_small:  # writes then fail as they do on a full disk, with another number
            resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
            return
        with suppress(OSError), filler.open("wb", buffering=0) as file:
            while True:
                file.write(bytes(1 << 16))

    status = trial.call(fill, [chance.randrange(trial.writes)])
    filler.unlink(missing_ok=True)
    return status in (0, 1) and "fault in opsda" not in trial.said


def read_only(trial, chance):
    def set_modes(folders, files):
        for path in [trial.directory, *trial.directory.rglob("*")]:
            path.chmod(folders if path.is_dir() else files)

    def forbid():
        set_modes(0o555, 0o444)
        if os.geteuid() == 0:  # whom permissions do not bind
            os.seteuid(NOBODY)

    status = trial.call(forbid, [chance.randrange(trial.writes)])
    set_modes(0o755, 0o644)
    return status in (0, 1) and "fault in opsda" not in trial.said


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(list(ROUNDS)), multiple=True)
@click.option("--rounds", type=int, help=f"Of each kind.  [default: {ROUNDS}]")
@click.option("--cycles", default=1, help="In each round.")
@click.option("--seed", default=0)
@click.option("--small-disk", type=Path, help="A folder on a disk of a few MB, to fill for real.")
def main(only, rounds, cycles, seed, small_disk):
    if small_disk and shutil.disk_usage(small_disk).total > 100e6:
        raise click.UsageError(
            f"{small_disk} is on a disk of over 100 MB, which is not to be filled"
        )
    disturbances = {
        "sigkill": partial(signalled, signal.SIGKILL),
        "sigkill-at-write": killed_at_write,
        "sigterm": partial(signalled, signal.SIGTERM),
        "full-disk": partial(full_disk, bool(small_disk)),
        "read-only": read_only,
    }
    failures = 0
    with (
        tempfile.TemporaryDirectory() as scratch,
        tempfile.TemporaryDirectory(dir=small_disk) as place,
    ):
        os.chmod(place, 0o755)
        trial = Trial(Path(scratch), Path(place), cycles)
        print(f"undisturbed: {len(trial.expected)} stored files, {trial.writes} file operations")
        for kind in only or ROUNDS:
            chance, good, places = random.Random(f"{seed} {kind}"), 0, Counter()
            for number in range(rounds or ROUNDS[kind]):
                trial.reset()
                faults = [] if disturbances[kind](trial, chance) else [f"ended badly: {trial.said}"]
                places[list(entries(trial.directory))[-1].event] += 1
                faults += trial.faults()
                good, failures = good + (not faults), failures + bool(faults)
                for fault in faults:
                    print(f"{kind}, round {number}: {fault}")
                if number % 20 == 19:
                    print(f"{kind}: {good} of {number + 1} so far", flush=True)
            print(f"{kind}: {good} of {places.total()} rounds gave the same bits")
            print(
                f"  the log's last event: {', '.join(f'{e} {n}' for e, n in places.most_common())}"
            )
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
