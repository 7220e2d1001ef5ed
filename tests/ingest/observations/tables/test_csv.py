import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.observations.tables.write import write_csv
from opsda.obs.observations import QC, Variable
from opsda.support.errors import InputError
from support.atmosphere import observations
from support.bufr import assert_same
from support.reading import read, reasons, screen

CLEAN = """\
time,lat,lon,pressure,variable,value,error,platform,station
2011-07-25T06:00Z,40.5,-20.25,50000,temperature,253.15,0.8,sonde,03772
2011-07-25T18:30Z,-3.5,120.5,85000,eastward_wind,-12.5,,aircraft,Zürich
"""
EXPECTED = observations(
    [0, 2],
    time=["2011-07-25T06:00", "2011-07-25T18:30"],
    lat=[40.5, -3.5],
    lon=[-20.25, 120.5],
    pressure=[50000, 85000],
    value=[253.15, -12.5],
    error=[0.8, np.nan],
    platform=["sonde", "aircraft"],
    station=["03772", "Zürich"],
)
HEADER = "time,lat,lon,pressure,variable,value\n"
GOOD = "2011072506,40,20,50000,temperature,250.5\n"


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    def call(text, encoding="utf-8", **settings):
        call.path.write_bytes(text.encode(encoding))
        return read(call.path, **settings)

    call.path = tmp_path_factory.mktemp("csv") / "obs.csv"
    return call


def times(first, second):
    return CLEAN.replace("2011-07-25T06:00Z", first).replace("2011-07-25T18:30Z", second)


SAVED = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "padded cells": CLEAN.replace(",", " , "),
    "quoted cells": "".join('"' + x.replace(",", '","') + '"\n' for x in CLEAN.splitlines()),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "no last line end": CLEAN.rstrip(),
    "a title": "Values by time and lat\n\n" + CLEAN,
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,,,,,,,,\n\n"),
    "capitals": CLEAN.upper().replace("ZÜRICH", "Zürich").replace("D_W", "D W"),
    "other words": CLEAN.replace("lat,lon", "Latitude,Longitude").replace("sonde", "RAOB"),
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "NA": CLEAN.replace(",,", ",NA,"),
    "hemispheres": CLEAN.replace("-20.25", "20.25°W").replace("-3.5", "3.5 S"),
    "thousands": CLEAN.replace("50000", '"50,000"').replace("85000", "85 000"),
    "stated hPa": CLEAN.replace("pressure", "pressure (hPa)").replace("000,", "0,"),
    "American dates": times("7/25/2011 6:00 AM", "7/25/2011 6:30 PM"),
    "British dates": times("25/07/2011 06:00", "25 Jul 2011 18:30"),
    "German dates": times("25.07.2011 06:00", "25.7.2011 18:30:00"),
    "digits and zones": times("2011072506", "2011-07-25T20:30+02:00"),
}


@pytest.mark.parametrize("how", SAVED)
def test_as_people_save_it(parse, how):
    reading = parse(SAVED[how])
    assert (reading.damage, reading.notes) == ([], [])
    assert_same(reading.observations, EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(parse, encoding):
    reading = parse(CLEAN, encoding)
    assert_same(reading.observations, EXPECTED)
    assert len(reading.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("01/02/2011 06:00,40,20,50000,temperature,250", "day or the month first"),
        ("2011-02-30,40,20,50000,temperature,250", "not a time that exists"),
        ("2011072506,north,20,50000,temperature,250", "lat 'north' is not a number"),
        ("2011072506,40,20,50000,temprature,250", "did you mean temperature?"),
        ("2011072506,40,20,50000,ozone,250", "nor named in observations.operators"),
        ("2011072506,40,20,50000,other,250", "is not one of"),
        ("2011072506,40,20,50000,temperature,250,5", "put a number with a decimal comma in quotes"),
        ("2011072506,40", "too few cells"),
    ],
)
def test_a_bad_row_is_named_and_costs_only_itself(parse, row, message):
    reading = parse(f"{HEADER}{GOOD}{row}\n{GOOD}")
    assert reading.observations.value.tolist() == [250.5] * 2
    [damage] = reading.damage
    assert damage.startswith("line 3: ")
    assert message in damage


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("50000,temperature,-20.5", "temperature -20.5 looks like °C"),
        (",surface_pressure,1013.2", "surface_pressure 1013.2 looks like hPa"),
        ("85000,specific_humidity,7.5", "specific_humidity 7.5 looks like g/kg"),
        ("850,eastward_wind,7.5", "pressure 850 looks like hPa"),
    ],
)
def test_a_doubtful_unit_is_named_and_never_guessed(parse, row, message):
    reading = parse(f"{HEADER}{GOOD}2011072506,40,20,{row}\n")
    assert reading.observations.ok.tolist() == [True, False]
    assert reading.observations.value[1] == float(row.split(",")[-1])
    assert reading.notes[0].startswith(f"line 3: {message}")


