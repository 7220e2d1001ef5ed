"""Further columns, from the file to the operator, the feedback and back."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsda.ingest.grouping import canonical_order, viewpoints
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.ingest.observations.read import read_dataframe
from opsda.ingest.observations.tables.write import write_csv
from opsda.ingest.settings import ObservationSettings
from support.atmosphere import observations
from support.reading import assert_same_columns, located, read, write_jedi

RADAR = {"radial_velocity": "radar:radial_velocity"}
TEXTS = st.sampled_from(["", "007", "12", "NA", "=1+1", "a,b", 'say "é"'])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("metadata")


@pytest.mark.parametrize(("write", "name"), [(write_csv, "a.csv"), (write_ioda, "a.nc")])
@settings(max_examples=10)
@given(rows=st.lists(st.tuples(st.floats(-1e9, 1e9) | st.just(np.nan), TEXTS), min_size=1))
def test_numbers_and_text_read_back(folder, write, name, rows):
    numbers, texts = zip(*rows, strict=True)
    found = observations(2, value=5.0, azimuth=numbers, **{"beam/mode": texts, "source": texts})
    write(folder / name, found)
    assert_same_columns(read(folder / name).observations, found)


def test_a_radars_elevation_is_an_angle(folder):
    (folder / "radar.csv").write_text(
        "time,lat,lon,height,variable,value,azimuth,elevation,name\n"
        "2005082812,23,-90,2000,radial_velocity,12,045,0.5,Key West\n"
    )
    found = read(folder / "radar.csv", operators=RADAR).observations
    assert found.height.tolist() == [2000]
    metadata = {name: column.tolist() for name, column in found.metadata.items()}
    assert metadata == {"azimuth": [45], "elevation": [0.5], "other_name": ["Key West"]}


def test_an_occultation_in_jedis_names(folder):
    variables = located(2) | {
        "ObsValue/bendingAngle": ([0.01, 0.02], "radians"),
        "MetaData/impactParameterRO": ([6380.0, 6378.0], "km"),
        "MetaData/earth_radius_of_curvature": ([6371e3] * 2, "m"),
        "MetaData/geoidUndulation": [30.0, 30.0],
    }
    found = read(write_jedi(folder / "ro.nc", variables, platform="gnssro")).observations
    assert found.labels.tolist() == ["bending_angle"] * 2
    assert set(found.platform) == {"gnssro"}
    write_ioda(folder / "feedback.nc", found)
    with netCDF4.Dataset(folder / "feedback.nc") as file:
        assert file["MetaData/impactParameterRO"][:].tolist() == [6380e3, 6378e3]
        assert file["MetaData/earthRadiusCurvature"].units == "m"
        assert file["MetaData/geoidUndulation"][:].tolist() == [30, 30]


def test_metadata_tells_beams_apart_and_orders_them():
    beams = observations(["radial_velocity"] * 3, value=5.0, azimuth=[90, 45, 90])
    for rows in [0, 1, 2], [1, 2, 0], [2, 0, 1]:
        shuffled = beams[np.array(rows)]
        assert shuffled[canonical_order(shuffled)].metadata["azimuth"].tolist() == [45, 90, 90]
    first, second, third = viewpoints(beams)
    assert first == third != second
    assert len(set(viewpoints(observations([0, 0], received=[1, 2])))) == 1


def test_a_pandas_table_is_read_as_a_file_is():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(
        {"time": ["2011072506"], "lat": 40, "lon": 20, "pressure (hPa)": 500}
        | {"variable": "Temperature", "value": -20, "unit": "°C", "azimuth": 4}
    )
    found = read_dataframe(table, ObservationSettings(), Path()).observations
    assert found.value == pytest.approx([253.15])
    assert (found.pressure.tolist(), found.metadata["azimuth"].tolist()) == ([5e4], [4])
    again = read_dataframe(found.to_pandas(), ObservationSettings(), Path()).observations
    assert_same_columns(again, found)
