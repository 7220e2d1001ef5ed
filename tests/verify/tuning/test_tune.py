import json

import numpy as np
import pytest

from opsda.grids.sphere import unit_vectors
from opsda.ingest.qc.default_errors import DefaultErrors
from opsda.obs.observations import Observations
from opsda.physics import EARTH_RADIUS
from opsda.verify.tuning.localization import suited_width
from support.feedback import add_cycle, empty_run
from support.runs import cycled_run, fingerprint
from support.verified import one

TRUE = {"temperature": 1.0, "wind": 2.0, "surface_pressure": 100.0}
ALL = "--since", "2021010100"


@pytest.fixture
def tuned(command, tmp_path):
    """Runs opsda tune, and gives its JSON. The table is tmp_path/tuned.toml."""

    def call(directory, *options):
        outcome = command(
            "tune", directory, "--json", "--output", tmp_path / "tuned.toml", *options
        )
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return call


def values(count, error, spread, seed=0, **columns):
    """The departures of an optimal analysis of each value alone."""
    random = np.random.default_rng(seed)
    ombg = random.normal(0, np.hypot(error, spread), count)
    places = {"lon": random.uniform(0, 360, count), "lat": random.uniform(-60, 60, count)}
    fit = {"ombg": ombg, "oman": ombg * error**2 / (error**2 + spread**2)}
    return places | fit | {"value": 0.0, "error": error, "BackgroundSpread": spread} | columns


def errors_of(table, **columns):
    probe = Observations.from_columns(time="NaT", lat=0, lon=0, **{"value": 0} | columns)
    return DefaultErrors(table).fill(probe).error


def test_two_rounds_find_errors_that_were_wrong_by_a_factor_of_two(tuned, tmp_path):
    table = "[sonde]\ntemperature = 2\nwind = 1\n[ship]\nsurface_pressure = 50\n"
    for name in "first", "second":
        (tmp_path / f"{name}.toml").write_text(table)
        settings = f"observations.error_table=../{name}.toml", "observations.replace_errors=true"
        settings += "model.physics=simple", "verify.spin_up=0"
        run = cycled_run(tmp_path / name, 4, *settings)
        before, found = fingerprint(run.directory), tuned(run.directory)
        table = (tmp_path / "tuned.toml").read_text()
    assert len(found["errors"]) == 7
    for row in found["errors"]:
        assert row["tuned"] == pytest.approx(TRUE[row["variable"]], rel=0.15)
    assert fingerprint(run.directory) == before


def test_the_table_has_the_estimates_and_keeps_what_was_not_tuned(tuned, command, tmp_path):
    (tmp_path / "own.toml").write_text('[buoy]\nwind = 9\n["my kite"]\ntemperature = 7\n')
    run = empty_run(tmp_path / "run", '[observations]\nerror_table = "../own.toml"\n')
    sonde = {"platform": "sonde", "variable": "temperature"}
    damp = {"platform": "sonde", "variable": "specific_humidity", "pressure": 7e4, "value": 0.002}
    add_cycle(
        run,
        1,
        values(3000, 2.0, 1.0, pressure=850e2, **sonde),
        values(3000, 0.5, 0.25, pressure=500e2, **sonde),
        values(20, 9.0, 1.0, pressure=700e2, **sonde),
        values(20, 1.0, 1.0, platform="buoy", variable="eastward_wind"),
        values(3000, 3.0, 1.5, platform="my kite", variable="temperature", pressure=9e4),
        values(3000, 1e-3, 5e-4, **damp),
        values(300, 1.0, 1.0, platform="satellite", variable="radiance_7"),
    )
    found, table = tuned(run.directory), tmp_path / "tuned.toml"
    low, middle, high = errors_of(table, pressure=[850e2, 700e2, 500e2], **sonde)
    assert (low, high) == pytest.approx((2, 0.5), rel=0.04)
    assert high < middle < low
    assert one(found["errors"], pressure=700e2, variable="temperature")["tuned"] is None
    assert errors_of(table, **damp) == pytest.approx(1e-3, rel=0.04)
    assert errors_of(table, platform="buoy", variable="eastward_wind") == 9
    assert errors_of(table, platform="my kite", variable="temperature") == pytest.approx(3, 0.04)
    assert found["inflation"]["implied"] == pytest.approx(1, abs=0.1)
    assert found["localization"]["suited_km"] is None
    printed = command("tune", run.directory).out
    for words in "too few", "as they are: buoy wind", "no entry for satellite", "replace_errors":
        assert words in printed


