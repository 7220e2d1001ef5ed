import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


def test_mutated_messages_under_address_sanitizer():
    """With the real files if they are there, and with made-up ones in any case."""
    data = Path(os.environ.get("OPSDA_DATA", HERE.parents[3] / "shared" / "data"))
    command = [sys.executable, HERE / "fuzz.py", "--count", "1500", "--seed", "1"]
    command += ["--data", data] if data.is_dir() else []
    run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode == 77:
        pytest.skip(run.stderr.strip())
    assert run.returncode == 0, run.stderr[-4000:]
    tried, damaged, values = (int(word) for word in run.stdout.split() if word.isdigit())
    assert damaged > tried / 4
    assert values > tried
