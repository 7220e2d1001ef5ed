"""Made-up files, each modelled on a fault seen in real ones, against their right values."""

import numpy as np
import pytest

from opsda.ingest.observations.bufr.read import read_bufr
from opsda.ingest.observations.bufr.settings import BufrSettings
from opsda.obs.observations import QC
from opsda.operators.conventional import Operator
from support.bufr import load, of
from support.occultation import atmosphere

OK, MARKED = QC.OK, QC.PROVIDER_MARK
RIGHT = {  # the file: the variable, and some of its columns
    "satwind-time.bufr": ("eastward_wind", {"time": ["2021-05-16T00:30"]}),
    "drifter-time.bufr": ("surface_pressure", {"time": ["2021-05-16T12:00"]}),
    "satwind-quality.bufr": ("eastward_wind", {"lat": [10, 11], "qc": [MARKED, OK]}),
    "profiler-suspect.bufr": ("northward_wind", {"height": [1000, 2000], "qc": [OK, MARKED]}),
    "aircraft-sensor.bufr": ("specific_humidity", {"qc": [MARKED]}),
    "associated-fields.bufr": ("surface_pressure", {"qc": [MARKED] * 4}),
    "profiler-position.bufr": ("eastward_wind", {"lat": [50, 50], "lon": [10, 10]}),
    "sea-barometer.bufr": ("surface_pressure", {"value": [101400, 101360], "height": [0, 0]}),
    "ship-two-pressures.bufr": ("surface_pressure", {"value": [101250], "height": [0]}),
    "barometer-height-zero.bufr": ("surface_pressure", {"value": [99670], "height": [25]}),
    "metar-name.bufr": ("temperature", {"station": ["ZZZZ"]}),
    "master-table-old.bufr": ("eastward_wind", {"value": [20]}),
    "master-table-new.bufr": ("surface_pressure", {"value": [99670]}),
    "winds-by-height.prepbufr": ("eastward_wind", {"height": [9000], "pressure": [np.nan]}),
    "scatterometer.prepbufr": ("eastward_wind", {"height": [10] * 4, "pressure": [np.nan] * 4}),
    "pressure-mark.prepbufr": ("temperature", {"qc": [MARKED] * 2}),  # PQM is 13 and 14
}


@pytest.fixture
def read(data):
    return lambda name: read_bufr((data.parent / "cases" / "bufr" / name).read_bytes())


@pytest.mark.parametrize("name", RIGHT)
def test_right_value(read, name):
    reading, (variable, columns) = read(name), RIGHT[name]
    found = of(reading.observations, variable).columns()
    for column, expected in ({"qc": OK} | columns).items():
        assert len(found[column])
        np.testing.assert_array_equal(found[column], np.array(expected, found[column].dtype))
    assert reading.damage == []
    assert ["master table" in note for note in reading.notes] == [True] * name.startswith("master")


@pytest.mark.parametrize(
    ("name", "kelvin"), [("aircraft-sensor.bufr", 270), ("master-table-old.bufr", 230)]
)
def test_the_temperature_is_used(read, name, kelvin):
    found = of(read(name).observations, "temperature")
    assert (found.value.tolist(), found.qc.tolist()) == ([kelvin], [OK])


def test_a_scatterometers_wind_is_not_below_the_ground_in_a_low(read):
    domain, ensemble = atmosphere([0.2, 0.6, 0.99], [220, 260, 285], surface=96e3, ground=40)
    found = read("scatterometer.prepbufr").observations[2:6]
    assert Operator(domain, found).observe(ensemble)[0].ok.all()


def test_the_threshold_of_satellite_winds_is_a_setting(data, command):
    path = data.parent / "cases" / "bufr" / "satwind-quality.bufr"
    assert "provider_mark 1" in command("ingest", path).out
    lenient = command("ingest", path, "--set", "observations.bufr.satwind_confidence=1")
    assert (lenient.status, "provider_mark" in lenient.out) == (0, False)


def test_monthly_means_are_skipped_with_the_reason(read):
    reading = read("monthly-means.bufr")
    [(reason, count)] = reading.skipped.items()
    assert (len(reading.observations), reason[:10], count) == (0, "statistics", 1)


@pytest.mark.parametrize(("name", "count"), [("cmwn_87.bufr", 1023), ("ncep.352.bufr", 865)])
def test_real_satellite_winds_under_the_threshold(data, name, count):
    """The counts are those of ecCodes' attribute percentConfidence."""
    content = load(data / "bufr" / name)
    assert (~of(read_bufr(content).observations, "eastward_wind").ok).sum() == count
    assert read_bufr(content, settings=BufrSettings(satwind_confidence=0.0)).observations.ok.all()


def test_real_pilot_winds_keep_no_pressure_of_the_standard_atmosphere(data):
    found = read_bufr(load(data / "prepbufr" / "prepqm89010106.gz")).observations
    winds = of(found[found.report_type == 221], "eastward_wind")
    assert np.isnan(winds.pressure).sum() >= 2239
    assert (np.isnan(winds.pressure) != np.isnan(winds.height)).all()