def test_the_tails_that_the_background_check_cut_off_count_but_gross_errors_do_not(tuned, tmp_path):
    part = values(6000, 200.0, 50.0, platform="ship", variable="surface_pressure")
    part["ombg"][:30] = 5000
    part["qc"] = np.where(np.abs(part["ombg"]) > 350, "background_check", "ok")
    add_cycle(empty_run(tmp_path / "run"), 1, part)
    assert one(tuned(tmp_path / "run")["errors"])["tuned"] == pytest.approx(200, rel=0.03)


def test_an_occultation_s_error_is_tuned_as_a_share_of_its_value(tuned, command, tmp_path):
    ray = {"platform": "gnssro", "variable": "bending_angle", "pressure": 100e2}
    value = np.geomspace(1e-3, 1e-2, 2000)
    add_cycle(empty_run(tmp_path), 1, values(2000, 0.03 * value, 0.01 * value, value=value, **ray))
    tuned(tmp_path)
    assert errors_of(tmp_path / "tuned.toml", value=0.02, **ray) == pytest.approx(6e-4, rel=0.05)
    assert command("tune", tmp_path).out.splitlines()[2].split()[2:6:3] == ["%", "3.00"]


def test_only_the_cycles_since_the_errors_changed_count(tuned, tmp_path):
    for number, (error, name) in enumerate([(300.0, "a.toml"), (100.0, "b.toml")], 1):
        (tmp_path / name).write_text("[ship]\nwind = 1\n")
        run = empty_run(tmp_path / "run", f'[observations]\nerror_table = "../{name}"\n')
        add_cycle(
            run, number, values(900, error, 50.0, platform="ship", variable="surface_pressure")
        )
    assert one(tuned(run.directory)["errors"])["tuned"] == pytest.approx(100, rel=0.1)
    assert one(tuned(run.directory, *ALL)["errors"])["count"] == 1800


def test_the_reach_of_the_background_s_errors_and_a_small_spread_are_found(tuned, tmp_path):
    run, random = empty_run(tmp_path / "run"), np.random.default_rng(1)
    lon, lat = random.uniform(-30, 30, (2, 500))
    points = unit_vectors(lon, lat) * EARTH_RADIUS
    covariance = np.exp(-((points[:, None] - points) ** 2).sum(-1) / (2 * 300e3**2))
    gain = np.linalg.solve(covariance + np.eye(500), covariance)
    draws = random.multivariate_normal(
        np.zeros(500), covariance + np.eye(500), 6, method="cholesky"
    )
    for number, ombg in enumerate(draws, 1):
        part = {"lon": lon, "lat": lat, "platform": "ship", "variable": "temperature", "value": 0}
        part |= {"error": 1.0, "ombg": ombg, "oman": ombg - gain @ ombg, "BackgroundSpread": 0.5}
        add_cycle(run, number, part)
    found = tuned(run.directory, *ALL)
    assert found["inflation"]["implied"] == pytest.approx(4, rel=0.15)
    suited = suited_width(300, run.settings.ensemble.members)
    assert found["localization"]["suited_km"] == pytest.approx(suited, rel=0.12)


def test_the_suited_width_is_where_the_best_weight_of_a_sample_covariance_is_0_61():
    random, members = np.random.default_rng(0), 20
    correlation = np.exp(-(suited_width(1.0, members) ** 2) / 2)
    x, noise = random.normal(size=(2, 40_000, members))
    y = correlation * x + np.sqrt(1 - correlation**2) * noise
    sample = ((x - x.mean(1, keepdims=True)) * y).sum(1) / (members - 1)
    best = correlation * sample.mean() / np.mean(sample**2)
    assert best == pytest.approx(np.exp(-0.5), abs=0.01)


def test_what_cannot_be_tuned_is_refused(command, tmp_path):
    run = empty_run(tmp_path)
    assert "has no feedback" in command("tune", tmp_path).err
    add_cycle(run, 1, values(200, 1.0, 1.0, variable="temperature", qc="monitored"))
    assert "assimilated no observation" in command("tune", tmp_path).err
    add_cycle(run, 2, values(5, 1.0, 1.0, variable="temperature"))
    assert "not written" in command("tune", tmp_path, "--output", tmp_path / "e.toml").err
    assert command("tune", tmp_path, "--output", tmp_path / "opsda.toml").status == 2
