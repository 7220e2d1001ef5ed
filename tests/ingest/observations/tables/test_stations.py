"""Tables with one row per report, in CSV and in spreadsheets."""

import json
from datetime import UTC, date, datetime, time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.observations.read import read_dataframe
from opsda.ingest.observations.tables import vocabulary
from opsda.ingest.settings import ObservationSettings
from opsda.obs.quantities import OBSERVED
from opsda.support.errors import InputError
from support.reading import assert_same_columns, read, reasons

WHERE = "station,time,lat,lon,height", "A,2011-07-25 06:00,47.5,8.5,432"
CLEAN = """\
station,time,lat,lon,height,temperature (degC),wind speed (kt),wind direction,pressure (hPa)
03772,2011-07-25 06:00,51.5,-0.25,25,14.2,8,270,1009.5
B,2011-07-25 06:30,-3.5,120.5,1250,-1.5,0,,873
"""


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    def call(text, **tables):
        (call.folder / "reports.csv").write_text(text)
        return read(call.folder / "reports.csv", tables=tables)

    call.folder = tmp_path_factory.mktemp("stations")
    return call


def report(titles, cells):
    return f"{WHERE[0]},{titles}\n{WHERE[1]},{cells}\n"


def values(reading):
    found = reading.observations[reading.observations.ok]
    return dict(zip(found.labels.tolist(), found.value.tolist(), strict=True))


def test_each_report_gives_its_values(parse):
    reading = parse(CLEAN)
    found = reading.observations
    expected = [287.35, 8 * 1852 / 3600, 0, 100950, 271.65, 0, 0, 87300]
    assert found.value == pytest.approx(expected, abs=1e-9)
    assert found.height.tolist() == [25] * 4 + [1250] * 4
    assert (set(found.platform), reading.warnings) == ({"land"}, [])


@pytest.mark.parametrize(
    ("titles", "cells", "expected"),
    [
        ("Air Temp [°F]", "50", {"temperature": 283.15}),
        ("temp_c", "10", {"temperature": 283.15}),
        ("T2m (°C)", "10", {"temperature": 283.15}),
        ("Temperature in °C", "10", {"temperature": 283.15}),
        ('"Temperatur\n(°C)"', "10", {"temperature": 283.15}),
        ("temperature", "10 °C", {"temperature": 283.15}),
        ("tmpf,tmpc", "50,10", {"temperature": 283.15}),
        ("temp,temp_unit", "10,C", {"temperature": 283.15}),
        (
            "temp,unit,slp,unit",
            "10,C,101,kPa",
            {"temperature": 283.15, "sea_level_pressure": 101e3},
        ),
        ("temp_max (C),soil temperature,QFE", "20,9,963", {"surface_pressure": 96300}),
        ("Pressure (MSL) (mb)", "1010", {"sea_level_pressure": 101000}),
        ("wind_speed_km_h,wind_dir", "36,S", {"eastward_wind": 0, "northward_wind": 10}),
        ("WindSpeed_ms,dd,t (K)", "3,VRB,280", {"temperature": 280}),
        ("ff (kt),dd", "calm,", {"eastward_wind": 0, "northward_wind": 0}),
        ("wspd (m/s),wdir,t (K)", "99.0,270,280", {"temperature": 280}),
        ("t (C),td (C),qfe (hPa)", "-99.9,999.9,999.9", {"surface_pressure": 99990}),
        ("t (K),t_flag,qfe,qfe_flag", "280,suspect,963,ok", {"surface_pressure": 96300}),
        ("mixing ratio (g/kg)", "10", {"specific_humidity": 1 / 101}),
    ],
)
def test_the_usual_names_units_and_marks(parse, titles, cells, expected):
    reading = parse(report(titles, cells))
    assert values(reading) == pytest.approx(expected, abs=1e-9)
    assert reading.damage + reading.notes == []


