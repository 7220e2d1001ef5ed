"""Breaks the science on purpose, one way at a time, in a copy. Each break must fail a test.

python benchmarks/mutations.py [WORD ...]     only the breaks whose names have one of the words

Run it in a checkout whose kernels are built. The tests that it runs need no real files.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from opsda.support.simd import instruction_set

ROOT = Path(__file__).parents[1]
FILTER, OPERATORS = "tests/opsda/letkf", "tests/opsda/operators"
ANALYSIS, WINDOW = f"{FILTER}/test_analysis.py", f"{OPERATORS}/test_window.py"
H, LAND = f"{OPERATORS}/test_conventional.py", "tests/opsda/land"

# The name, the file, its text and what that becomes, and the tests.
BREAKS = [
    ("the innovation's sign", "opsda/letkf/network.py", "local_obs.observed[order] - mean", "mean - local_obs.observed[order]", ANALYSIS),
    ("K for K - 1", "opsda/letkf/_apply.pxi", "inflation / (method.members - 1)", "inflation / method.members", ANALYSIS),
    ("no horizontal localization", "opsda/letkf/_select.pxi", "hits.weight[i] * net.precision[index]", "net.precision[index]", ANALYSIS),
    ("the window's edge", "ingest/qc/plausibility.py", "time > to_datetime64(start)", "time >= to_datetime64(start)", "tests/ingest/test_faults.py"),
    ("u and v swapped", "opsda/operators/conventional.py", "column_stack([~northward, northward])", "column_stack([northward, ~northward])", H),
    ("error for variance", "opsda/letkf/network.py", "** -2", "** -1", ANALYSIS),
    ("the localization's reach", "opsda/letkf/localization.py", "2 * (10 / 3) ** 0.5", "2 * (10 / 4) ** 0.5", ANALYSIS),
    ("the inflation's gain", "opsda/methods/inflation.py", "+ 2 * expected**2", "+ expected**2", ANALYSIS),
    ("3D for 4D", "opsda/operators/window.py", "seconds) / 3600 + 0.5", "seconds) * 0 + 0.5", WINDOW),
    ("the station's height, upside down", "opsda/operators/conventional.py", "height - self._ground, np.nan", "self._ground - height, np.nan", H),
    ("the cells' areas", "opsda/grids/cubed_sphere.py", "distance**3", "distance**2", "tests/opsda/grids/test_cubed_sphere.py"),
    ("weights from the wrong corner", "opsda/letkf/subsets.py", "column_stack([1 - share, share])", "column_stack([share, 1 - share])", f"{FILTER}/test_subsets.py"),
    ("the smoother skipped", "opsda/methods/update.py", "[ensemble, earlier] if earlier else [ensemble]", "[ensemble]", "tests/cycle/test_iterations.py"),
    ("observations counted twice", "cycle/assimilation.py", "outcome = outcomes[0]", "outcome = outcomes[-1]", "tests/cycle/test_iterations.py"),
    ("the land's Gaussian", "opsda/land/patches.py", "** 2) / 2)", "** 2))", LAND),
    ("the spread over K", "opsda/state/ensemble.py", "(self.members - 1)", "self.members", "tests/opsda/state/test_ensemble.py"),
]  # fmt: skip
_BUILD = """
import runpy, sys
s = runpy.run_path("setup.py")
kernels = [e for e, _ in s["kernels"]() if e.name == sys.argv[1]]
s["setup"](script_args=["-q", "build_ext", "--inplace"], packages=["opsda"], ext_modules=kernels,
           cmdclass={"build_ext": s["BuildKernels"]})
"""


def is_caught(copy, file, old, new, tests):
    text = (copy / file).read_text("utf-8")
    if text.count(old) != 1:
        sys.exit(f"{file} no longer has {old!r} once; bring this list up to date")
    (copy / file).write_text(text.replace(old, new), "utf-8")
    if file.endswith(".pxi"):
        kernel = f"opsda.letkf._kernel_{instruction_set()}".removesuffix("_generic")
        subprocess.run([sys.executable, "-c", _BUILD, kernel], cwd=copy, check=True)
    for folder in "ingest", "cycle", "verify", "etc":  # before the checkout's own
        (copy / "opsda" / folder).symlink_to(copy / folder)
    command = [sys.executable, "-m", "pytest", "-xq", "-p", "no:cacheprovider", tests]
    environment = os.environ | {"PYTHONPATH": str(copy), "OPSDA_DATA": str(copy / "none")}
    said = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True).stdout
    return next((line.split()[1] for line in said.splitlines() if line.startswith("FAILED")), None)


if __name__ == "__main__":
    missed = 0
    for name, *details in BREAKS:
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        with tempfile.TemporaryDirectory() as folder:
            left_out = shutil.ignore_patterns(".*", "build", "demo", "run", "site", "*.egg-info")
            test = is_caught(shutil.copytree(ROOT, Path(folder, "copy"), ignore=left_out), *details)
        missed += not test
        print(f"{name:36}{test or 'NO TEST FAILED'}", flush=True)
    sys.exit(bool(missed))
