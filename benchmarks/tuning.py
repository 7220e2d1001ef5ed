"""Starts a twin experiment with observation errors that are all wrong, and tunes them twice.

    python benchmarks/tuning.py [--ne 4] [--cycles 16] [--set inflation.rtps=0]

The observations are the demo's, simulated with the built-in table's errors. It prints each tuned
error over the true one.
"""

import argparse
import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np

from opsda.cli import run as command
from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log
from opsda.cycle.start.create import create_run
from opsda.cycle.store.run import ANALYSIS, Run
from opsda.cycle.store.states import read_state
from opsda.verify.scores.results import Period
from opsda.verify.tuning.table import Tables
from opsda.verify.tuning.tune import tune_run


def cycled(demo, directory, table, overrides):
    """The demo's run again, with these errors."""
    path = directory.with_suffix(".toml")
    path.write_text(table)
    changes = [f"observations.paths={demo.resolve()}/incoming/*", "products.forecast_leads=[]"]
    changes += [f"observations.error_table={path}", "products.formats=[]", *overrides]
    source = Run.open(demo, changes)
    first = read_state(source.file(next(source.times()), ANALYSIS))
    settings = source.settings.model_copy(update={"impact": type(source.settings.impact)()})
    create_run(directory, settings, *first)
    drive(directory, Log(directory, echo=False))
    return Run.open(directory)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ne", type=int, default=4)
    parser.add_argument("--cycles", type=int, default=16)
    parser.add_argument("--demo", type=Path, help="a demo that has been run already")
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        demo = given.demo or Path(scratch, "demo")
        if not given.demo:
            with contextlib.redirect_stdout(io.StringIO()):
                command(
                    ["demo", str(demo), f"--cycles={given.cycles}", f"--set=model.ne={given.ne}"]
                )
        true = tune_run(Run.open(demo), Period())
        print("start  round  by variable   by level")
        for factor in 2.0, 0.5:
            table = Tables(None).tuned(
                true.by_level.assign(tuned=factor), true.pooled.assign(tuned=factor)
            )
            for number in 1, 2:
                run = cycled(
                    demo, Path(scratch, f"run{int(10 * factor)}{number}"), table, given.overrides
                )
                found = tune_run(run, Period())
                ranges = ratio(found.pooled, true.pooled), ratio(found.by_level, true.by_level)
                print(f"{factor:5}  {number:5}  " + "  ".join(ranges), flush=True)
                table = found.table


def ratio(found, true):
    """The range of an estimate over the true error."""
    keys = [key for key in ("platform", "quantity", "pressure") if key in found]
    both = found.merge(true, on=keys, suffixes=("", "_true"))
    ratios = both["tuned"] * both["unit"] / both["unit_true"]
    return f"{np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f}"


if __name__ == "__main__":
    main()