def test_stated_units_are_converted(parse):
    rows = ["temperature,-20,1,°C", "eastward_wind,10,2,kt", "surface_pressure,1000,1,hPa"]
    text = "time,lat,lon,variable,value,error,unit\n"
    found = parse(text + "".join(f"2011072506,4,2,{row}\n" for row in rows)).observations
    assert found.value == pytest.approx([253.15, 5.14444, 1e5])
    assert found.error == pytest.approx([1, 1.028889, 100])


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("time,lat,lon,variable", "lacks value"),
        ("time,lat,lon,presure,variable,value", "did you mean pressure"),
        ("time,lat,lon,lat,variable,value", "two columns for lat"),
        ("time (local),lat,lon,pressure,variable,value", "give it in UTC"),
    ],
)
def test_a_bad_header_is_refused(parse, header, message):
    with pytest.raises(InputError, match=f"obs.csv: line 1: .*{message}"):
        parse(f"{header}\n{GOOD}")


def test_own_variables_keep_the_spelling_of_the_settings(parse):
    operators = {"ozone": "O3", "brightnessTemperature": "m:f"}
    rows = "".join(f"2011072506,4,2,,{n},5\n" for n in ("OZONE", "brightnesstemperature_12"))
    found = parse(HEADER + GOOD + rows, operators=operators).observations
    assert found.labels.tolist() == ["temperature", "ozone", "brightnessTemperature_12"]
    assert found.variable.tolist() == [0, Variable.OTHER, Variable.OTHER]
    write_csv(parse.path, found)
    assert_same(read(parse.path, operators=operators).observations, found)


def test_soil_moisture_by_depth(parse):
    rows = ["5,0.3,", "10,25,%", "10,0.25,m3/m3", "20,25,", "30,-0.1,"]
    text = "time,lat,lon,platform,variable,error,depth (cm),value,unit\n"
    reading = parse(text + "".join(f"2011072506,4,2,land,Soil Moisture,1,{r}\n" for r in rows))
    found = screen().prepare_in_place(reading.observations, None)
    assert found.height == pytest.approx([-0.05, -0.1, -0.1, -0.2, -0.3])
    assert found.value[:3].tolist() == [0.3, 0.25, 0.25]
    found = screen().thin(found, None, np.zeros(5, bool))
    assert reasons(found) == ["ok", "ok", "duplicate", "physical_range", "physical_range"]
    assert reading.notes[0].startswith("line 5: soil_moisture 25 looks like per cent")


NAMES = st.text(st.characters(exclude_categories=("C", "Zl", "Zp")), max_size=9).map(
    lambda text: unicodedata.normalize("NFC", text).strip()
)


@given(
    st.lists(st.tuples(st.floats(-1e9, 1e9), NAMES, st.sampled_from(QC), st.booleans()), min_size=1)
)
def test_what_is_written_reads_back(parse, rows):
    value, station, qc, restricted = zip(*rows, strict=True)
    found = observations(2, value=value, station=station, qc=qc, restricted=restricted, lat=1 / 3)
    write_csv(parse.path, found)
    assert_same(read(parse.path).observations, found)


def test_a_station_is_never_a_formula(parse):
    found = observations(2, station=["=1+1", "@x", "-5", "'=2"], qc=QC.THINNED)
    write_csv(parse.path, found)
    lines = parse.path.read_text().splitlines()
    assert lines[0] == (
        "time,lat,lon,pressure,height,variable,value,error,platform,station,report_type,qc"
    )
    assert [line.split(",")[9] for line in lines[1:]] == ["'=1+1", "'@x", "'-5", "''=2"]
    assert_same(back := read(parse.path).observations, found)
    assert set(reasons(back)) == {"thinned"}
