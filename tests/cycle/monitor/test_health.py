import numpy as np
import pytest

from opsda.cycle.carried.inflation import Inflation
from opsda.cycle.commands import status
from opsda.cycle.monitor import health, statistics
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.feedback import Feedback
from opsda.obs.observations import QC, Variable
from opsda.support.times import iso
from support.atmosphere import observations
from support.runs import at


def summary(cycle, sondes=400, rejected=8, ombg=1.2, spread=0.6, at_minimum=0, at_maximum=0):
    counts = {"ship": {"ok": 100}}
    row = {"platform": "sonde", "variable": "temperature", "count": sondes, "error": 1.0}
    row |= {"used": sondes - rejected, "ombg_rms": ombg, "spread": spread}
    if sondes:
        counts["sonde"] = {"ok": sondes - rejected, "background_check": rejected}
    return {
        "time": iso(at(cycle)),
        "counts": counts,
        "coverage": [(sondes + 100) // 16] * 16,
        "departures": [row] * bool(sondes),
        "spread": {"background": {"temperature": spread}},
        "inflation": {"share_at_minimum": at_minimum, "share_at_maximum": at_maximum},
    }


def found(now, history):
    return [f"{c.check}: {c.text}" for c in health.check(at(len(history) + 1), now, history)]


WEEK = [summary(cycle) for cycle in range(1, 29)]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"sondes": 0}, "platform: sonde has gone: no values, where 400 are usual; look at"),
        ({"sondes": 200}, "platform: sonde has halved: 200 values"),
        ({"ombg": 2.4}, "departures: O-B of sonde temperature jumped to 2.0 times"),
        ({"rejected": 120}, "rejections: rejections of sonde jumped to 30% from the usual 2%"),
        ({"spread": 0.2, "ombg": 1.6}, "spread: the spread is collapsing: it is 0.16 of"),
        ({"spread": 1.3}, "spread: the spread is running away: 1.3 K"),
        ({"at_maximum": 0.1}, "inflation: inflation is at its maximum bound at 10%"),
        ({"at_minimum": 0.6}, "inflation: inflation is at its minimum bound at 60%"),
    ],
)
@pytest.mark.parametrize("history", [WEEK, WEEK[:12]], ids=["week", "three days"])
def test_each_fault_gives_its_own_warning_alone(change, expected, history):
    (concern,) = found(summary(0, **change), history)
    assert concern.startswith(expected)


@pytest.mark.parametrize("cycles", [2, 4, 11])
@pytest.mark.parametrize(
    ("change", "check"),
    [
        ({"sondes": 150}, None),
        ({"ombg": 2.6, "spread": 1.5}, None),
        ({"spread": 0.25}, None),
        ({"rejected": 80}, None),
        ({"sondes": 0}, "platform"),
        ({"ombg": 5.0, "spread": 2.0}, "departures"),
        ({"rejected": 200}, "rejections"),
        ({"spread": 0.1, "ombg": 2.0}, "spread"),
    ],
)
def test_a_runs_first_days_warn_only_of_gross_changes(cycles, change, check):
    checks = [text.partition(":")[0] for text in found(summary(0, **change), WEEK[:cycles])]
    assert checks == ([check] if check else [])


