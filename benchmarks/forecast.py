"""The time and peak memory of opsda forecast, beside a shorter one and the model alone.

python benchmarks/forecast.py FILE... [--length 120] [--set model.ne=6]

The files are those for opsda init. The baseline is the same forecast with products and no charts
at its two ends only, which is nearly all the model's time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time


def measured(*arguments: str) -> tuple[float, float]:
    """Runs an opsda command, and gives its seconds and its peak memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "opsda", *arguments], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"opsda {arguments[0]} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def main() -> None:
    """Prints a line for init and for each of the three forecasts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--length", type=int, default=120, help="hours")
    parser.add_argument("--set", action="append", default=[], help="a setting for init")
    given = parser.parse_args()
    whole, short = f"{given.length}h", f"{max(given.length // 5, 1)}h"
    with tempfile.TemporaryDirectory() as folder:
        run = f"{folder}/run"
        forecast = "forecast", run, f"--output={folder}/out", "--length"
        found = {
            "init": measured(
                "init", run, "--from", *given.files, *(f"--set={s}" for s in given.set)
            ),
            "model alone": measured(
                *forecast, whole, "--every", whole, "--set=products.charts=false"
            ),
            f"forecast, {short}": measured(*forecast, short),
            f"forecast, {whole}": measured(*forecast, whole),
        }
    for name, (seconds, peak) in found.items():
        ratio = seconds / found["model alone"][0]
        print(f"{name:16}{seconds:7.1f} s {ratio:6.2f} of the model alone {peak:7.0f} MB")


if __name__ == "__main__":
    main()
