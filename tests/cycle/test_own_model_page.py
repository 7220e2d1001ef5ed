"""Follows docs/own-model.md, word for word, as a new user would."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from opsda.cycle.store.run import Run
from support.manual import ROOT, blocks
from support.members import read

PAGE = ROOT / "docs/own-model.md"


def test_the_toy_cycles_survives_a_crash_and_gets_a_report(tmp_path):
    for name, text in zip(("toy.py", "prepare.py"), blocks(PAGE, "py"), strict=True):
        assert text == (ROOT / "examples/toy" / name).read_text()
        (tmp_path / name).write_text(text)
    assert len(blocks(PAGE, "py")[0].splitlines()) <= 30
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", blocks(PAGE, "sh")[0]],
        cwd=tmp_path,
        env=os.environ | {"PATH": path, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stderr.count("the toy model crashes") == 2
    run = Run.open(tmp_path / "run")
    _, *times = run.times()
    assert [run.summary(time)["rebuilt_members"] for time in times] == [[], [], [3]]
    first, last = (
        np.nanstd(read(run.folder(time) / "feedback.nc", "ombg/airTemperature"))
        for time in (times[0], times[-1])
    )
    assert last < 0.7 * first
    # After 18 hours of following air of about 278.8 K, from 275 K.
    soil = read(run.folder(times[-1]) / "restarts/001.nc", "soil").mean()
    assert abs(soil - (278.8 - 3.8 * 0.98**18)) < 0.1
    assert "2020-01-01" in (tmp_path / "run/report/index.html").read_text()