@pytest.mark.parametrize(("title", "cell"), [("RH", "50"), ("rh (%)", "0.5"), ("td (C)", "9.27")])
def test_humidity_agrees_with_the_psychrometric_tables(parse, title, cell):
    found = values(parse(report(f"t (C),qfe (hPa),{title}", f"20,1000,{cell}")))
    assert found["specific_humidity"] == pytest.approx(
        0.622 * 11.69 / (1000 - 0.378 * 11.69), rel=2e-3
    )


@pytest.mark.parametrize(("title", "cell", "pa"), [("QNH", 1013.25, 89875), ("alti", 29.92, 89901)])
def test_an_altimeter_setting_becomes_the_stations_pressure(parse, title, cell, pa):
    found = values(parse(report(title, cell).replace("432", "1000")))
    assert found == pytest.approx(
        {"surface_pressure": pa}, abs=10
    )  # the standard atmosphere at 1000 m


@given(st.floats(0.1, 60), st.floats(0, 360))
def test_a_wind_blows_from_its_direction(parse, speed, direction):
    u, v = parse(report("speed (m/s),direction", f"{speed},{direction}")).observations.value
    assert complex(v, u) == pytest.approx(-speed * np.exp(1j * np.radians(direction)))


@pytest.mark.parametrize(
    ("titles", "cells", "tables"),
    [
        ("year,month,day,hour,minute", "2011,7,25,6,0", {}),
        ("YYYY,MM,DD,hh,mm", "2011,07,25,06,00", {}),
        ("year,doy,hhmm", "2011,206,600", {}),
        ("date,hour", "20110725,6.0", {}),
        ("Date,Time (UTC)", "25-Jul-11,06Z", {}),
        ("time,hour", "2011-07-25 00:00:00,6", {}),
        ("date,hour", "2011-07-24,24", {"time_zone": "UTC-6"}),
        ("timestamp", "1311573600", {"time_zone": "UTC+3"}),
        ("time", "40749.25", {}),
        ("Obs Date,Obs Hour,zone", "2011/07/25,0800,Europe/Zurich", {}),
        ("time (hours since 2011-07-25)", "6", {}),
        ("time (UTC+5:30)", "2011-07-25 11:30", {}),
        ("time,utc_offset", "2011-07-25 01:00,-5", {}),
        ("time", "7/25/11 8:00 AM CEST", {}),
        ("local time", "2011-07-25 09:00", {"time_zone": "Africa/Nairobi"}),
        ("local time,time_utc,tz", "2011-07-25 09:00,2011-07-25 06:00,Africa/Nairobi", {}),
        ("time", "25/07/11 06:00", {"date_order": "day_first"}),
    ],
)
def test_times_in_several_columns_and_zones(parse, titles, cells, tables):
    reading = parse(f"{titles},lat,lon,t (K)\n{cells},4,2,280\n", **tables)
    assert reading.observations.time.astype(str).tolist() == ["2011-07-25T06:00:00"]
    assert reading.warnings == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,tz,lat,lon,t\n2011-10-30 02:30,Europe/Zurich,4,2,280", "shown twice"),
        ("time,tz,lat,lon,t\n2011-07-25 02:30,IST,4,2,280", "not a known time zone"),
        ("time (CET),lat,lon,t\n2011-07-25 02:30,4,2,280", "named as winter time"),
        ("time (LST),lat,lon,t\n2011-07-25 02:30,4,2,280", "observations.tables.time_zone"),
        ("date,hour,lat,lon,t\n2011-07-25,,4,2,280", "without its hour"),
        ("date,hour,lat,lon,t\n2011-07-25,6.30,4,2,280", "is not a time"),
        ("date,synop hour,lat,lon,t\n2011-07-25,6,4,2,280", "if 'synop hour' has it"),
        (report("wind speed (Bft)", "4"), "unknown unit 'Bft'"),
        (report("humidity (g/kg)", "8"), "unknown unit 'g/kg'"),
        (report("t,scale_factor", "2800,0.1"), "may change what the values mean"),
        (report("temprature", "280"), "did you mean temperature"),
        (report("t,flag", "280,3"), "flag '3' is not ok"),
        (report("remark", "fog"), "To say what 'remark' may be"),
        ("station,time,t\nA,2011072506,280", "observations.tables.stations"),
    ],
)
def test_what_cannot_be_followed_is_refused(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(f"{text}\n")


@pytest.mark.parametrize(
    ("titles", "cells", "message"),
    [
        ("speed,direction", "8,240", "'speed' has no unit, and is taken as m/s"),
        ("t,humidity", "280,0.008", "look like specific ones"),
        ("t,q", "280,0", "'q' holds whole numbers"),
        ("t,qfe", "14.2,963", "temperature 14.2 looks like °C"),
        ("pressure", "1013", "high for the stations' heights"),
        ("t (K),qfe", "28O,963", "t (K) '28O'"),
    ],
)
def test_a_doubt_is_named_and_costs_no_other_value(parse, titles, cells, message):
    reading = parse(report(titles, cells))
    assert [message in warning for warning in reading.warnings] == [True]
    assert reading.observations.ok.any()


def test_the_levels_of_a_sounding_are_no_station_pressures(parse):
    rows = "".join(f"A,2011072506,4,2,{p},{t}\n" for p, t in ((1000, 290), (850, 280), (500, 250)))
    found = parse(f"station,time,lat,lon,pressure,temperature\n{rows}").observations
    assert found.labels.tolist() == ["temperature"] * 3
    assert (found.pressure.tolist(), set(found.platform)) == ([1e5, 85e3, 5e4], {"unknown"})


def test_a_balloon_that_drifts_is_no_station(parse):
    rows = "A,2011072506,4,2,1600,835,270\nA,201107250610,4.1,2,5500,500,250\n"
    found = parse(f"station,time,lat,lon,height,pressure,temperature\n{rows}").observations
    assert (found.pressure.tolist(), set(found.platform)) == ([83500, 5e4], {"unknown"})


def test_a_setting_names_columns_and_marks(parse):
    columns = {"Kürzel": "station", "TL": "temperature (degC)", "P0": "qfe", "FFX": "ignore"}
    text = (
        "Kürzel,time,lat,lon,TL,P0 (kPa),FFX\nA,2011072506,4,2,10,96,x\nB,2011072506,4,3,-77,95,x\n"
    )
    found = parse(text, columns=columns, missing=[-77]).observations
    assert found.value == pytest.approx([283.15, 96000, 95000])
    assert (found.station.tolist(), found.metadata) == (["A", "A", "B"], {})
    with pytest.raises(ValueError, match="did you mean temperature"):
        ObservationSettings(tables={"columns": {"TL": "temprature"}})


LIST = "WMO,Name,Latitude,Longitude,Elevation (ft),tz\n03772,Heath,51°30'N,0°15'W,100,UTC+1\n"


def test_positions_come_from_a_table_of_stations(parse):
    (parse.folder / "list.csv").write_text(LIST)
    text = "station,time,qfe\n3772,2011072507,1000\nheath,2011072507,1001\nX,2011072507,999\n"
    reading = parse(text, stations="list.csv")
    found = reading.observations
    assert (found.lat.tolist(), found.lon.tolist()) == ([51.5] * 2, [-0.25] * 2)
    assert found.height == pytest.approx([30.48] * 2)
    assert set(found.time.astype(str)) == {"2011-07-25T06:00:00"}
    assert reading.damage == ["line 4: station 'X' is not in list.csv, so its position is unknown"]
    settings = ObservationSettings(tables={"stations": "list.csv"})
    before = settings.reading_key(parse.folder)
    (parse.folder / "list.csv").write_text(f"{LIST}3772,Other,1,1,1,\n")
    assert settings.reading_key(parse.folder) != before
    with pytest.raises(InputError, match=r"stations: list.csv: line 3: .* listed twice"):
        parse(text, stations="list.csv")


def workbook(path, sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook_gives_what_its_csv_gives(parse, tmp_path):
    reports = [
        ["Reports of July"],
        [],
        [
            None,
            "Station",
            "Date",
            "Time",
            "Temperature",
            "Wind speed",
            "Wind direction",
            "Pressure",
        ],
        [None, None, None, "UTC", "°C", "kt", "deg", "hPa"],
        [None, "03772", date(2011, 7, 25), time(6), 14.2, 8, 270, "1009,5"],
        [None, "B", datetime(2011, 7, 25), time(6, 30), -1.5, 0, "#N/A", 873],  # noqa: DTZ001
        [None, "Mean", None, None, 6.35],
    ]
    stations = [["id", "lat", "lon", "height"], [3772, 51.5, -0.25, 25], ["B", -3.5, 120.5, 1250]]
    workbook(tmp_path / "any.name", {"July": reports, "Stations": stations})
    reading = read(tmp_path / "any.name")
    assert_same_columns(reading.observations, parse(CLEAN).observations)
    assert reading.damage + reading.notes == []


def test_merged_cells_and_a_stray_one(tmp_path):
    rows = [["time", "lat", "lon", "t (K)"], ["2011072506", 4, 2, 280.125], [None, 5, 2, 281]]
    book = workbook(path := tmp_path / "book.xlsx", {"Data": rows})
    book["Data"].merge_cells("A2:A3")
    book.save(path)
    assert read(path).observations.value.tolist() == [280.125, 281]
    book["Data"]["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(InputError, match="spans more than 20,000,000 cells"):
        read(path)


def test_a_pandas_table_with_its_times_as_the_index():
    pandas = pytest.importorskip("pandas")
    index = pandas.Index([datetime(2011, 7, 25, 6, tzinfo=UTC)], name="time").tz_convert(
        "Asia/Tokyo"
    )
    table = pandas.DataFrame({"lat": 4, "lon": 2, "tmpc": 10.0, "serial": "007"}, index)
    found = read_dataframe(table, ObservationSettings(), Path()).observations
    assert (str(found.time[0]), found.value[0]) == ("2011-07-25T06:00:00", 283.15)
    assert (found.metadata["serial"].tolist(), reasons(found)) == (["007"], ["ok"])


def test_ingest_shows_how_it_read_each_column(command, tmp_path):
    (tmp_path / "a.csv").write_text(report("TL,mslp,observer", "10,1010,x"))
    (tmp_path / "opsda.toml").write_text(
        '[cycle]\nstart = 2011072506\n[observations]\npaths = ["in/*"]\n'
        '[observations.tables.columns]\nTL = "temperature (degC)"\n'
    )
    arguments = "ingest", tmp_path / "a.csv", "--settings", tmp_path / "opsda.toml"
    assert [" ".join(line.split()) for line in command(*arguments).out.splitlines()[7:10]] == [
        "TL temperature, in degC",
        "mslp sea_level_pressure, in hPa, by the size of its numbers",
        "observer not used; kept as the metadata observer",
    ]
    columns = json.loads(command(*arguments, "--json").out)["files"][0]["columns"]
    assert columns[1] == {"title": "time", "read_as": "time, in UTC"}


TITLES = [
    *vocabulary.WORDS,
    "",
    "x (text)",
    "t (K)",
    "t_unit",
    "mm",
    "level (hPa)",
    "hofx0_1",
    "é(",
]
CELLS = ["", "2011072506", "2011-07-25", "6", "-999", "1e400", "nan", "kt", "t", '"', "4 °C", "٣"]


@given(
    st.lists(st.tuples(*map(st.sampled_from, (TITLES, CELLS, CELLS))), max_size=6),
    st.integers(0, 5),
)
def test_any_table_gives_values_or_a_message(parse, columns, kept):
    sound = [
        ("time", "2011072506"),
        ("lat", "4"),
        ("lon", "2"),
        ("variable", "t"),
        ("value", "280"),
    ]
    columns = [*((title, cell, cell) for title, cell in sound[: max(kept, 3)]), *columns][
        kept == 0 :
    ]
    try:
        reading = parse("".join(",".join(row) + "\n" for row in zip(*columns, strict=True)))
    except InputError as error:
        assert "reports.csv: " in str(error)  # noqa: PT017
    else:
        assert set(reading.observations.labels) <= {*OBSERVED, "soil_moisture", "t", "kt", "nan"}
