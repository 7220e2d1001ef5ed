import json
import shutil

import netCDF4
import numpy as np
import pytest

from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_state
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.obs.observations import QC, Variable
from opsda.support.times import iso, stamp
from opsda.verify.scores import store, stored_cycle
from support.runs import advance, at, truth
from support.verified import one, rows, write_truth

SURFACE = {"variable": "surface_pressure", "region": "global"}
WARMTH = {"variable": "temperature", "pressure": 500e2, "region": "global", "stage": "analysis"}


def cycle(directory, number):
    return directory / "cycles" / stamp(at(number))


def prune(directory, *numbers):
    for number in numbers:
        for path in cycle(directory, number).rglob("*.nc"):
            path.unlink()


def surface_error(path, number):
    domain, mean = read_state(path)
    error = (mean["surface_pressure"] - truth(2, 5, number)["surface_pressure"]).ravel()
    return np.sqrt(np.average(error.astype(float) ** 2, weights=domain.grid.area))


def test_a_twin_is_scored_as_by_hand(verified, twin):
    found, folder = verified(twin), cycle(twin, 2)
    for stage in "analysis", "background":
        score = one(found, time=iso(at(2)), stage=stage, **SURFACE)
        assert score["rmsd"] == pytest.approx(surface_error(folder / f"{stage}_mean.nc", 2))
        spread = json.loads((folder / "summary.json").read_text())["spread"][stage]
        assert score["spread"] == pytest.approx(spread["surface_pressure"], rel=1e-5)
    # The first third of the run is its spin-up.
    late = [surface_error(cycle(twin, n) / "analysis_mean.nc", n) for n in (2, 3)]
    free = [surface_error(cycle(twin / "free-run", n) / "analysis_mean.nc", n) for n in (2, 3)]
    ours, theirs = np.sqrt(np.mean(np.square([late, free]), axis=1))
    assert one(found["means"], stage="analysis", **SURFACE)["rmsd"] == pytest.approx(ours)
    card = one(found["scorecard"], stage="analysis", **SURFACE)
    assert (card["other"], card["times"], card["low"]) == ("free-run", 2, None)
    assert card["change"] == pytest.approx(ours / theirs - 1, rel=1e-4)
    assert found["unmatched"] == [iso(at(4))]  # the forecast from the second cycle

    observations, groups = read_feedback(folder / "feedback.nc")
    wanted = (observations.qc == QC.MONITORED) & (observations.variable == Variable.TEMPERATURE)
    row = one(
        found["observations_by_time"], time=iso(at(2)), use="withheld", variable="temperature"
    )
    assert row["count"] == wanted.sum() > 10
    assert row["oman_rms"] == pytest.approx(np.sqrt(np.mean(groups["oman"][wanted] ** 2)))
    assert row["ombg_mean"] == pytest.approx(groups["ombg"][wanted].mean())
    assert sum(r["count"] for r in found["ranks"]) == sum(r["count"] for r in found["observations"])

    everything = verified(twin, "--set", "verify.spin_up=0")
    assert one(everything["means"], stage="analysis", **SURFACE)["times"] == 3


def test_a_forecast_is_scored_when_its_reference_arrives(verified, alone):
    assert not rows(verified(alone), stage="forecast")
    write_truth(alone / "truth", 4)
    found = verified(alone)
    forecast = one(found, **WARMTH | {"stage": "forecast"})
    assert (forecast["time"], forecast["lead_hours"]) == (iso(at(4)), 12)
    # On this coarse grid, interpolating the product back would triple the error.
    assert forecast["rmsd"] == pytest.approx(one(found, time=iso(at(3)), **WARMTH)["rmsd"], rel=0.4)


def test_scores_outlive_the_fields_and_are_not_taken_twice(verified, twin, monkeypatch):
    before = verified(twin)
    prune(twin, 1, 2)
    (twin / "truth" / f"{stamp(at(1))}.nc").unlink()
    for name in "read_state", "read_feedback":
        monkeypatch.delattr(stored_cycle, name)
    assert verified(twin) == before


def test_a_changed_reference_is_noticed(verified, alone):
    before = rows(verified(alone), **WARMTH)
    write_truth(alone / "truth", 1, 3, warmer=2)
    prune(alone, 1)
    found = verified(alone)
    change = [
        new["bias"] - old["bias"] for new, old in zip(rows(found, **WARMTH), before, strict=True)
    ]
    assert change == pytest.approx([0, 0, 0, -2], abs=1e-4)
    assert [note for note in found["notes"] if "earlier reference" in note and stamp(at(1)) in note]


