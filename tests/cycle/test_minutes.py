"""Cycles and background slots of minutes. All data here are simulated."""

import json
import os
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opsda
from opsda.cycle.store.run import Run
from opsda.models.primitive.model import PrimitiveModel
from opsda.state.ensemble import Ensemble
from opsda.support.times import HOUR, MINUTE, parse_time, stamp, to_datetime64
from support import members, runs
from support.atmosphere import noisy_ensemble
from support.external import command_run

TIMES = st.integers(0, 5000).map(lambda n: datetime(2020, 12, 31, tzinfo=UTC) + n * MINUTE)


@given(TIMES, TIMES)
def test_names_give_their_times_back_and_sort_as_they_do(one, other):
    assert parse_time(stamp(one)) == one
    assert (stamp(one) < stamp(other)) == (one < other)
    assert len(stamp(one)) == (12 if one.minute else 10)


def test_each_observation_meets_the_background_of_its_own_slot(tmp_path, command):
    """The air warms by 1 K every 5 minutes, so O−B names the slot that was used."""
    domain, time = members.regional_domain(), members.START + 75 * MINUTE
    fields = noisy_ensemble(domain, 3).fields
    flat = np.zeros_like(fields["temperature"]) + np.float32([249, 250, 251])
    states = [
        Ensemble(time + 5 * n * MINUTE, fields | {"temperature": flat + n}) for n in (-1, 0, 1)
    ]
    paths = [members.write_member(tmp_path / f"m{n}.nc", domain, states, n) for n in range(3)]
    rows = [
        f"2011-07-25T01:{m:02}Z,45,{m},50000,temperature,250,1" for m in (9, 12, 13, 17, 18, 22)
    ]
    header = "time,lat,lon,pressure,variable,value,error"
    (tmp_path / "obs.csv").write_text("\n".join([header, *rows]))
    outcome = command(
        *("analyse", *paths, "--observations", tmp_path / "obs.csv", "--time", "201107250115"),
        *("--output", tmp_path / "out", "--set=cycle.interval=15min", "--set=cycle.slot=5min"),
    )
    assert outcome.status == 0, outcome.err
    table = opsda.feedback_table(tmp_path / "out/feedback.nc").sort_values("time")
    np.testing.assert_allclose(table["ombg"], [1, 1, 0, 0, -1, -1], atol=1e-3)


def test_the_built_in_model_takes_the_same_path_in_parts_of_an_hour():
    domain, start = runs.flat_earth(4, 5), runs.truth(4, 5, 0)
    hourly, finer = (PrimitiveModel(domain, forcing=False, slot=s) for s in (HOUR, HOUR / 2))
    assert hourly.time_step == finer.time_step
    first, half, last = finer.forecast(start, [start.time + n * HOUR / 2 for n in range(3)])
    (whole,) = hourly.forecast(start, [last.time])
    np.testing.assert_array_equal(last["eastward_wind"], whole["eastward_wind"])
    changes = [np.std(state["temperature"] - first["temperature"]) for state in (half, last)]
    assert changes[0] == pytest.approx(changes[1] / 2, rel=0.2)
    assert 420 % PrimitiveModel(domain, slot=7 * MINUTE).time_step == 0


def test_a_run_cycles_every_half_hour(tmp_path, command):
    run = runs.tiny_run(tmp_path / "run", "cycle.interval=30min", "cycle.slot=10min")
    seen = runs.simulated(run, 0)
    for n, minutes in enumerate((20, 45, 46, 100)):
        time = np.full(len(seen), to_datetime64(runs.START + minutes * MINUTE))
        runs.drop(run, f"{n}.csv", replace(seen, time=time)[n::4])
    outcome = command("cycle", run.directory, "--until", "2021-01-01T01:30")
    assert outcome.status == 0, outcome.err
    names = ["2021010100", "202101010030", "2021010101", "202101010130"]
    assert sorted(os.listdir(run.directory / "cycles")) == names
    status = json.loads(command("status", run.directory, "--json").out)
    assert [cycle["received"] for cycle in status["cycles"]] == [200, 100, 100]
    assert "202101010030 count" in command("log", run.directory, "--cycle", "202101010030").out
    assert command("rewind", run.directory, "202101010030").status == 0
    assert run.latest() == runs.START + HOUR / 2


def test_a_command_model_is_told_the_minutes(tmp_path, command):
    run = command_run(command, tmp_path, "cycle.interval=15min", "cycle.keep=1")
    outcome = command("cycle", run.directory, "--until", "201107250030")
    assert outcome.status == 0, outcome.err
    assert stamp(run.latest()) == "201107250030"
    assert not (run.directory / "work/201107250015").exists()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["cycle.slot=25min"], "does not divide the interval of 6h"),
        (["cycle.slot=30min", "model.kind=soil"], "the soil model runs by hours"),
        (["cycle.slot=30min", "model.kind=command", "model.command=m {hours}"], "needs {minutes}"),
        (
            ["cycle.slot=30min", "model.kind=command", "model.command=m", "model.output={time:%H}"],
            "model.output needs {minute}",
        ),
    ],
)
def test_what_cannot_follow_minutes_is_refused(tmp_path, settings, cause):
    (tmp_path / "opsda.toml").touch()
    with pytest.raises(opsda.InputError, match=cause):
        Run.open(tmp_path, settings)
