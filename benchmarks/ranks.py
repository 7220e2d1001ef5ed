"""Two MPI ranks against one, a thread each: the next cycle of a run, on copies of it.

python benchmarks/ranks.py DIR [--set section.key=value ...]
"""

import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from opsda import cli
from opsda.cycle.store.run import Run
from opsda.support.times import stamp


def as_rank():
    sys.argv.remove("--rank")
    try:
        cli.main()
    finally:
        print("peak", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 // 10**6)


def measure(directory, ranks, options):
    time = Run.open(directory).next_time()
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(directory, Path(folder, "run"))
        command = ["mpiexec", "-n", str(ranks), sys.executable, __file__, "--rank", "cycle", copy]
        command += ["--until", stamp(time), "--set", "analysis.threads=1", *options]
        began = perf_counter()
        said = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        seconds = {"whole call": perf_counter() - began}
        summary = Run.open(copy).summary(time)
    seconds |= {
        name: summary["timing"]["stages"][name]["seconds"] for name in ("forecast", "analysis")
    }
    peaks = [line.split()[1] for line in said.splitlines() if line.startswith("peak ")]
    return seconds, peaks, summary["files"]


if __name__ == "__main__":
    if "--rank" in sys.argv:
        as_rank()
    one, two = (measure(Path(sys.argv[1]), ranks, sys.argv[2:]) for ranks in (1, 2))
    for name in one[0]:
        alone, shared = one[0][name], two[0][name]
        print(f"{name:12}{alone:7.1f} s{shared:7.1f} s{alone / shared:6.2f} x")
    print(f"peak MB of each rank: {one[1][0]} alone, {' and '.join(two[1])} as two")
    print("the files are the same" if one[2] == two[2] else "THE FILES DIFFER")
