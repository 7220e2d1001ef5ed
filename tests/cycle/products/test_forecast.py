import csv
import re
from html.parser import HTMLParser
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import xarray

from opsda.cycle.carried.model_bias import ModelBias
from opsda.cycle.products.idle import idle_forecast_leads
from opsda.cycle.products.long_forecast import LongForecast
from opsda.cycle.products.series import Series
from opsda.cycle.store import lock
from opsda.cycle.store.run import Run
from opsda.state.ensemble import Ensemble
from opsda.support.times import HOUR, stamp
from support import runs
from support.external import command_run
from support.members import regional_domain, write_members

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
        *(
            "--output",
            out,
            "--places",
            tmp_path / "places.csv",
            "--set=products.region=[-30,40,30,70]",
        ),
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
    refused = command(*line, "--set=products.places=../places.csv")
    assert (refused.status, "Hobart" in refused.err, "Inside" in refused.err) == (2, True, False)
    outcome = command(*line)
    assert outcome.status == 0, outcome.err
    assert not any((run.directory / name).exists() for name in ("work", "log/members"))
    start, end = (xarray.load_dataset(tmp_path / f"out/forecast_00{h}h.nc") for h in (0, 2))
    assert end["sea_level_pressure"].notnull().mean() > 0.6
    np.testing.assert_allclose(end["temperature"], start["temperature"])  # it is persistence


MODEL = """
import netCDF4
import numpy as np
from opsda import Ensemble

class Leaky:
    def __init__(self, domain):
        pass

    def forecast(self, start, times):
        for hours, time in enumerate(times, 1):
            fields = start.copy().fields
            fields["temperature"][..., 1 : 2 * hours - 1] = np.nan
            rain = hours * np.arange(4.0) + 0 * fields["surface_pressure"]
            yield Ensemble(time, fields | {"precipitation": rain, "haze": 2 * rain})
"""


def test_a_class_s_own_fields_appear_and_its_failed_members_do_not(command, tmp_path):
    (tmp_path / "leaky.py").write_text(MODEL)
    paths = write_members(tmp_path, regional_domain(), 4, runs.START)[1]
    model = "--set=model.kind=python", f"--set=model.name={tmp_path}/leaky.py:Leaky"
    assert command("init", tmp_path / "run", "--from", *paths, *model).status == 0
    outcome = command(
        *("forecast", tmp_path / "run", "--length=3h", "--every=1h", "--output", tmp_path, *QUICK),
        *("--threshold=haze > 3", "--set=products.members=true", "--set=products.formats=netcdf"),
    )
    assert (outcome.status, "3 members blew up within 3 h" in outcome.err) == (1, True)
    start, end = (xarray.load_dataset(tmp_path / f"forecast_00{h}h.nc").max() for h in (0, 2))
    assert (start["precipitation"], end["precipitation"], end["haze"]) == (0, 3, 6)
    assert end["probability_of_haze_above_3"] == 0.5
    members = xarray.load_dataset(tmp_path / "forecast_002h_members.nc")
    assert members["realization"].values.tolist() == [1, 4]


def test_katrina_s_point_forecasts_start_from_wrf_python_s_pressure(command, tmp_path, data):
    wrf = xarray.load_dataset(data / "models/wrf/katrina.nc", decode_cf=False).isel(Time=[0])
    for number in range(4):  # simulated members, whose mean is the real state
        wrf.assign(U=wrf["U"].copy(data=wrf["U"] + number - 1.5)).to_netcdf(
            tmp_path / f"m{number}.nc"
        )
    (tmp_path / "leaky.py").write_text(MODEL)
    model = "--set=model.kind=python", f"--set=model.name={tmp_path}/leaky.py:Leaky"
    assert command("init", tmp_path / "run", "--from", *tmp_path.glob("m?.nc"), *model).status == 0
    with netCDF4.Dataset(data / "models/wrf/katrina-diagnostics.nc") as file:
        lat, lon, expected = (file[name][35:47, 35:47].ravel() for name in ("lat", "lon", "slp"))
    rows = "".join(f"P{n},{lat[n]},{lon[n]}\n" for n in range(len(lat)))
    (tmp_path / "eyewall.csv").write_text(f"name,lat,lon\n{rows}")
    outcome = command(
        *("forecast", tmp_path / "run", "--length=1h", "--output", tmp_path / "out", *QUICK),
        *("--places", tmp_path / "eyewall.csv", "--set=products.fields=sea_level_pressure"),
    )
    assert outcome.status == 0, outcome.err
    with (tmp_path / "out/points.csv").open() as file:
        found = [float(row["mean"]) for row in csv.DictReader(file) if row["lead_hours"] == "0"]
    np.testing.assert_allclose(np.array(found) / 100, expected, atol=0.5)
    product = xarray.load_dataset(tmp_path / "out/forecast_000h.nc")
    assert 48 <= product.sizes["lat"] <= product.sizes["lon"] < 64


def test_forecast_leads_that_can_do_nothing_say_so(run):
    def said(*overrides, until=None):
        return idle_forecast_leads(Run.open(run.directory, overrides), until) or ""

    longer, ended = "products.forecast_leads=48h", f"cycle.end={stamp(runs.at(2))}"
    assert "opsda forecast" in said(longer, ended)
    assert "opsda forecast" in said(longer, until=runs.at(5))  # none of those is at 12 UTC
    assert "forecast_hours is empty" in said("products.forecast_hours=[]")
    assert said(longer) == said(longer, until=runs.at(6)) == said(ended) == ""


def test_the_learned_correction_grows_through_the_first_interval_and_then_ends(run):
    def read(members, times):
        return (Ensemble(time, {"x": np.zeros((1, 1, 1))}) for time in times)

    bias = ModelBias({hour: {"x": np.array(2.0 + hour)} for hour in (0, 6, 12, 18)})
    source = LongForecast(SimpleNamespace(run=run, read=read), runs.START, bias)
    states = source.read(range(1), [runs.START + hours * HOUR for hours in (3, 6, 12)])
    assert [state["x"].item() for state in states] == [4, 8, 0]