def test_a_rewound_cycle_is_forgotten_and_then_scored_afresh(verified, command, alone):
    before = one(verified(alone), time=iso(at(3)), **WARMTH)
    assert command("rewind", alone, stamp(at(2))).status == 0
    assert not rows(verified(alone), time=iso(at(3)))
    advance(Run.open(alone), 3, "observations.monitor=all", until=at(3))
    found = rows(verified(alone), time=iso(at(3)))
    background = one(found, **WARMTH | {"stage": "background"})
    assert one(found, **WARMTH)["rmsd"] == pytest.approx(background["rmsd"]) != before["rmsd"]


def test_files_named_once_stay_apart_from_the_settings(verified, command, alone, tmp_path):
    write_truth(tmp_path / "other", 2, warmer=3)
    usual = verified(alone)
    given = verified(alone, "--against", tmp_path / "other")
    assert one(given, **WARMTH)["bias"] == pytest.approx(
        one(usual, time=iso(at(2)), **WARMTH)["bias"] - 3, abs=1e-4
    )
    assert given["unmatched"] == [iso(at(n)) for n in (0, 1, 3, 4)]
    prune(alone, 2)
    assert verified(alone)["scores"] == usual["scores"]
    write_truth(tmp_path / "late", 5)
    outcome = command("verify", alone, "--against", tmp_path / "late")
    assert (outcome.status, "no valid time matches" in outcome.err) == (2, True)


def test_settings_name_the_reference_the_climate_and_a_control(verified, alone):
    (alone / "truth").rename(alone / "era")
    (alone / "era" / "arriving.nc").write_bytes(b"CDF")
    assert verified(alone, "--until", stamp(at(1)))["scores"] == []
    wanted = "verify.against=era/*.nc", f"verify.climatology=era/{stamp(at(0))}.nc"
    wanted += ("verify.compare=../control",)
    found = verified(alone, "--until", stamp(at(1)), *(f"--set={each}" for each in wanted))
    assert -1 < one(found, time=iso(at(1)), **WARMTH)["acc"] < 1
    assert {row["other"] for row in found["scorecard"]} == {"control"}
    assert [note for note in found["notes"] if "arriving.nc" in note]


def test_pruned_runs_are_compared_by_their_stored_scores(verified, alone, tmp_path):
    control, against = tmp_path / "control", ("--against", alone / "truth", "--since", stamp(at(3)))
    shutil.copytree(alone, tmp_path / "whole")
    wanted = one(
        verified(tmp_path / "whole", "--compare", control, *against)["scorecard"], **WARMTH
    )
    for directory in alone, control:
        verified(directory, *against)
        prune(directory, 3)
    found = one(verified(alone, "--compare", control, *against)["scorecard"], **WARMTH)
    assert found["change"] == pytest.approx(wanted["change"])


def test_damage_costs_one_cycle_and_is_named(verified, command, alone, monkeypatch):
    (cycle(alone, 1) / "analysis_mean.nc").write_bytes(b"damaged")
    prune(alone, 2)
    found = verified(alone)
    assert [row["time"] for row in rows(found, **WARMTH)] == [iso(at(0)), iso(at(3))]
    assert "analysis_mean.nc is damaged" in found["notes"][0]
    assert f"pruned first: {stamp(at(2))}" in found["notes"][1]

    for path in (alone / "scores").rglob("*.*"):
        path.write_bytes(path.read_bytes()[:200])
    assert verified(alone) == found
    monkeypatch.setattr(store, "FORMAT", 0)
    outcome = command("verify", alone)
    assert (outcome.status, "from a newer opsda" in outcome.err) == (2, True)


def test_each_breakdown_prints_and_netcdf_has_the_maps(command, twin, tmp_path):
    for by, word in (
        (None, "beside the free run"),
        ("time", stamp(at(1))),
        ("lead", "6 h"),
        ("level", "500"),
    ):
        outcome = command("verify", twin, *(["--by", by] if by else []))
        assert (outcome.status, word in outcome.out) == (0, True)
    assert (
        command("verify", twin, "--since", stamp(at(3)), "--output", tmp_path / "a.nc").status == 0
    )
    (_, after), (_, before) = (
        read_state(cycle(twin, 3) / f"{n}_mean.nc") for n in ("analysis", "background")
    )
    increment = (after["surface_pressure"] - before["surface_pressure"]).ravel()
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        stored = file["ensemble_maps"]["surface_pressure_increment_mean"][:]
        np.testing.assert_allclose(stored, increment, atol=np.ptp(increment) / 6e4)
        assert "withheld" in file["observations"]["use"][:]


def test_another_reference_that_lacks_a_time_is_named(verified, alone):
    before = verified(alone, "--until", stamp(at(1)))
    write_truth(alone / "later", 0)
    found = verified(alone, "--until", stamp(at(1)), "--set", "verify.against=later")
    assert found["scores"] == before["scores"]
    assert found["notes"][0].endswith(f"lack these times: {stamp(at(1))}.")
