import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.observations.bufr import limits
from opsda.ingest.observations.bufr.read import read_bufr
from opsda.obs.observations import QC, Observations, Variable
from opsda.support.errors import InputError
from support.bufr import ELEMENTS, Ncep, assert_same, frame, level, of, report

NCEP = Ncep()


def read(kind, *reports, writer=NCEP, **options):
    reading = read_bufr(writer.file(kind, *reports, **options))
    assert reading.damage == []
    return reading.observations


def sonde(*levels, **header):
    return report(PRSLEVEL=list(levels), **header)


def test_units_errors_and_marks():
    moist = {"QOB": 8000, "QQM": 3, "QOE": 2, "TOE": 0.8, "POE": 1.1, "CAT": 0, "ZOB": 1612}
    found = read("ADPUPA", sonde(level(840, 20, **moist, UOB=-3.5, VOB=4, WOE=1.5), DHR=-0.5))
    assert found.variable.tolist() == [5, 0, 4, 2, 3]
    assert found.value == pytest.approx([84000, 293.15, 0.008, -3.5, 4])
    saturation = 0.622 * 2339 / (84000 - 0.378 * 2339)  # 2339 Pa over water at 20 °C
    assert found.error == pytest.approx([110, 0.8, 0.2 * saturation, 1.5, 1.5], rel=2e-3)
    assert found.qc.tolist() == [QC.OK] * 2 + [QC.PROVIDER_MARK] * 3  # the wind has no mark
    assert set(found.time) == {np.datetime64("2020-11-01T11:30")}
    assert (set(found.pressure), set(found.height)) == ({84000}, {1612})


@pytest.mark.parametrize("virtmp", [8, 11])
@pytest.mark.parametrize(
    ("steps", "variable"),
    [
        (["first"], Variable.TEMPERATURE),
        ([None], Variable.TEMPERATURE),
        (["later", "first"], Variable.TEMPERATURE),
        (["virtmp", "first"], Variable.VIRTUAL_TEMPERATURE),
        (["later", "virtmp", "first"], Variable.VIRTUAL_TEMPERATURE),
    ],
)
def test_a_virtual_temperature_is_never_called_sensible(steps, variable, virtmp):
    codes = {"first": 1, "later": 10, "virtmp": virtmp, None: None}
    events = [{"TOB": 22 - n, "TQM": 1 + 4 * n, "TPC": codes[step]} for n, step in enumerate(steps)]
    found = read("ADPUPA", sonde(level(T__EVENT=events), level()), writer=Ncep(virtmp=virtmp))
    assert found.variable.tolist() == [variable, Variable.TEMPERATURE]
    assert (found.value[0], found.qc[0]) == (295.15, QC.OK)


def test_an_acoustic_sounder_measures_virtual_temperature():
    found = read("RASSDA", report(TYP=126, **level()))
    assert found.variable.tolist() == [Variable.VIRTUAL_TEMPERATURE]


@pytest.mark.parametrize(("kind", "mass"), [("ADPUPA", 120), ("ADPSFC", 181), ("SFCSHP", 180)])
def test_the_pressure_of_a_wind_report_is_no_second_surface_pressure(kind, mass):
    ground, wind = level(840, CAT=0), level(840, None, CAT=0, UOB=1, VOB=1)
    found = read(
        kind,
        sonde(level(1000, None), ground, level(), TYP=mass, **ground),
        sonde(wind, TYP=mass + 100, **wind),
    )
    surface = of(found, "surface_pressure")
    assert (surface.value.tolist(), surface.height.tolist()) == ([84000], [1611])
    assert of(found, "eastward_wind").pressure.tolist() == [84000]


def test_aircraft_profiles_give_both_mass_and_wind_and_no_surface_pressure():
    found = read("AIRCFT", sonde(level(CAT=0, UOB=1, VOB=2), level(400), TYP=431))
    assert (found.variable.tolist(), set(found.platform)) == ([0, 2, 3, 0], {"aircraft"})


def test_platforms():
    at_sea = [report(TYP=180, T29=dump_type, **level(temperature=None)) for dump_type in (522, 562)]
    assert read("SFCSHP", *at_sea).platform.tolist() == ["ship", "buoy"]
    assert set(read("ADPUPA", sonde(level(UOB=1), TYP=221)).platform) == {"pilot"}


def test_drift_gives_each_level_its_own_time_and_place():
    found = read("ADPUPA", sonde(level(XDR=256, YDR=40, HRDR=0.25), level(400)))
    assert (found.lon.tolist(), found.lat.tolist()) == ([256, 255.1], [40, 39.8])
    assert found.time.astype(str).tolist() == ["2020-11-01T12:15:00", "2020-11-01T12:00:00"]


@pytest.mark.parametrize("year", [1900, 1939, 1989, 2000, 2001, 2045])
def test_the_edges_of_the_window_are_exact_in_any_century(year):
    reports = [sonde(level(), DHR=hours) for hours in (-3, 3)]
    found = read("ADPUPA", *reports, date=(year, 1, 1, 0))
    assert found.time.astype(str).tolist() == [
        f"{year - 1}-12-31T21:00:00",
        f"{year}-01-01T03:00:00",
    ]


def test_restricted_reports_stay_marked():
    found = read(
        "ADPUPA", sonde(level(), level(), RSRD=256), sonde(level(), RSRD=None), sonde(level())
    )
    assert found.restricted.tolist() == [True, True, False, False]


