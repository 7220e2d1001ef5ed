"""Radio occultations in a run: asked for or not, with an own operator, and on MPI ranks."""

import json
from dataclasses import replace

import numpy as np
import pytest

from opsda.cycle.store.run import FEEDBACK
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.obs.observations import QC, Observations
from opsda.operators.conventional import Operator
from opsda.support.times import stamp, to_datetime64
from support.mpi import mpiexec, needs_mpi
from support.occultation import profile, profile_message
from support.runs import advance, at, drop, fingerprint, flat_earth, logged, tiny_run, truth

USE = "observations.occultation.use"


def simulated(variable):
    """Twelve exact profiles of the tiny run's truth, at its first cycle."""
    places = [{"lat": lat, "lon": 2.3 * lat % 360} for lat in np.linspace(-70, 70, 12)]
    time = to_datetime64(at(1))
    o = Observations.concatenate([profile(variable, [5500, 8500], time=time, **p) for p in places])
    return replace(o, value=Operator(flat_earth(2, 5), o)(truth(2, 5, 1)).values[:, 0])


def cycled(folder, *overrides):
    run = tiny_run(folder, *overrides)
    for variable in ("bending_angle", "refractivity"):
        drop(run, f"{variable}.csv", simulated(variable))
    advance(run, 1, until=at(1))
    return run, *read_feedback(run.file(at(1), FEEDBACK))


@pytest.mark.parametrize("use", ["bending_angle", "refractivity"])
def test_the_analysis_draws_toward_them_and_says_so(tmp_path, command, use):
    run, o, groups = cycled(tmp_path / "run", f"{USE}={use}")
    assert (set(o.labels[o.ok]), o.ok.sum() > 20) == ({use}, True)
    assert np.std(groups["oman"][o.ok]) < np.std(groups["ombg"][o.ok])
    assert (o.pressure[o.ok] < 70e3).all()
    assert any("(O-B)/B mean" in line for line in logged(run, "departure"))
    assert "(O-B)/B %" in command("explain", run.directory, "--station", "750").out
    point = json.loads(command("explain", run.directory, "--at", "70,161,400", "--json").out)
    temperature = point["variables"]["temperature"]
    assert {row["variable"] for row in point["observations"]} == {use}
    moved = temperature["analysis"] - temperature["background"]
    assert temperature["increment"] == pytest.approx(moved, abs=1e-3)


def test_a_run_without_the_setting_does_not_take_them_up(tmp_path):
    run = tiny_run(tmp_path / "run")
    clock = {"year": 2021, "month": 1, "day": 1, "hour": 6}
    (run.directory / "incoming/a.bufr").write_bytes(profile_message(values=clock))
    drop(run, "a.csv", simulated("bending_angle"))
    advance(run, 1, until=at(1))
    o = read_feedback(run.file(at(1), FEEDBACK))[0]
    assert (len(o), o.ok.any(), QC.MONITORED in o.qc) == (24, False, True)


@pytest.mark.parametrize("name", ["refractivity", "bending_angle"])
def test_an_own_operator_of_that_name_still_serves(tmp_path, name):
    """Its values are out of the built-in range, and have no geometry."""
    run = tiny_run(tmp_path / "run", f"observations.operators.{name}=surface_pressure")
    (run.directory / "incoming/own.csv").write_text(
        f"time,lat,lon,pressure,variable,value,error\n2021-01-01T06:00Z,10,20,9e4,{name},1e5,500\n"
    )
    advance(run, 1, until=at(1))
    o, groups = read_feedback(run.file(at(1), FEEDBACK))
    assert (o.labels.tolist(), o.ok.tolist()) == ([name], [True])
    assert abs(groups["oman"][0]) < abs(groups["ombg"][0]) < 1500


@needs_mpi
def test_ranks_give_the_same_bits(tmp_path):
    alone, _, _ = cycled(tmp_path / "alone", f"{USE}=bending_angle")
    run = tiny_run(tmp_path / "ranks", f"{USE}=bending_angle")
    for variable in ("bending_angle", "refractivity"):
        drop(run, f"{variable}.csv", simulated(variable))
    assert mpiexec(2, "cycle", run.directory, "--until", stamp(at(1))).returncode == 0
    assert fingerprint(run.directory) == fingerprint(alone.directory)
