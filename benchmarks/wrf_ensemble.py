"""Time and peak memory of opsda analyse on a simulated WRF ensemble, and the share of its files.

python benchmarks/wrf_ensemble.py [--side 300] [--members 30] [--values 100000] [--folder DIR]

At the default size it needs 20 GB of disk in DIR. The share is an upper bound: it includes H, and
the quality control during which the background is written to the records.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.ndimage import gaussian_filter

sys.path += [str(Path(__file__).parents[1] / name) for name in (".", "tests")]  # as for pytest

from support import wrf

TIME = "2020-01-01T06:00"


def simulate(folder, side, levels, members, values):
    """Members 10 km apart that differ by smooth fields, and soundings of one more such state."""
    random, shape = np.random.default_rng(0), (levels, side, side)

    def state():
        noise = gaussian_filter(random.normal(size=shape[1:]), 10, mode="wrap")
        return wrf.state(shape, step=10e3, member=(noise / noise.std()).clip(-2.9, 2.9))

    paths = [wrf.write(folder / f"wrfinput_d01.{n + 1:03}", state()) for n in range(members)]
    truth = state()
    k, j, i = random.integers(1, np.array(shape) - 1, (values, 3)).T
    places = truth["XLONG"][j, i], truth["XLAT"][j, i], (truth["P"] + truth["PB"])[k, j, i]
    seen = wrf.temperature(truth)[k, j, i] + random.normal(size=values)
    rows = (
        f"{TIME},{x},{y},{p},temperature,{t},1" for x, y, p, t in zip(*places, seen, strict=True)
    )
    header = "time,lon,lat,pressure,variable,value,error"
    (folder / "simulated.csv").write_text("\n".join([header, *rows]))
    return paths


def measure(folder, paths, width, more):
    words = [sys.executable, "-m", "opsda", "analyse", *paths, "--time", TIME, *more]
    words += ["--observations", folder / "simulated.csv", "--output", folder / "out"]
    words += [f"--set=localization.horizontal_km={width}", "--set=qc.thinning=false"]
    began = perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(words, stdout=subprocess.DEVNULL).pid, 0)
    seconds = perf_counter() - began
    if status:
        sys.exit("opsda analyse failed")
    summary = json.loads(next((folder / "out").rglob("summary.json")).read_text())
    return seconds, usage.ru_maxrss * 1024 / 1e9, summary["timing"]["stages"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"side": 300, "levels": 50, "members": 30, "values": 100_000}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--km", type=float, default=100, help="localization.horizontal_km")
    parser.add_argument("--folder", type=Path)
    size, more = parser.parse_known_args()
    with tempfile.TemporaryDirectory(dir=size.folder) as name:
        paths = simulate(Path(name), size.side, size.levels, size.members, size.values)
        seconds, gigabytes, stages = measure(Path(name), paths, size.km, more)
    share = sum(stages[name]["seconds"] for name in ("read", "screen", "write")) / seconds
    print(
        f"{size.side} × {size.side} × {size.levels}, {size.members} members, {size.values:,} values"
    )
    print(", ".join(f"{name} {cost['seconds']:.1f} s" for name, cost in stages.items()))
    print(
        f"{seconds:.1f} s, {share:.0%} of it in reading and writing; {gigabytes:.2f} GB at the peak"
    )