def test_a_value_without_time_or_place_is_kept():
    found = read("ADPUPA", sonde(level(), DHR=None, YOB=None))
    assert np.isnat(found.time[0])
    assert np.isnan(found.lat[0])


def test_what_gives_no_value_is_counted():
    content = NCEP.file("GPSIPW", report(), report()) + NCEP.message("ADPUPA", [sonde()])
    skipped = read_bufr(content).skipped
    assert {what[:15]: count for what, count in skipped.items()} == {
        "GPSIPW, precipi": 2,
        "reports without": 1,
    }


TENTHS = st.none() | st.integers(-900, 400).map(lambda tenths: tenths / 10)


@given(st.lists(st.lists(TENTHS, max_size=6), min_size=1, max_size=5))
def test_the_levels_of_several_soundings_stay_apart(soundings):
    reports = [
        sonde(*(level(900 - k, t) for k, t in enumerate(each)), SID=f"S{n}", YOB=n)
        for n, each in enumerate(soundings)
    ]
    found = read("ADPUPA", *reports)
    rows = zip(found.station, found.lat, found.pressure, found.value, strict=True)
    assert list(rows) == [
        (f"S{n}", n, 100 * (900 - k), t + 273.15)
        for n, each in enumerate(soundings)
        for k, t in enumerate(each)
        if t is not None
    ]


@given(st.lists(TENTHS | st.just(5.0), min_size=1, max_size=6))
def test_a_missing_value_in_a_compressed_field_is_no_number(winds):
    reports = [sonde(level(UOB=u), level(400), SID=f"S{n}") for n, u in enumerate(winds)]
    found = read("ADPUPA", *reports, compressed=True)
    assert of(found, "eastward_wind").value.tolist() == [u for u in winds if u is not None]
    assert_same(found, read("ADPUPA", *reports))


@pytest.mark.parametrize("compressed", [False, True])
def test_a_missing_value_in_a_one_bit_field_is_no_number(compressed):
    writer = Ncep({"UOB": ("M/S", 0, 7, 1)})
    reports = [sonde(level(UOB=7)), sonde(level(UOB=None))]
    found = read("ADPUPA", *reports, writer=writer, compressed=compressed)
    assert of(found, "eastward_wind").value.tolist() == [7]


@pytest.mark.parametrize(
    ("operators", "changed"),
    [
        ("207003 YOB 207000", (5, -9_000_000, 25)),
        ("201135 202130 YOB 202000 201000", (4, -9000, 22)),
    ],
)
def test_operators_change_scale_reference_and_width(operators, changed):
    sequences = {"HEADR": f"SID {operators} XOB DHR TYP"}
    message = Ncep({"YOB": ("DEG N", *changed)}, sequences).message(
        "ADPUPA", [sonde(level(), YOB=12.3456)]
    )
    found = read_bufr(Ncep(sequences=sequences).tables() + message).observations
    assert (found.lat[0], found.lon[0]) == (12.3456, 255.1)


def test_tables_may_change_midway():
    other = Ncep({"TOB": ("DEG C", 2, -27315, 17)}, {"HEADR": "TYP DHR YOB XOB SID"}, virtmp=9)
    files = [writer.file("ADPUPA", sonde(level())) for writer in (NCEP, other, Ncep(first=40))]
    apart = Observations.concatenate([read_bufr(each).observations for each in files])
    assert apart.value.tolist() == [253.14999999999998] * 3
    assert_same(read_bufr(other.tables() + b"".join(files)).observations, apart)


def test_a_report_longer_than_its_byte_count_can_say():
    assert len(read("AIRCFT", sonde(*[level()] * 5000))) == 5000


def cause(content):
    with pytest.raises(InputError) as caught:
        read_bufr(content)
    return str(caught.value)


def test_tables_that_are_missing_or_foreign_are_named():
    message = NCEP.message("ADPUPA", [sonde(level())])
    assert "not in the NCEP tables" in cause(message)
    narrower = Ncep({"ELV": (*ELEMENTS["ELV"][:3], 9)})
    assert "report 1 of 1" in cause(narrower.tables() + message)
    assert "no BUFR message of observations" in cause(NCEP.tables())


def test_a_date_outside_the_calendar():
    assert "not in the calendar" in cause(
        NCEP.file("ADPUPA", sonde(level()), date=(2021, 2, 30, 0))
    )


def test_limits(monkeypatch):
    def with_template(sequences, data=b"\0" * 40, **options):
        writer = Ncep(sequences=sequences)
        return writer.tables() + frame([writer.codes["ADPUPA"]], data, **options)

    assert "nested deeper" in cause(with_template({"ADPUPA": "HEADR ADPUPA"}))
    doubling = {f"S{n}": f"S{n + 1} S{n + 1}" for n in range(25)} | {"S25": "NOTE", "ADPUPA": "S0"}
    assert f"{limits.DESCRIPTORS} descriptors" in cause(with_template(doubling))
    nested = {"ADPUPA": "(A)", "A": "(B)", "B": "(C)", "C": "CAT"}
    assert "runs past the end" in cause(with_template(nested, b"\xff" * 40))
    constant = {"data": b"\xff\xff" + bytes(2 * 10**5), "compressed": True, "subsets": 65535}
    assert f"{limits.LEVELS} levels" in cause(with_template(nested | {"A": "CAT"}, **constant))
    monkeypatch.setattr(limits, "VALUES", 10**6)
    assert "limit of" in cause(with_template(nested | {"A": "ELV"}, **constant))
