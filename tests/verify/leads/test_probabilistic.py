"""Each probabilistic score against its definition, or against a closed form."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import integrate, stats

from opsda.cycle.products.thresholds import Threshold
from opsda.obs.probabilistic import fair_crps
from opsda.verify.leads import cases
from opsda.verify.leads.probabilistic import normal_crps, normal_probability
from opsda.verify.scores.places import Averager
from opsda.verify.scores.sample import EVENT_COLUMNS, Sample

WARM = Threshold("temperature", 850e2, True, 0.0, "warm")


def sample(truth, mean, **more):
    places = np.zeros(len(truth))
    return Sample(
        Averager.of_points(places, places, {"all": (-90, 90, 0, 360)}), truth, mean, **more
    )


def brier(found, published=None):
    table = pd.DataFrame(found.event_rows(WARM, published), columns=EVENT_COLUMNS)
    table = table.assign(against="", lead_hours=24.0, time=pd.Timestamp(0, tz="UTC"))
    scores, diagram = cases.event_scores(table)
    return scores.iloc[0], diagram


@given(st.floats(-5, 5), st.floats(0.1, 5))
def test_the_normal_crps_is_the_integral_of_its_definition(error, spread):
    def square(x):
        return (stats.norm.cdf(x, error, spread) - (x > 0)) ** 2

    grid = np.linspace(1e-12, 50, 20_001)
    expected = integrate.simpson(square(grid) + square(-grid), x=grid)
    assert normal_crps(np.array(error), np.array(spread)) == pytest.approx(expected, abs=1e-6)


def test_without_spread_the_crps_is_the_absolute_error_and_the_probability_certain():
    error = np.array([-2.0, 0.0, 3.0, np.nan])
    np.testing.assert_array_equal(normal_crps(error, np.zeros(4)), [2, 0, 3, np.nan])
    np.testing.assert_array_equal(normal_probability(error, np.zeros(4)), [0, 0, 1, np.nan])


@given(arrays(float, st.integers(2, 9), elements=st.floats(-100, 100)))
def test_the_fair_crps_is_the_sum_over_pairs(misses):
    pairs = np.abs(misses[:, None] - misses).sum() / (2 * len(misses) * (len(misses) - 1))
    expected = np.abs(misses).mean() - pairs
    assert fair_crps(misses[None].copy())[0] == pytest.approx(expected, abs=1e-9)


def test_a_reliable_normal_ensemble_has_the_closed_forms():
    # A signal and a noise of equal size make the probability uniform on 0 to 1.
    random = np.random.default_rng(0)
    signal, noise, before = random.normal(size=(3, 60_000))
    found = sample(signal + noise, signal, spread=np.ones(len(signal)), persisted=2**0.5 * before)
    members = signal[:, None] + random.normal(size=(len(signal), 4))
    for each in found, sample(signal + noise, signal, members=members):
        assert next(each.scores())[5] == pytest.approx(1 / np.sqrt(np.pi), rel=0.01)
    assert next(found.scores())[-1] == pytest.approx(2 * np.sqrt(2 / np.pi), rel=0.01)
    scores, diagram = brier(found)
    expected = {"brier": 1 / 6, "resolution": 1 / 12, "uncertainty": 1 / 4, "reliability": 0}
    for name, value in (expected | {"skill": 1 / 3, "persistence_brier": 1 / 2}).items():
        assert scores[name] == pytest.approx(value, abs=0.005)
    np.testing.assert_allclose(diagram["frequency"], diagram["probability"], atol=0.02)


@given(arrays(float, (12, 11), elements=st.sampled_from([-1.0, 1.0, 2.0])))
def test_the_parts_add_up_to_the_brier_score_of_ten_members(values):
    truth, members = np.append(values[:-1, 0], np.nan), values[:, 1:]
    scores = brier(sample(truth, members.mean(axis=1), members=members))[0]
    expected = np.mean(((members[:-1] > 0).mean(axis=1) - (truth[:-1] > 0)) ** 2)
    assert scores["brier"] == pytest.approx(expected)
    parts = scores["reliability"] - scores["resolution"] + scores["uncertainty"]
    assert parts == pytest.approx(expected, abs=1e-12)


def test_a_published_probability_goes_before_the_normal_one():
    found = sample(np.array([1.0, -1.0]), np.zeros(2), spread=np.ones(2))
    assert brier(found)[0]["brier"] == pytest.approx(0.25)
    assert brier(found, np.array([0.9, 0.3]))[0]["brier"] == pytest.approx(0.05)


@given(
    st.sets(
        st.tuples(st.sampled_from("ab"), st.integers(0, 4), st.sampled_from([6, 12, 24])),
        min_size=1,
    )
)
def test_every_lead_keeps_the_same_starts_and_no_lead_is_lost_needlessly(verified):
    table = pd.DataFrame(sorted(verified), columns=["variable", "day", "lead_hours"])
    table["time"] = pd.to_datetime(24 * table["day"] + table["lead_hours"], unit="h", utc=True)
    kept = cases.same_cases(table, ["variable"])
    for variable, rows in table.groupby("variable"):
        leads = rows.groupby("day")["lead_hours"].agg(frozenset)
        own = kept[kept["variable"] == variable]
        chosen = frozenset(own["lead_hours"])
        assert len(chosen) == leads.map(len).max()
        assert len(own) == len(chosen) * (leads == chosen).sum()
