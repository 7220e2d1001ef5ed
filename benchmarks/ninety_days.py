"""Ninety simulated days under a simulated cron, with incidents planted along the way.

    python benchmarks/ninety_days.py DIR

It checks that time, memory and disk stay flat, that the spread in a data void stays bounded, and
that `opsda status` and the log tell of each incident. No incoming file is ever removed, and one
process makes all the calls, so that a leak would add up. DIR is left for a look.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import gzip
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

sys.path += [str(Path(__file__).parents[1] / name) for name in (".", "tests")]  # as for pytest

from opsda.cycle.commands.status import screen
from opsda.cycle.monitor.log import entries
from opsda.cycle.monitor.status import assess
from opsda.cycle.store.states import read_state
from opsda.obs.observations import Variable
from opsda.support.errors import InputError
from opsda.support.times import HOUR, stamp
from support.runs import advance, at, drop, flat_earth, simulated, tiny_run, truth

CYCLES, NE, LEVELS = 360, 4, 6
SETTINGS = (
    f"model.ne={NE}",
    f"model.levels={LEVELS}",
    "ensemble.members=16",
    "inflation.rtps=0.7",
    "inflation.additive=0.2",
    "observations.required=sonde",
    "cycle.keep_records=7d",
    "products.formats=netcdf",
    "products.pressures_hpa=500",
)
OUTAGE, NO_FEED, VOID = range(60, 72), range(110, 114), range(140, 280)
HELD_UP, TOO_LATE, BAD, HALF_WRITTEN, TYPO, BIASED, HALVED = 80, 90, 100, 105, 120, 300, 320
INCIDENTS = [
    # What it is, its cycle, and the words for it in the log and on the status screen.
    ("the machine is down for 3 days", OUTAGE[0], "late ran late", "BEHIND"),
    ("sondes are an hour late", HELD_UP, "waiting waiting until", "required platform sonde"),
    ("sondes miss the deadline", TOO_LATE, "deadline went on without", "deadline"),
    ("they come after all", TOO_LATE + 1, "late-data incoming/sonde", "late-data"),
    ("an empty file", BAD, "bad-file incoming/empty.csv", "bad-file"),
    ("a damaged BUFR file", BAD + 1, "bad-file incoming/noise.bufr", "noise.bufr"),
    ("a truncated gzip file", BAD + 2, "bad-file incoming/cut.csv.gz", "cut.csv.gz"),
    ("a half-written file", HALF_WRITTEN, "still being written", "still being written"),
    ("no files for a day", NO_FEED[0], "no-data no observations", "no-data"),
    ("a slip in opsda.toml", TYPO, "failed ", "FAILED"),
    ("nothing south of 30S for 35 days", VOID[0], "void has opened in 90S-30S", "90S-30S"),
    ("sondes are 5 K too warm", BIASED, "O-B of sonde temperature jumped", "departures"),
    ("two thirds of the ships are missing", HALVED, "ship has halved", "ship has halved"),
]
EXPLAINED = {*OUTAGE, *NO_FEED, *VOID[:20], *(cycle for _, cycle, *_ in INCIDENTS)}


def feed(run, cycle, platform):
    values = simulated(run, cycle)
    values = values[(values.platform == platform) & ((values.lat > -30) | (cycle not in VOID))]
    if cycle == BIASED:
        values = replace(values, value=values.value + 5 * (values.variable == Variable.TEMPERATURE))
    if (cycle, platform) == (HALVED, "ship"):
        values = values[::3]
    return drop(run, f"{platform}.{stamp(at(cycle))}.csv", values)


def live_through(run, cycle):
    """Returns the status screens that the operator would have seen."""
    incoming, screens = run.directory / "incoming", []

    def look(hours):
        screens.append("\n".join(screen(assess(run, run.cutoff(at(cycle)) + hours * HOUR, True))))

    def call(hours):
        with suppress(InputError):
            advance(run, cycle, late=hours * HOUR)
        look(hours)

    if cycle not in NO_FEED:
        ships = feed(run, cycle, "ship")
        if cycle not in (HELD_UP, TOO_LATE):
            feed(run, cycle, "sonde")
    if cycle == TOO_LATE + 1:
        feed(run, TOO_LATE, "sonde")
    if cycle - BAD in range(3):
        name, content = [
            ("empty.csv", b""),
            ("noise.bufr", b"BUFR" + np.random.default_rng(0).bytes(999)),
            ("cut.csv.gz", gzip.compress(ships.read_bytes())[:600]),
        ][cycle - BAD]
        (incoming / name).write_bytes(content)
    if cycle in OUTAGE:
        look(5.5)
        return screens
    if cycle == HALF_WRITTEN:
        whole = ships.read_bytes()
        with ships.open("wb", buffering=0) as file:
            file.write(whole[:999])
            call(0)
            file.write(whole[999:])
    if cycle == TYPO:
        settings = run.directory / "opsda.toml"
        settings.write_text((sound := settings.read_text()) + "\nkep = 3\n")
        call(0)
        settings.write_text(sound)
    if cycle == HELD_UP:
        call(0)
        feed(run, cycle, "sonde")
    for hours in 1, 2, 3:
        if run.latest() < at(cycle):
            call(hours)
    return screens


def south(state):
    """The root mean square of a temperature field, well inside the void."""
    return np.sqrt(np.mean(state[flat_earth(NE, LEVELS).grid.lat < -45] ** 2))


def measure(run, cycle):
    stored = [p for p in run.directory.rglob("*") if p.is_file() and p.parent.name != "incoming"]
    spread, mean = (
        read_state(run.file(at(cycle), f"background_{kind}.nc"))[1]["temperature"]
        for kind in ("spread", "mean")
    )
    return {
        "memory": max(s["peak_mb"] for s in run.summary(at(cycle))["timing"]["stages"].values()),
        "disk": sum(path.stat().st_size for path in stored) / 1e6,
        "spread": south(spread),
        "error": south(mean - truth(NE, LEVELS, cycle)["temperature"]),
    }


def verdicts(run, measured, screens):
    def typical(key, first, last):
        return np.median([row[key] for n, row in measured.items() if first <= n <= last])

    for key, unit, allowed in ("cpu", "s", 1.15), ("memory", "MB", 1.1), ("disk", "MB", 1.2):
        early, late = typical(key, 30, 59), typical(key, CYCLES - 29, CYCLES)
        text = f"{key}: {early:.3g} {unit} in cycles 30-59, {late:.3g} {unit} in the last 30"
        yield late <= allowed * early, text

    climate = south(np.std([truth(NE, LEVELS, n)["temperature"] for n in range(40, CYCLES)], 0))
    spans = (VOID[0] - 20, VOID[0] - 1), (VOID[-60], VOID[-31]), (VOID[-30], VOID[-1]), (340, 360)
    spreads, errors = ([typical(key, *span) for span in spans] for key in ("spread", "error"))
    before, earlier, later, after = spreads
    yield (
        later < 1.15 * earlier and after < 1.25 * before,
        "south of 45S before the void, in its last two spans of 30 cycles, and after it: spread "
        f"{np.round(spreads, 2)} K, error {np.round(errors, 2)} K; the weather varies by "
        f"{climate:.2f} K",
    )

    lines = list(entries(run.directory))
    for name, cycle, in_log, on_screen in INCIDENTS:
        own = [f"{e.event} {e.text}" for e in lines if e.cycle == stamp(at(cycle))]
        logged, shown = any(in_log in line for line in own), on_screen in "".join(screens[cycle])
        yield logged and shown, f"{name}: in the log {logged}, in status {shown}"
    quiet = {stamp(at(n)) for n in range(1, CYCLES + 1) if n not in EXPLAINED}
    stray = Counter(e.event for e in lines if e.level != "INFO" and e.cycle in quiet)
    yield stray.total() < len(quiet) / 20, f"warnings in {len(quiet)} quiet cycles: {dict(stray)}"
    reads = Counter(e.text.split()[1] for e in lines if e.event == "read")
    yield max(reads.values()) == 1, f"{len(reads)} files were decoded {reads.total()} times"
    end = assess(run, run.cutoff(at(CYCLES)) + HOUR, True)
    yield end["state"] == "current" and not end["warnings"], f"the run ends {end['state']}"


@click.command(help=__doc__)
@click.argument("directory", type=Path)
def main(directory):
    run, measured, screens = tiny_run(directory, *SETTINGS), {}, {}
    truth(NE, LEVELS, CYCLES)
    for cycle in range(1, CYCLES + 1):
        started = time.process_time()
        screens[cycle] = live_through(run, cycle)
        seconds = time.process_time() - started
        if cycle % 2 == 0 and cycle not in OUTAGE:
            row = measured[cycle] = {"cpu": seconds} | measure(run, cycle)
            if cycle % 20 == 0:
                print(f"day {cycle // 4}:", *(f"{k} {v:.3g}" for k, v in row.items()), flush=True)
    results = list(verdicts(run, measured, screens))
    for passed, text in results:
        print("ok    " if passed else "FAILED", text)
    sys.exit(not all(passed for passed, _ in results))


if __name__ == "__main__":
    main()
