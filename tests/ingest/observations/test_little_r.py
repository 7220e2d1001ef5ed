"""little_r files, written here by the Fortran formats of WRF's manual."""

import numpy as np
import pytest

from support.reading import read, reasons

GAP = -888888


def pairs(*fields, count):
    filled = [field if isinstance(field, tuple) else (field, 0) for field in fields]
    return "".join(f"{v:13.5f}{flag:7d}" for v, flag in filled + [(GAP, 0)] * (count - len(filled)))


def report(code, *levels, elevation=100, header=(), number="72469", name="A name", discard="F"):
    first = f"{39.78:20.5f}{-104.86:20.5f}{number:40}{name:40}{code:40}{'simulated':40}"
    first += f"{elevation:20.5f}{f'{GAP:10d}' * 5}{'T':>10}{'F':>10}{discard:>10}{f'{GAP:10d}' * 2}"
    lines = [f"{first}{'20080205123000':>20}{pairs(*header, count=13)}"]
    lines += [pairs(*level, count=10) for level in (*levels, (-777777, -777777))]
    return "\n".join([*lines, f"{1:7d}{0:7d}{0:7d}", ""])


@pytest.fixture
def parse(tmp_path):
    def call(*reports):
        (tmp_path / "obs").write_text("".join(reports))
        return read(tmp_path / "obs")

    return call


def test_a_sounding(parse):
    levels = (
        (99000, 100, 280),
        (50000, 5500, 250, -999999, 10, 270, 3, 4),
        (GAP, 9000, GAP, GAP, 5, 0),
    )
    found = parse(report("FM-35 TEMP", *levels, header=[101000])).observations
    winds = ["eastward_wind", "northward_wind"]
    assert found.labels.tolist() == ["temperature"] * 2 + winds * 2 + ["surface_pressure"]
    assert found.value == pytest.approx([280, 250, 10, 0, 0, -5, 99000])
    np.testing.assert_array_equal(found.pressure, [99000, *[50000] * 3, np.nan, np.nan, 99000])
    assert (found.height[-2], found.height[-1], found.lon[0]) == (9000, 100, -104.86)
    assert (str(found.time[0]), found.station[0]) == ("2008-02-05T12:30:00", "72469")


@pytest.mark.parametrize(
    ("flag", "verdict"),
    [(0, "ok"), (GAP, "ok"), (2**14 + 2**15, "ok")]
    + [(flag, "provider_mark") for flag in (16, 256, 512, 2048, 2**16, 2**17 + 2**14, -88)],
)
def test_a_flag_on_a_value_or_on_its_pressure(parse, flag, verdict):
    text = report(
        "FM-35 TEMP", (5e4, GAP, (250, flag)), ((4e4, flag), GAP, 240), (3e4, (9e3, flag), 230)
    )
    assert reasons(parse(text).observations) == [verdict, verdict, "ok"]


def test_a_pressure_made_from_a_height_is_no_position(parse):
    level = ((31000, 2), 9000, GAP, GAP, 5, 90)
    found = parse(report("FM-32 PILOT", level), report("FM-97 AIREP", level)).observations
    assert found.pressure == pytest.approx([np.nan, np.nan, 30742, 30742], abs=2, nan_ok=True)


def test_surface_reports(parse):
    reading = parse(
        report("FM-12 SYNOP", (99800, 100), header=[101000]),
        report("FM-15 METAR", (101000, 100), header=[101000], discard="T"),
        report("FM-18 BUOY", (97940, 0), elevation=0, number="-7777", name="Platform Id >>> 71656"),
        report("FM-281 QSCAT", (101300, 10)),
        report("FM-86 SATEM", (5e4, GAP, 250)),
    )
    found = reading.observations
    assert found.labels.tolist() == [
        "sea_level_pressure",
        "surface_pressure",
        "sea_level_pressure",
        "surface_pressure",
    ]
    assert (found.height.tolist(), found.station[-1]) == ([0, 100, 0, 0], "71656")
    assert reasons(found) == ["ok", "ok", "provider_mark", "ok"]
    assert reading.skipped == {"reports of FM-86 SATEM: no operator for them": 1}


def test_damage_costs_only_its_line(parse):
    whole = report("FM-35 TEMP", (5e4, GAP, 250), (4e4, GAP, 240))
    reading = parse(whole.replace("250.00000", "25x.00000"), whole[:900])
    assert reading.observations.value.tolist() == [240, 250]
    assert [problem[:6] for problem in reading.damage] == ["line 2", "line 6"]
