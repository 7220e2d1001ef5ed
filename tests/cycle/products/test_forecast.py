import csv
import re
from datetime import timedelta
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray

from opsda.cycle.carried.model_bias import ModelBias
from opsda.cycle.products.charts.maps import centres
from opsda.cycle.products.idle import idle_forecast_leads
from opsda.cycle.products.long_forecast import correction_at
from opsda.cycle.products.places import Place, read_places
from opsda.cycle.products.series import Series
from opsda.cycle.products.thresholds import Threshold
from opsda.cycle.store import lock
from opsda.cycle.store.run import Run
from opsda.grids.cubed_sphere import CubedSphere
from opsda.ingest.map_view import GLOBE, View
from opsda.support.errors import InputError
from opsda.support.times import HOUR, stamp
from support import runs
from support.external import command_run

NAME = '=A1 <script>alert("x")</script>; $\\frac$ & 東京'
QUICK = "--set=products.charts=false", "--set=products.pressures_hpa=500"
OWN = "products.formats=netcdf", "products.fields=all", "products.pressures_hpa=500"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two cycles, of which the last made a forecast, with a threshold that cannot be used."""
    leads = "products.forecast_leads=2h", "products.forecast_hours=12", "cycle.keep=1"
    typo = "products.thresholds=rain > 1"
    run = runs.cycled_run(tmp_path_factory.mktemp("products") / "run", 2, *OWN, *leads, typo)
    return runs.edit_settings(run, "products.thresholds=[]")


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_it_gives_the_cycle_s_own_forecast_and_leaves_a_busy_run_alone(run, command, tmp_path):
    before = {path: path.stat().st_mtime_ns for path in run.directory.rglob("[!.]*")}
    (tmp_path / "forecast_120h.nc").write_text("an earlier forecast's")
    (tmp_path / "notes.txt").write_text("the user's")
    with lock.hold(run.directory):
        outcome = command(
            "forecast", run.directory, "--length=3h", "--every=2h", "--output", tmp_path, *QUICK
        )
    assert outcome.status == 0, outcome.err
    assert "+2 h" in outcome.out
    names = [f"forecast_00{hours}h.nc" for hours in (0, 2, 3)]
    assert sorted(path.name for path in tmp_path.iterdir()) == [*names, "notes.txt"]
    for ours, cycle_s in (names[0], "analysis.nc"), (names[1], names[1]):
        assert (tmp_path / ours).read_bytes() == run.file(
            runs.at(2), f"products/{cycle_s}"
        ).read_bytes()
    assert before == {path: path.stat().st_mtime_ns for path in run.directory.rglob("[!.]*")}


def test_a_threshold_that_cannot_be_used_costs_a_cycle_only_a_warning(run):
    texts = [w["text"] for w in run.summary(runs.at(2))["warnings"] if w["check"] == "products"]
    assert len(texts) == 1
    assert "there is no field rain" in texts[0]


def test_an_interrupted_forecast_has_its_page_and_a_name_stays_text(
    run, command, tmp_path, monkeypatch
):
    with (tmp_path / "places.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("name", "lat", "lon"), (NAME, 45, 15)])
    add = Series.add

    def interrupted(self, part):
        if part.time > runs.START + HOUR:
            raise KeyboardInterrupt
        return add(self, part)

    monkeypatch.setattr(Series, "add", interrupted)
    out = tmp_path / "out"
    outcome = command(
        *("forecast", run.directory, "--from", stamp(runs.START), "--length=9h", "--every=1h"),
        *("--output", out, "--places", tmp_path / "places.csv", "--region=-30,40,30,70"),
        "--threshold=wind_speed at 500 hPa > 20 kt",
    )
    assert (outcome.status, outcome.err.strip()) == (1, "opsda: interrupted")
    page = Tags((out / "index.html").read_text("utf-8"))
    assert NAME in page.texts
    assert "This forecast stopped after +1 h of 9 h." in page.texts
    assert [tag for tag, _ in page.found].count("script") == 1
    pictures = [about for tag, about in page.found if tag == "img"]
    assert len(pictures) == 4 * 2 + 1
    assert all(about["src"].startswith("data:image/png;base64,iVBOR") for about in pictures)
    assert {about["data-name"] for about in pictures} == {p.name for p in out.glob("charts/*")}

    with (out / "points.csv").open(encoding="utf-8", newline="") as file:
        rows = {(row["field"], row["lead_hours"]): row for row in csv.DictReader(file)}
    assert {row["place"] for row in rows.values()} == {f"'{NAME}"}
    there = xarray.load_dataset(out / "forecast_001h.nc").sel(lat=45, lon=15).squeeze()
    for name in "sea_level_pressure", "northward_wind":
        assert float(rows[name, "1"]["mean"]) == pytest.approx(there[name].item(), rel=1e-5)
        assert float(rows[name, "1"]["spread"]) == pytest.approx(
            there[f"{name}_spread"].item(), rel=1e-4
        )
    (event,) = (name for name in there if name.startswith("probability"))
    assert float(rows[event, "1"]["mean"]) == there[event]


@pytest.mark.parametrize(
    ("option", "said"),
    [
        (
            "--from=2021010106",
            "no stored ensemble at 2021010106 .*cycle.keep.*2021010100, 2021010112",
        ),
        ("--from=2030010100", "no stored ensemble at 2030010100"),
        ("--threshold=snow > 1", "there is no field snow"),
        ("--threshold=precipitation > 1", "there is no field precipitation"),
        ("--threshold=temperature", "is not a threshold"),
        ("--set=products.fields=snow", "products.fields: there is no field snow"),
        ("--region=1,2,3", "products.region"),
        ("--every=90min", "not whole hours"),
        ("--length=36d", "to 35d"),
        ("--places=nowhere.csv", "nowhere.csv"),
    ],
)
def test_what_cannot_be_made_is_refused_by_name(run, command, tmp_path, option, said):
    outcome = command("forecast", run.directory, "--length=1h", "--output", tmp_path, option)
    assert outcome.status == 2
    assert re.search(said, outcome.err), outcome.err
    assert not list(tmp_path.iterdir())


def test_a_folder_of_the_run_or_with_another_page_is_refused(run, command, tmp_path):
    (tmp_path / "index.html").write_text("the user's")
    for folder in tmp_path, run.folder(runs.at(2)) / "products":
        outcome = command("forecast", run.directory, "--length=1h", "--output", folder)
        assert (outcome.status, f"--output {folder}" in outcome.err) == (2, True)


def test_a_regional_command_model_works_outside_the_run(command, tmp_path):
    run = command_run(command, tmp_path)
    line = "forecast", run.directory, "--length=2h", "--output", tmp_path / "out", *QUICK
    (tmp_path / "places.csv").write_text("name,lat,lon\nInside,45,20\nHobart,-42.9,147.3\n")
    refused = command(*line, "--places", tmp_path / "places.csv")
    assert (refused.status, "Hobart" in refused.err, "Inside" in refused.err) == (2, True, False)
    outcome = command(*line)
    assert outcome.status == 0, outcome.err
    assert not any((run.directory / name).exists() for name in ("work", "log/members"))
    start, end = (xarray.load_dataset(tmp_path / f"out/forecast_00{h}h.nc") for h in (0, 2))
    assert end["sea_level_pressure"].notnull().mean() > 0.6
    np.testing.assert_allclose(end["temperature"], start["temperature"])  # it is persistence


def test_forecast_leads_that_can_do_nothing_say_so(run):
    def said(*overrides, until=None):
        return idle_forecast_leads(Run.open(run.directory, overrides), until) or ""

    longer, ended = "products.forecast_leads=48h", f"cycle.end={stamp(runs.at(2))}"
    assert "opsda forecast" in said(longer, ended)
    assert "opsda forecast" in said(longer, until=runs.at(5))  # none of those is at 12 UTC
    assert "forecast_hours is empty" in said("products.forecast_hours=[]")
    assert said(longer) == said(longer, until=runs.at(6)) == said(ended) == ""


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


def test_the_learned_correction_starts_from_nothing_and_follows_the_hour():
    bias = ModelBias({hour: {"x": np.array(1.0 + hour)} for hour in (0, 6, 12, 18)})
    times = [runs.START + timedelta(hours=hours) for hours in (3, 6, 9, 48)]
    found = [correction_at(bias, runs.START, time, 6 * HOUR)["x"] for time in times]
    assert found == [3.5, 7, 10, 1]


def test_highs_are_peaks_and_not_slopes_ripples_or_mountains():
    y, x = np.indices((100, 200))
    hills = {(30, 50): 10, (70, 120): 10, (50, 170): 1, (50, -5): 10}
    field = sum(h * np.exp(-((y - r) ** 2 + (x - c) ** 2) / 100) for (r, c), h in hills.items())
    assert centres(field, hidden=y > 60) == [(30, 50)]


@pytest.mark.parametrize(
    "box", [(-180, 180, 25, 90), (-40, 40, 30, 72), (170, 200, -20, 5), (0, 60, -90, -60)]
)
def test_a_region_s_map_is_conformal_and_holds_the_region(box):
    view, lon, lat = View(box), box[0] + 10, (box[2] + box[3]) / 2
    x, y = view.project(
        lon + np.array([0, 0.01 / np.cos(np.radians(lat)), 0]), lat + np.array([0, 0, 0.01])
    )
    east, north = (complex(x[n] - x[0], y[n] - y[0]) for n in (1, 2))
    assert north / east == pytest.approx(1j, abs=0.01)
    assert view.limits[0] < x[0] < view.limits[1]
    assert view.limits[2] < y[0] < view.limits[3]
    assert View(GLOBE).aspect == pytest.approx(1.97, abs=0.01)
