import re

import pytest

from opsda.cycle.products.places import Place, read_places
from opsda.cycle.products.thresholds import Threshold
from opsda.grids.cubed_sphere import CubedSphere
from opsda.support.errors import InputError


@pytest.mark.parametrize(
    ("text", "pressure", "above", "value"),
    [
        ("precipitation>1 inch", None, True, 25.4),
        ("temperature at 850 hPa < −5 °C", 85000, False, 268.15),
        ("temperature_2m < 32 F", None, False, 273.15),
        ("sea_level_pressure < 990 hPa", None, False, 99000),
        ("relative_humidity 700hPa > 90%", 70000, True, 0.9),
        ("wind_speed_10m > 36 km/h", None, True, 10),
        ("vorticity at 850 hPa > 1e-4 1/s", 85000, True, 1e-4),
    ],
)
def test_a_threshold_is_read_in_the_unit_that_it_names(text, pressure, above, value):
    found = Threshold.parse(text)
    assert (found.pressure, found.above, found.value) == (pressure, above, pytest.approx(value))


@pytest.mark.parametrize(
    "text",
    [
        "sea_level_pressure < 990",
        "temperature_2m < 0",
        "temperature < 270 K",
        "precipitation at 500 hPa > 1",
        "precipitation > 1 K",
    ],
)
def test_a_threshold_that_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match=re.escape(text)):
        Threshold.parse(text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,latitude,longitude\nSão Tomé,0.33,-6.73\n", "utf-8"),
        ("Our towns\r\nLon;Lat;Station name;\r\n-6,73;0,33;São Tomé;\r\n;;;\r\n", "cp1252"),
        ('ID\tPlace\tLatitude (°)\tLongitude (°)\n7\t"São Tomé"\t0.33°N\t6.73 W', "utf-16"),
    ],
)
def test_places_are_read_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    assert read_places(tmp_path / "p.csv", CubedSphere(1)) == [Place("São Tomé", 0.33, -6.73)]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("Oslo,100,10", "line 2: Oslo has the latitude '100'"),
        ("Oslo,59,9,10,7", "line 2: has 5 cells"),
        ("Oslo,59,10\nOslo,58,10", "line 3: Oslo is listed before"),
        ('"Oslo,59,10', "not valid CSV"),
        ("", "has no places"),
        ("".join(f"P{n},0,0\n" for n in range(501)), "more than 500"),
    ],
    ids=range(6),
)
def test_a_bad_place_is_refused_with_its_line(tmp_path, rows, said):
    (tmp_path / "p.csv").write_text(f"name,lat,lon\n{rows}")
    with pytest.raises(InputError, match=said):
        read_places(tmp_path / "p.csv", CubedSphere(1))
