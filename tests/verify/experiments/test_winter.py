import json
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from opsda.support.errors import InputError
from opsda.verify.experiments.winter.reanalysis import Reanalysis, read_reanalysis
from opsda.verify.experiments.winter.runs import Sites, read_sites, simulate
from opsda.verify.experiments.winter.scores import Scores
from support.atmosphere import flat_domain

START = datetime(2025, 12, 1, tzinfo=UTC)
SMALL = ["--ne=2", "--set=model.levels=5", "--set=ensemble.members=8"]


def wave(lon, lat):
    return 1e5 + 2000 * np.cos(np.radians(lat)) ** 2 * np.sin(np.radians(5 * lon))


def test_barometers_are_the_truth_between_its_points_with_noise_of_one_hectopascal():
    lat, lon = np.arange(-90, 91, 2.5), np.arange(0, 360, 2.5)
    truth = Reanalysis(Path(), lat, lon, {START: wave(*np.meshgrid(lon, lat))}, {})
    random = np.random.default_rng(0)
    sites = Sites(random.uniform(-80, 80, 4000), random.uniform(-180, 180, 4000))
    true = wave(sites.lon, sites.lat)
    np.testing.assert_allclose(truth.pressure_at(START, sites.lon, sites.lat), true, atol=0.1)
    assert np.std(simulate(truth, sites, START, 0).value - true) == pytest.approx(100, rel=0.04)


def test_the_error_splits_into_a_tide_and_the_rest():
    domain, times = flat_domain(), [START + timedelta(hours=6 * n) for n in range(12)]
    tide, rest = np.tile([3.0, -3, 3, -3], 3), np.repeat([99.0, 4, -4], 4)
    error = np.outer(tide + rest, np.ones(len(domain.grid)))
    scores = Scores(domain, times, np.arange(12) >= 4, {"background": error}, {}, Counter())
    tropics = {name: by_region["tropics"] for name, by_region in scores.summary().items()}
    assert tropics == pytest.approx({"background": 5, "systematic": 3, "random": 4})


def test_a_bad_site_is_named_by_its_line(tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n50,10\n95,10\n")
    with pytest.raises(InputError, match=r"sites\.csv, line 3"):
        read_sites(tmp_path / "sites.csv")


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("--month=2031-01", "holds no era5-2031-01.nc"),
        ("--month=December", "write it like 2025-12"),
        ("--set=cycle.start=2025120500", "give --month"),
    ],
)
def test_what_cannot_be_run_is_refused_before_anything_is_written(command, tmp_path, option, text):
    outcome = command(
        "experiment", "winter", "--data", tmp_path, "--output", tmp_path / "o", option
    )
    assert outcome.status != 0
    assert text in outcome.err
    assert not (tmp_path / "o").exists()


def test_persistence_has_its_known_error_in_december(data):
    truth = read_reanalysis(data / "winter/era5-2025-12.nc")
    change = np.diff([truth.pressure[time] for time in truth.cycles(26)[34:]], axis=0) / 100
    tropics = np.abs(truth.lat) <= 20
    assert np.sqrt(np.mean(change[:, tropics] ** 2)) == pytest.approx(2.0, abs=0.1)


def test_a_run_goes_on_where_it_stopped_and_refuses_other_settings(command, data, tmp_path):
    def winter(*options):
        folders = "--data", data / "winter", "--output", tmp_path
        return command("experiment", "winter", *folders, "--month=2026-01", *SMALL, *options)

    assert winter("--days=1").status == 0
    first = tmp_path / "run/cycles/2026010118/summary.json"
    written = first.stat().st_mtime_ns
    outcome = winter("--days=2", "--json")
    assert first.stat().st_mtime_ns == written
    findings = json.loads(outcome.out)["findings"]
    assert [set(each) for each in findings] == [{"claim", "paper", "ours", "reproduced"}] * 6
    scores = json.loads((tmp_path / "results.json").read_text())["scores"]
    assert scores["analysis"]["north"] < scores["background"]["north"]
    assert all((tmp_path / name).exists() for name in ("scores.png", "storm.png"))
    assert "choose another --output" in winter("--days=2", "--set=inflation.rtps=0.1").err
