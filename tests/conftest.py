import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_WAIT_POLICY", "passive")
DATA = Path(os.environ.get("OPSDA_DATA", Path(__file__).parents[2] / "shared" / "data"))
os.environ["OPSDA_MIRROR"] = str(DATA)  # so that no test's opsda fetch --sample leaves the machine
settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real files, which are not part of the repository."""
    if not DATA.is_dir():
        pytest.skip(f"the real files are not in {DATA}; set OPSDA_DATA to their folder")
    return DATA


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys):
    """Runs an opsda command line in this process."""
    from opsda.cli import run

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call
