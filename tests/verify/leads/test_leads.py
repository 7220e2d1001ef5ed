import json
import shutil
from datetime import timedelta

import netCDF4
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from opsda.cycle.monitor.log import Log
from opsda.cycle.store import retention
from opsda.cycle.store.run import Run
from opsda.support.times import iso, stamp
from support.runs import at, cycled_run, simulated
from support.verified import one, rows, write_truth

FORECASTS = "products.formats=netcdf", 'products.forecast_leads=["6h", "18h"]'
FORECASTS += "products.forecast_hours=[0, 6, 12, 18]", "products.pressures_hpa=[850, 500]"
FORECASTS += (
    'products.thresholds=["temperature at 500 hPa < 255 K", "wind_speed at 500 hPa > 9"]',
)
WARMTH = {"variable": "temperature", "pressure": 500e2, "region": "global"}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Five cycles, each with forecasts. The first two starts have been verified at both leads."""
    fine = "products.resolution_degrees=10", "verify.spin_up=0"
    return cycled_run(tmp_path_factory.mktemp("leads") / "run", 5, *FORECASTS, *fine)


@pytest.fixture
def run(made, tmp_path):
    return Run.open(shutil.copytree(made.directory, tmp_path / "run"))


@pytest.fixture
def verified(command):
    def call(*arguments):
        outcome = command("verify", *arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return call


def product(run, cycle, name):
    """Latitudes, longitudes and the 500 hPa temperature."""
    with netCDF4.Dataset(run.folder(at(cycle)) / "products" / f"{name}.nc") as file:
        return [
            np.asarray(x[:], float) for x in (file["lat"], file["lon"], file["temperature"][0, 1])
        ]


def rms(run, pairs):
    squares = []
    for first, second in pairs:
        (lat, _, ours), theirs = product(run, *first), product(run, *second)[2]
        squares.append(np.average(((ours - theirs) ** 2).mean(1), weights=np.cos(np.radians(lat))))
    return np.sqrt(np.mean(squares))


def test_leads_are_scored_on_the_same_cases_as_by_hand(run, verified, command):
    write_truth(run.directory / "truth", *range(6))
    found = verified(run.directory)
    assert {row["against"] for row in found["leads"]} == {"reference", "analyses", "observations"}
    spans = {(row["times"], row["first_start"], row["last_start"]) for row in found["leads"]}
    assert spans == {(2, iso(at(1)), iso(at(2)))}
    assert {row["times"] for row in found["brier"] + rows(found["means"], stage="forecast")} == {2}

    own = one(found["leads"], against="analyses", lead_hours=18, **WARMTH)
    pairs = [((n, "forecast_018h"), (n + 3, "analysis")) for n in (1, 2)]
    assert own["rmsd"] == pytest.approx(rms(run, pairs), rel=0.01)
    pairs = [((n, "analysis"), (n + 3, "analysis")) for n in (1, 2)]
    assert own["persistence_rmsd"] == pytest.approx(rms(run, pairs), rel=0.01)

    # Interpolating the product to the sondes adds the error of its grid, and so only comes close.
    seen, misses = one(found["leads"], against="observations", lead_hours=18, **WARMTH), []
    for n in 1, 2:
        (lat, lon, field), o = product(run, n, "forecast_018h"), simulated(run, n + 3)
        o = o[(o.labels == "temperature") & (o.pressure == 500e2)]
        between = RegularGridInterpolator((lat, lon), field, bounds_error=False, fill_value=None)
        misses += list(between((o.lat, o.lon % 360)) - o.value)
    assert seen["rmsd"] == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=0.06)
    assert seen["spread"] > 1

    printed = command("verify", run.directory, "--by", "lead").out
    for verifier in "the truth", "the run's own analyses", "the observations":
        assert f"Forecasts against {verifier}, global, from {stamp(at(1))} to" in printed


def test_a_folder_of_forecasts_is_scored_against_its_run_or_alone(run, verified, command, tmp_path):
    out, period = tmp_path / "out", ("--until", stamp(at(1)))
    shutil.copytree(run.folder(at(1)) / "products", out)
    (out / "index.html").write_text("a page")
    expected = verified(run.directory, *period)["leads"]
    shutil.rmtree(run.folder(at(1)) / "products")
    shutil.rmtree(run.directory / "scores")
    assert "leads" not in verified(run.directory, *period)
    assert verified(run.directory, "--forecasts", out, *period)["leads"] == expected

    shutil.copy(run.folder(at(4)) / "products" / "analysis.nc", tmp_path / "later.nc")
    alone = one(verified(out, "--against", tmp_path / "later.nc")["leads"], **WARMTH)
    own = one(expected, against="analyses", lead_hours=18, **WARMTH)
    assert (alone["rmsd"], alone["crps"]) == pytest.approx((own["rmsd"], own["crps"]), rel=0.01)

    assert "holds no file such as" in command("verify", run.directory, "--forecasts", tmp_path).err
    assert "with --forecasts" in command("verify", run.directory, out).err
    shutil.rmtree(run.folder(at(1)))
    assert "has no cycle 2021010106" in command("verify", run.directory, "--forecasts", out).err


def test_a_forecast_outlives_keep_until_it_is_scored(run, verified, monkeypatch):
    def left():
        retention.prune(brief, Log(run.directory, echo=False))
        paths = sorted(run.directory.glob("cycles/*/products/*.nc"))
        return [f"{p.parts[-3][-4:]} {p.stem}" for p in paths if p.parts[-3] != stamp(at(5))]

    brief = Run.open(run.directory, ["cycle.keep=1"])
    assert len(left()) == 8
    before = verified(run.directory)
    assert left() == ["0118 forecast_018h", "0200 forecast_018h"]
    assert verified(run.directory) == before
    monkeypatch.setattr(retention, "UNVERIFIED", timedelta(hours=-7))  # the first has waited enough
    assert left() == ["0200 forecast_018h"]


def test_the_members_and_the_published_probabilities_are_what_is_scored(verified, tmp_path):
    settings = "products.members=true", "products.fields=all", "products.forecast_leads=6h"
    run = cycled_run(tmp_path / "run", 2, *FORECASTS, *settings, "products.forecast_hours=6")
    start, end = (run.folder(at(n)) / "products" for n in (1, 2))
    with netCDF4.Dataset(start / "forecast_006h_members.nc") as file:
        members = np.squeeze(file["temperature"][:])[:, 1].astype(float)
    lat, _, truth = product(run, 2, "analysis")
    pairs = np.abs(members[:, None] - members).sum((0, 1)) / (2 * 8 * 7)
    crps = np.abs(members - truth).mean(0) - pairs
    brier = ((members < 255).mean(0) - (truth < 255)) ** 2
    crps, brier = (np.average(x.mean(1), weights=np.cos(np.radians(lat))) for x in (crps, brier))

    found = verified(run.directory)
    own = {"against": "analyses", "region": "global"}
    assert one(found["leads"], **own | WARMTH)["crps"] == pytest.approx(crps, rel=1e-3)
    cold, windy = rows(found["brier"], **own)
    assert cold["brier"] == pytest.approx(brier, rel=1e-3)
    assert windy["event"].startswith("wind speed")
    assert one(found["leads"], variable="sea_level_pressure", **own)["rmsd"] < 200

    (start / "forecast_006h_members.nc").unlink()
    alone = verified(start, "--against", end / "analysis.nc", "--set", FORECASTS[-1])
    assert rows(alone["brier"], region="global")[0]["brier"] == pytest.approx(brier, rel=1e-3)
