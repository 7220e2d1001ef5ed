from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsda.ingest.cf.times import decode
from opsda.ingest.cf.units import conversion, require
from opsda.support.errors import InputError


@pytest.mark.parametrize(
    ("spellings", "si", "value", "expected"),
    [
        ("km/h|km h-1|KM/H|kph|km hr**-1", "m/s", 36, 10),
        ("kt|KTS|knots|(kn)", "m/s", 3600, 1852),
        ("mph|mi/h", "m/s", 100, 44.704),
        ("m s**-1|ms-1|m s⁻¹|M/S|[m/s]|m.s-1|meters per second", "m/s", 3, 3),
        ("inHg|in Hg|INHG", "Pa", 29.92, 101320.75),
        ("mb|hPa|HPA|millibars", "Pa", 850, 85000),
        ("degF|°F|F|degrees Fahrenheit", "K", 212, 373.15),
        ("C|deg C|ºC|degrees Celsius|degrees_C", "K", -40, 233.15),
        ("g/kg|g kg-1|1e-3|0.001", "kg/kg", 8, 0.008),
        ("0.1 degC|0.1 °C", "K", 150, 288.15),
        ("ft|Feet", "m", 1000, 304.8),
        ("deg|degrees|°", "rad", 180, np.pi),
    ],
)
def test_spellings_of_a_unit(spellings, si, value, expected):
    for spelling in spellings.split("|"):
        factor, offset = conversion(spelling, si)
        assert value * factor + offset == pytest.approx(expected, rel=1e-7), spelling


@pytest.mark.parametrize(
    ("unit", "si"),
    [
        ("Beaufort", "m/s"),
        ("K", "Pa"),
        ("", "1"),
        ("-", "1"),
        ("s/m", "m/s"),
        ("ppmv", "kg/kg"),
        ("degrees", "1"),
        ("degrees Rankine", "K"),
        ("lg(re 1 Pa)", "Pa"),
        ("m\0/s", "m"),
    ],
)
def test_what_is_not_that_unit_is_refused(unit, si):
    with pytest.raises(InputError, match=r"a\.nc: U is in the unknown unit"):
        require(unit, si, "a.nc: U")


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text("mskgKPa/-12^*(). °%", max_size=8))
def test_any_text_is_a_unit_or_is_none(text):
    found = conversion(text, "m/s")
    assert found is None or (found.factor > 0 and np.isfinite(found).all())


def test_single_precision_gives_the_hour_that_was_meant():
    hours = np.arange(0, 24 * 20000, 1237 * 24 + 5)
    start = datetime(1970, 1, 1, tzinfo=UTC)
    found = decode(np.float32(hours / 24), "days since 1970-01-01")
    assert found == [start + timedelta(hours=int(hour)) for hour in hours]
    assert decode(np.float32(5 / 24), "days since 1970-01-01") == [start.replace(hour=5)]


def test_seconds_that_are_stored_are_kept():
    [time] = decode(np.int32(3599), "seconds since 2020-01-01 00:00 +02:00")
    assert time == datetime(2019, 12, 31, 22, 59, 59, tzinfo=UTC)


@pytest.mark.parametrize(
    ("value", "units"),
    [(np.nan, "days since 2000-1-1"), (1, "days"), (1e30, "days since 2000-1-1")],
)
def test_what_is_no_date_is_refused(value, units):
    with pytest.raises(ValueError, match=r"\w"):
        decode(value, units)
