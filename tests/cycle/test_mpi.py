import shutil

import pytest

from opsda.cycle.store.states import read_state, write_state
from opsda.support.times import stamp
from support import runs
from support.mpi import mpiexec, needs_mpi

pytestmark = needs_mpi

PLAIN = ("products.formats=netcdf", "products.resolution_degrees=30", 'impact.lead="6h"')
EVERYTHING = (
    "ensemble.members=4",  # fewer than five ranks
    "analysis.weight_coverage=0.3",
    "analysis.max_iterations=2",
    "inflation.additive=0.2",
    "inflation.rtps=0.5",
    "products.formats=grib2",
    "products.smoother=true",
    "products.forecast_leads=3h",
)


def prepared(directory, settings):
    """Cycles with observations at several hours, with two values in all, and with none."""
    run = runs.tiny_run(directory, *settings)
    runs.drop(run, "early.csv", runs.simulated(run, 0, hours=4))
    runs.deliver(run, 1)
    runs.drop(run, "few.csv", runs.simulated(run, 2)[:2])
    return run


def spoil(run, member):
    """Makes one member of the first ensemble blow up."""
    domain, ensemble = read_state(run.file(runs.START, "analysis.nc"))
    ensemble["temperature"][5, :, member] = 1e6
    shutil.rmtree(run.folder(runs.START))
    with run.commit(runs.START, {"inputs": []}) as folder:
        write_state(folder / "analysis.nc", domain, ensemble, "One wild member")


@pytest.mark.parametrize(
    ("settings", "counts"), [(PLAIN, (1, 2, 3)), (EVERYTHING, (5,))], ids=["plain", "everything"]
)
def test_any_number_of_ranks_gives_the_same_bits(tmp_path, settings, counts):
    run = prepared(tmp_path / "alone", settings)
    if settings is PLAIN:
        spoil(run, 6)
    for ranks in counts:
        shutil.copytree(run.directory, tmp_path / str(ranks))
    assert runs.advance(run, 3, until=runs.at(3)) == 3
    expected = runs.fingerprint(run.directory)
    assert run.summary(runs.at(1))["rebuilt_members"] == [7] * (settings is PLAIN)
    for ranks in counts:
        done = mpiexec(ranks, "cycle", tmp_path / str(ranks), "--until", stamp(runs.at(3)))
        assert done.returncode == 0, done.stderr
        assert runs.fingerprint(tmp_path / str(ranks)) == expected
        assert runs.Run.open(tmp_path / str(ranks)).summary(runs.at(3))["timing"]["ranks"] == ranks


FAILING = """
import os
def operator(domain, ensemble, observations):
    if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK")) == "{rank}":
        {failure}
    return ensemble["temperature"][[0] * len(observations), 0]
"""


@pytest.mark.parametrize(
    ("rank", "failure", "said"),
    [
        (1, "raise ValueError('no luck')", "rank 1: the operator own:operator failed"),
        (0, "raise ValueError('no luck')", "the operator own:operator failed"),
        (1, "os.kill(os.getpid(), 9)", None),
    ],
)
def test_a_failed_rank_ends_the_job_with_its_reason(tmp_path, rank, failure, said):
    run = prepared(tmp_path / "run", ['observations.operators={temperature = "own:operator"}'])
    (run.directory / "own.py").write_text(FAILING.format(rank=rank, failure=failure))
    done = mpiexec(2, "cycle", run.directory, "--until", stamp(runs.at(1)))
    assert done.returncode != 0
    assert "Traceback" not in done.stderr
    assert run.latest() == runs.START
    if said:
        assert done.returncode == 1
        assert said in done.stderr
        assert "no luck" in runs.logged(run, "failed")[0]