def test_a_platform_that_varies_much_from_day_to_day_has_not_halved():
    days = [400, 150, 700, 380, 200, 650, 420]
    history = [summary(cycle, sondes=days[(cycle - 1) // 4]) for cycle in range(1, 29)]
    assert found(summary(29, sondes=160), history) == []


def test_one_biased_platform_does_not_speak_for_the_spread():
    now = summary(29, ombg=1.6, spread=1.0)
    biased = {"platform": "ship", "count": 100, "used": 100, "ombg_rms": 20.0}
    now["departures"].append(now["departures"][0] | biased)
    assert found(now, WEEK) == []


def test_a_spread_that_grows_to_match_the_error_is_not_running_away():
    history = [summary(cycle, ombg=2.0, spread=0.6) for cycle in range(1, 29)]
    assert found(summary(29, ombg=2.0, spread=1.6), history) == []


def test_ordinary_scatter_gives_no_warning():
    random, history = np.random.default_rng(0), []
    for cycle in range(1, 400):
        count = int(random.poisson(60))
        rms = float(np.sqrt(np.mean(random.normal(0, 1.2, count) ** 2)))
        now = summary(
            cycle, count, int(random.binomial(count, 0.03)), rms, random.uniform(0.5, 0.7)
        )
        assert not health.check(at(cycle), now, history[-health.HISTORY :])
        history.append(now)


def test_sondes_are_missed_only_at_the_hours_when_they_fly():
    history = [summary(cycle, sondes=400 * (cycle % 2 == 0)) for cycle in range(1, 10)]
    assert found(summary(9, sondes=0), history[:8]) == []
    assert "sonde has gone" in found(summary(10, sondes=0), history)[0]


def test_a_platform_that_stays_away_is_reported_for_days():
    history = WEEK[:16] + [summary(cycle, sondes=0) for cycle in range(17, 29)]
    assert "sonde has gone" in found(summary(29, sondes=0), history)[0]


def test_a_void_is_named_by_where_it_is():
    lat, lon = (grid.ravel() for grid in np.meshgrid(range(-85, 90, 10), range(-175, 180, 10)))
    network = observations(Variable.TEMPERATURE, lat=lat, lon=lon)
    history = [past | {"coverage": statistics.counts_by_box(network)} for past in WEEK]
    left = network[(lat > -30) & ~((lat > 30) & (lon < 0))]
    (concern,) = found(summary(29) | {"coverage": statistics.counts_by_box(left)}, history)
    assert "void has opened in 90S-30S and 30N-90N at 180-90W, 90W-0; look at" in concern


def test_a_repeated_file_does_not_hide_a_halved_platform():
    now = summary(29, sondes=200)
    now["counts"]["sonde"]["duplicate"] = 200
    assert "halved" in found(now, WEEK)[0]


def test_an_empty_or_wholly_rejected_window_is_loud_even_in_the_first_cycle():
    assert "no observations" in found(summary(1, sondes=0) | {"counts": {}}, [])[0]
    rejected = summary(1, sondes=0) | {"counts": {"ship": {"position": 3}}}
    assert "every observation was rejected" in found(rejected, [])[0]


def test_a_slow_runaway_is_caught_by_its_size():
    history = [summary(cycle, spread=15.0) for cycle in range(1, 29)]
    assert "running away" in found(summary(29, spread=16.0), history)[0]


def test_a_land_run_is_judged_and_shown_by_its_own_field(capsys):
    def land(cycle, spread):
        fields = {"soil_moisture": spread}
        return summary(cycle, spread=spread) | {
            "spread": {"background": fields, "analysis": fields},
            "inflation": summary(0)["inflation"] | {"mean": 1, "min": 1, "max": 1},
        }

    history = [land(cycle, 20.0) for cycle in range(1, 9)]
    assert found(land(9, 21.0), history) == []
    assert "running away: 45 in soil_moisture" in found(land(9, 45.0), history)[0]
    statistics.log_spread(Log(None), land(9, 0.0312))
    assert capsys.readouterr().out.startswith("spread: soil_moisture 0.0312 -> 0.0312\n")
    shown = land(9, 0.0312) | {"received": 5, "used": 5, "seconds": 1, "warnings": []}
    header, row = status._table([shown])
    assert "O-B soil_moisture  spread soil_moisture" in header
    assert row.split()[3:5] == ["-", "0.0312"]


def test_counts_and_departures_match_a_hand_count():
    values = observations(
        [Variable.TEMPERATURE] * 3 + [Variable.EASTWARD_WIND],
        error=2.0,
        qc=[QC.OK, QC.BACKGROUND_CHECK, QC.BELOW_GROUND, QC.OK],
        platform=["sonde"] * 3 + ["aircraft"],
    )
    ombg, ones = np.array([1, -7, np.nan, 3]), np.ones(4)
    feedback = Feedback(values, ombg, ombg / 2, ones, ones, ones)
    assert statistics.counts(feedback) == {
        "aircraft": {"ok": 1},
        "sonde": {"ok": 1, "background_check": 1, "below_ground": 1},
    }
    assert statistics.departures(feedback)[1] == {
        "platform": "sonde",
        "variable": "temperature",
        "count": 2,
        "used": 1,
        "ombg_mean": -3,
        "ombg_rms": 5,
        "oman_mean": -1.5,
        "oman_rms": 2.5,
        "spread": 1,
        "error": 2,
    }


def test_inflation_is_summed_up_where_it_is_observed():
    used, observed = np.array([[1.0, 2.0, 9.0]]), np.array([[True, True, False]])
    inflation = Inflation(used, np.array([[1.0, 3.0, 3.0]]), observed)
    assert statistics.inflation_range(inflation, (0.9, 3.0)) == {
        "mean": 1.5,
        "min": 1,
        "max": 2,
        "share_at_minimum": 0,
        "share_at_maximum": 0.5,
    }
