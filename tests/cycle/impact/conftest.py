import shutil

import pytest

from opsda.cycle.store.run import Run
from support.runs import cycled_run


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """Three cycles with impact on. Read only."""
    directory = tmp_path_factory.mktemp("impact") / "run"
    return cycled_run(directory, 3, "impact.lead=6h", "inflation.rtps=0.6")


@pytest.fixture
def run(finished, tmp_path):
    return Run.open(shutil.copytree(finished.directory, tmp_path / "run"))
