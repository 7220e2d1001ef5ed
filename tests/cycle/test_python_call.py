"""opsda.analyse, against the command on the same members."""

from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import opsda
from opsda.support.times import HOUR, iso, stamp
from support.atmosphere import TIME, flat_domain, noisy_ensemble
from support.members import write_member

DOMAIN = flat_domain(2)
TABLE = pd.DataFrame(
    {
        "time": [iso(TIME), iso(TIME + 2 * HOUR), iso(TIME), iso(TIME + 9 * HOUR)],
        "lat": [40.0, -10.0, 0.0, 5.0],
        "lon": [20.0, 100.0, -60.0, 5.0],
        "pressure": 5e4,
        "variable": ["temperature", "eastward_wind", "temperature", "temperature"],
        "value": [271.0, 9.0, 340.0, 270.0],
        "error": 2.0,
        "platform": "sonde",
    }
)


@pytest.fixture
def case(tmp_path):
    """Members of three times, as files and as a Dataset whose dimensions are in another order."""
    states = [
        opsda.Ensemble(TIME + hour * HOUR, noisy_ensemble(DOMAIN, 5, seed=hour + 2).fields)
        for hour in (-2, 0, 2)
    ]
    paths = [write_member(tmp_path / f"m{n}.nc", DOMAIN, states, n) for n in range(5)]
    members = [xr.load_dataset(path).set_coords(["lat", "lon"]) for path in paths]
    dataset = xr.concat(members, "member", data_vars=["T", "U", "V", "Q", "PS", "TS"])
    return paths, dataset.transpose("ncol", "member", ...)


def test_it_gives_what_the_command_gives_and_leaves_its_input_alone(case, tmp_path, command):
    paths, background = case
    before, table = background.copy(deep=True), TABLE.copy()
    settings = {"localization.horizontal_km": np.int64(1500), "inflation": {"rtps": 0.5}}
    result = opsda.analyse(background, table, TIME, settings)
    xr.testing.assert_identical(background, before)
    pd.testing.assert_frame_equal(table, TABLE)

    TABLE.to_csv(tmp_path / "obs.csv", index=False)
    given = "--observations", tmp_path / "obs.csv", "--output", tmp_path / "out"
    chosen = "--set=localization.horizontal_km=1500", "--set=inflation.rtps=0.5"
    assert command("analyse", *paths, "--time", stamp(TIME), *given, *chosen).status == 0
    pd.testing.assert_frame_equal(
        result.feedback, opsda.feedback_table(tmp_path / "out/feedback.nc")
    )
    assert sorted(result.feedback["qc"]) == ["background_check", "ok", "ok", "window"]
    for number, path in enumerate(paths):
        written = xr.load_dataset(tmp_path / "out" / path.name)
        for name in "T", "U", "Q", "PS", "TS":
            own = result.ensemble[name].isel(member=number).transpose(*written[name].dims)
            np.testing.assert_array_equal(own, written[name])
    assert not result.ensemble["T"].equals(background["T"])
    assert result.ensemble.attrs == background.attrs
    for name, variable in background.variables.items():
        after = result.ensemble[name]
        assert (after.dims, after.dtype, after.attrs) == (
            variable.dims,
            variable.dtype,
            variable.attrs,
        )


def test_every_form_of_observations_and_time_gives_the_same(case, tmp_path):
    background = case[1]
    TABLE[:1].to_csv(tmp_path / "a.csv", index=False)
    TABLE[1:].to_csv(tmp_path / "b.csv", index=False)
    paths = [tmp_path / "a.csv", str(tmp_path / "b.csv")]
    whole = opsda.Observations.concatenate([opsda.read_observations(path) for path in paths])
    expected = opsda.analyse(background, TABLE, TIME).ensemble
    for observations, time in (
        (paths, stamp(TIME)),
        (whole, np.datetime64(TIME.replace(tzinfo=None), "ns")),
        (whole.to_pandas(), pd.Timestamp(TIME.astimezone(timezone(timedelta(hours=9))))),
    ):
        xr.testing.assert_identical(
            opsda.analyse(background, observations, time).ensemble, expected
        )


def test_faults_are_named_and_doubts_are_warnings(case):
    with pytest.raises(opsda.InputError, match=r"unknown setting .*did you mean horizontal_km"):
        opsda.analyse(case[1], TABLE, TIME, {"localization.horizontal": 300})
    with pytest.raises(opsda.InputError, match="a dict is no path"):
        opsda.analyse(case[1], {"lat": 1}, TIME)
    with pytest.warns(UserWarning, match="no observation was assimilated"):
        result = opsda.analyse(case[1], TABLE[3:], TIME)
    xr.testing.assert_identical(result.ensemble, case[1])
