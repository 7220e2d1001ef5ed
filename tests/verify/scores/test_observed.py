from dataclasses import replace

import numpy as np
import pytest

from opsda.obs.observations import QC, Observations, Variable
from opsda.verify.scores.observed import Departures, statistics


def departures(ombg, oman=None, stations=(), **columns):
    ombg = np.asarray(ombg, float)
    usual = {"time": "2020-01-01", "lat": 0, "lon": 0, "variable": Variable.TEMPERATURE}
    usual |= {"value": np.arange(len(ombg)), "pressure": 500e2, "error": 1.0, "platform": "sonde"}
    groups = {"ombg": ombg, "oman": ombg if oman is None else oman, "BackgroundRank": 0 * ombg}
    groups |= {"BackgroundSpread": 1.5 + 0 * ombg, "BackgroundCRPS": abs(ombg)}
    return Departures(Observations.from_columns(**usual | columns), groups, stations)


def test_desroziers_finds_the_true_error_of_an_optimal_analysis():
    random = np.random.default_rng(0)
    ombg = random.normal(0, 2, 20000) - random.normal(0, 1.5, 20000)
    gain = 1.5**2 / (1.5**2 + 2**2)
    row = statistics(departures(ombg, (1 - gain) * ombg).sums(), ["platform"]).iloc[0]
    assert (row["error"], row["spread"]) == (1, 1.5)
    assert row["desroziers"] == pytest.approx(2, rel=0.02)
    assert row["consistency"] == pytest.approx(np.sqrt(1.5**2 + 1) / 2.5, rel=0.02)


def test_values_are_grouped_by_use_and_by_layer():
    found = departures(
        [1, 2, 3, 4, 5, 6, np.nan, 8, 9],
        qc=[0, 0, QC.MONITORED, QC.MONITORED, QC.BACKGROUND_CHECK, QC.DUPLICATE, 0, 0, 0],
        station=["a", "a", "a", "03772", "03772", "a", "a", "a", "a"],
        pressure=[590e2, 595e2, 5e4, 5e4, 5e4, 5e4, 5e4, np.nan, 1e5],
        platform=["sonde"] * 8 + ["ship"],
        stations=["3772"],
    ).sums()
    assert {(r.use, r.pressure, r.ombg) for r in found.itertuples()} == {
        ("used", 500e2, 1),
        ("used", 700e2, 2),
        ("monitored", 500e2, 3),
        ("withheld", 500e2, 4),
        ("withheld, rejected", 500e2, 5),
        ("used", 0, 8),
        ("used", 0, 9),
    }
    assert statistics(found, ["use"])["desroziers"].notna().tolist() == [False, True, False, False]


def test_two_runs_meet_on_the_values_that_either_let_pass():
    failed = QC.BACKGROUND_CHECK
    ours = departures([1, 2, 3, 4, 5], qc=[0, failed, 0, failed, 0])
    theirs = departures([40, 30, 20, 10], qc=[failed, failed, 0, 0], value=[3, 2, 1, 0])
    (row,) = ours.beside(theirs).itertuples()
    assert (row.count, row.ombg2, row.other_ombg2) == (3, 1 + 4 + 9, 100 + 400 + 900)


def test_a_rejected_value_of_a_monitored_kind_is_not_taken_for_used():
    ours = departures([1, 2], qc=[QC.MONITORED, QC.BACKGROUND_CHECK])
    free = replace(ours, observations=replace(ours.observations, qc=np.array([1, 1])))
    assert ours.beside(free)["use"].tolist() == ["monitored"]


def test_a_cycle_without_observations_has_empty_tables():
    none = departures([], value=[])
    assert [len(t) for t in (none.sums(), none.ranks(), none.positions(), none.beside(none))] == [
        0
    ] * 4
