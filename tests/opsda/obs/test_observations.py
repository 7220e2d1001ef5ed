import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda import InputError, Observations, Variable
from opsda.obs.observations import QC


@given(st.integers(0, 12), st.integers(0, 3), st.integers(0, 99))
def test_a_table_gives_the_observations_back(count, members, seed):
    random = np.random.default_rng(seed)
    variable = random.choice(list(Variable), count)
    time = np.datetime64("2020-01-01T00:00:00") + random.integers(0, 10**6, count)
    found = Observations.from_columns(
        time=np.where(random.random(count) < 0.2, np.datetime64("NaT"), time),
        **dict(
            zip(("lat", "lon", "value", "azimuth"), random.normal(size=(4, count)), strict=True)
        ),
        variable=variable,
        name=np.where(variable == Variable.OTHER, "radiance_7", ""),
        qc=random.choice(list(QC), count),
        station=random.choice(["", "00123", "Köln"], count),
        restricted=random.random(count) < 0.5,
        sensor=random.choice(["", "a"], count),
        hofx=random.normal(size=(count, members)),
    )
    again = Observations.from_columns(**found.to_pandas()).columns()
    assert list(again) == list(found.columns())
    for name, column in found.columns().items():
        np.testing.assert_array_equal(again[name], column)
        assert again[name].dtype.kind == column.dtype.kind


def test_metadata_follow_their_rows_and_are_missing_in_others():
    usual = {"time": "2020-01-01", "lat": 0, "lon": 0, "variable": "temperature"}
    first = Observations.from_columns(value=[1, 2], azimuth=[10, 20], **usual)
    both = Observations.concatenate([first, Observations.from_columns(value=3, mode="x", **usual)])
    np.testing.assert_array_equal(both[1:].metadata["azimuth"], [20, np.nan])
    assert both[1:].metadata["mode"].tolist() == ["", "x"]


def test_a_misspelt_column_is_not_taken_for_metadata():
    with pytest.raises(InputError, match="presure; is pressure meant"):
        Observations.from_columns(time="2020", lat=0, lon=0, variable=0, value=1, presure=5e4)
