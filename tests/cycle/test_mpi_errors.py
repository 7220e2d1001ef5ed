"""A launcher is known by the variables that it sets, so these need no mpiexec."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from opsda.parallel import communicator
from opsda.support.errors import InputError


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ("ImportError('libmpi.so.40: cannot open shared object file')", "load an MPI library"),
        (
            "RuntimeError('cannot load MPI library\\nlibmpi.so: not found')",
            "load an MPI",
        ),
        ("ModuleNotFoundError('No module named mpi4py')", "its mpi extra"),
    ],
)
def test_an_mpi4py_that_cannot_load_gets_one_line(tmp_path, fault, remedy):
    (tmp_path / "mpi4py.py").write_text(f"raise {fault}")
    done = subprocess.run(
        [sys.executable, "-m", "opsda", "--version"],
        env=os.environ | {"PYTHONPATH": str(tmp_path), "PMI_SIZE": "2"},
        capture_output=True,
        text=True,
    )
    (line,) = done.stderr.splitlines()
    assert (done.returncode, remedy in line) == (2, True)


@pytest.mark.parametrize(
    "variables",
    [
        {"PMI_SIZE": "4"},
        {"OMPI_COMM_WORLD_SIZE": "4"},
        {"PMIX_RANK": "0", "SLURM_STEP_NUM_TASKS": "4"},
        {"PMIX_RANK": "3"},
    ],
)
def test_a_launcher_that_the_library_does_not_hear_is_refused(monkeypatch, variables):
    alone = SimpleNamespace(COMM_WORLD=SimpleNamespace(size=1), get_vendor=lambda: ("MPICH", ()))
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=alone))
    monkeypatch.setitem(sys.modules, "mpi4py.util", SimpleNamespace(pkl5=None))
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=r"started 4 processes, but MPI sees each alone.*of MPICH"):
        communicator.join()
