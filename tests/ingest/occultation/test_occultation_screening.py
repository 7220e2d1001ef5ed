"""Errors, quality control and thinning of radio occultations, and their way through files."""

from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from opsda.ingest.observations.ioda.write import write_ioda
from opsda.ingest.observations.read import read_observations
from opsda.ingest.observations.tables.write import write_csv
from opsda.ingest.qc.screening import Screen
from opsda.ingest.qc.settings import QCSettings
from opsda.ingest.settings import ObservationSettings
from opsda.obs.observations import QC, Observations
from opsda.occultation.bands import pooled
from opsda.occultation.departures import relative_departures
from support.bufr import assert_same, of
from support.occultation import RADIUS, UNDULATION, profile, profile_message

HEIGHTS = np.arange(4100.0, 8000, 200)


def both(**columns):
    angles, values = 0.02 * np.exp(-HEIGHTS / 7e3), 300 * np.exp(-HEIGHTS / 7e3)
    return [
        profile("bending_angle", HEIGHTS, angles, **columns),
        profile("refractivity", HEIGHTS, values, **columns),
    ]


def screened(*parts, thinning=False, **settings):
    screen = Screen(ObservationSettings(**settings), QCSettings(thinning=thinning), Path())
    o = screen.prepare_in_place(Observations.concatenate(parts), None)
    return screen.against_background(o, o.value[:, None] * [0.999, 1.001])[0]


def test_errors_are_a_share_of_the_value_with_a_floor():
    angles = profile("bending_angle", [0, 5e3, 10e3, 20e3, 45e3], [0.02, 0.01, 7e-3, 1.5e-3, 3e-5])
    assert screened(angles).error == pytest.approx([4e-3, 1.05e-3, 7e-5, 1.5e-5, 3e-6], rel=0.02)
    refractivity = profile("refractivity", [0, 15e3, 55e3], [300, 40, 0.1])
    assert screened(refractivity).error == pytest.approx([6, 0.12, 0.02], rel=0.01)


@pytest.mark.parametrize("use", ["bending_angle", "refractivity", "off"])
def test_a_profile_is_never_used_both_ways(use):
    found = screened(*both(), occultation={"use": use})
    assert set(found.labels[found.ok]) == {use} - {"off"}
    assert set(found.qc[~found.ok]) == {QC.MONITORED}


def test_a_profile_without_the_chosen_quantity_gives_the_other():
    found = screened(*both(), both(lat=-30, radius=6.36e6)[1])
    assert of(found[found.ok], "refractivity").lat.tolist() == [-30] * len(HEIGHTS)


def test_thinning_keeps_the_middle_of_each_layer_of_each_profile():
    """Nothing but their positions tells these two profiles apart."""
    found = screened(both(station="")[0], both(station="", lat=10)[0], thinning=True)
    assert found.height[found.ok].tolist() == [4500, 5500, 6500, 7500] * 2
    assert set(found.qc[~found.ok]) == {QC.THINNED}


def test_values_under_an_observed_duct():
    angles, refractivity = both()
    ducted = replace(refractivity, value=refractivity.value + 20 * (HEIGHTS < 5000))
    found = screened(angles, ducted, *both(lat=0, radius=6.36e6))
    under = found[found.qc == QC.SUPER_REFRACTION]
    assert set(under.lat) == {45}
    assert of(under, "refractivity").height.max() == 4900
    assert of(under, "bending_angle").height.max() == 5900  # the top, at 5100 m, is 920 m in N·r


@pytest.mark.parametrize("radius", [np.nan, 6380.0])
def test_a_profile_without_its_geometry_costs_only_itself(radius):
    found = screened(both()[0], both(lat=0, radius=radius)[0])
    assert found.qc.tolist() == [QC.OK] * len(HEIGHTS) + [QC.POSITION] * len(HEIGHTS)


@pytest.mark.parametrize(("write", "name"), [(write_csv, "a.csv"), (write_ioda, "a.nc")])
def test_files_carry_them_without_loss(tmp_path, write, name):
    (tmp_path / "a.bufr").write_bytes(profile_message())
    found = read_observations(tmp_path / "a.bufr", ObservationSettings(), tmp_path).observations
    write(tmp_path / name, found)
    again = read_observations(tmp_path / name, ObservationSettings(), tmp_path)
    assert again.warnings == []
    assert_same(found, again.observations)


@pytest.mark.parametrize(("error", "kept"), [(3.85e-6, False), (0.003, False), (5e-4, True)])
def test_a_file_as_jedis_converter_writes_it(tmp_path, error, kept):
    """Without refractivities, its height is the impact parameter."""
    impact = RADIUS + UNDULATION + np.array([5e3, 6e3])
    columns = {
        "MetaData/dateTime": (1621166400, "seconds since 1970-01-01T00:00:00Z"),
        "MetaData/latitude": (45, "degree_north"),
        "MetaData/longitude": (20, "degree_east"),
        "MetaData/height": (impact, "m"),
        "MetaData/impactParameterRO": (impact, "m"),
        "MetaData/earthRadiusCurvature": (RADIUS, "m"),
        "MetaData/geoidUndulation": (UNDULATION, "m"),
        "MetaData/satelliteIdentifier": (750, ""),
        "ObsValue/bendingAngle": ([0.01, 0.009], "Radians"),
        "ObsError/bendingAngle": (error, "Radians"),
        "ObsValue/atmosphericRefractivity": (np.nan, "N units"),
    }
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("Location", 2)
        for name, (values, unit) in columns.items():
            variable = file.createVariable(name, "f8", ("Location",))
            variable[:], variable.units = values, unit
    reading = read_observations(tmp_path / "a.nc", ObservationSettings(), tmp_path)
    found = screened(reading.observations)
    assert (found.ok.all(), found.height.tolist()) == (True, [5000, 6000])
    assert set(zip(found.platform, found.station, strict=True)) == {("gnssro", "750")}
    assert found.error[0] == pytest.approx(error if kept else 1.05e-3, rel=0.02)


def test_relative_departures_by_impact_height():
    o = profile("bending_angle", [5e3, 6e3, 7e3, 9e3], [1.1, 0.97, 5, 2.0], error=0.03)
    o = o.reject(np.arange(4) == 2, QC.PROVIDER_MARK).reject(np.arange(4) == 0, QC.BACKGROUND_CHECK)
    bands = relative_departures(o, o.value - [1, 1, 1, 2], np.full(4, 0.04))
    expected = {"variable": "bending_angle", "from_km": 4, "to_km": 8, "count": 2, "used": 1}
    expected |= {"mean": 3.5, "rms": 54.5**0.5, "expected": 5}
    assert bands[0] == pytest.approx(expected)
    assert (len(bands), bands[1]["mean"]) == (2, 0)
    assert pooled(bands * 2)[0] == pytest.approx(expected | {"count": 4, "used": 2})


def test_the_settings_from_the_command_line(tmp_path, command):
    (tmp_path / "a.bufr").write_bytes(profile_message())

    def ingest(*settings):
        options = [word for each in settings for word in ("--set", each)]
        return command("ingest", tmp_path / "a.bufr", *options).out

    assert "skipped 1 radio occultations" in ingest("observations.occultation.use=off")
    assert "thinned" not in ingest("qc.thinning=true", "observations.occultation.thinning_m=100")
    assert "thinned 2" in ingest("qc.thinning=true", "observations.occultation.thinning_m=10000")
