import shutil

import pytest

from opsda.cycle.store.run import Run
from support.runs import cycled_run, tiny_run


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A tiny run of three cycles, to read and never to change."""
    return cycled_run(tmp_path_factory.mktemp("undisturbed") / "run", 3)


@pytest.fixture
def cycled(undisturbed, tmp_path):
    """A copy of it."""
    return Run.open(shutil.copytree(undisturbed.directory, tmp_path / "run"))


@pytest.fixture
def fresh(tmp_path):
    """The same run before its first cycle, with no observations yet."""
    return tiny_run(tmp_path / "run")


@pytest.fixture
def pager(tmp_path):
    """An alert command, as its `setting`. Calling it gives what it has been sent."""
    path = tmp_path / "pages.txt"

    def received():
        return path.read_text().splitlines() if path.exists() else []

    received.setting = f"""alerts.command=["sh", "-c", 'cat >> "$0"', "{path}"]"""
    return received
