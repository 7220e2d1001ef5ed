from pathlib import Path

import numpy as np
import pytest

from opsda.support.terminal import silent
from opsda.verify.experiments.winter.leads import LeadScores, score_leads
from opsda.verify.experiments.winter.reanalysis import Reanalysis
from opsda.verify.experiments.winter.scores import Scores
from support import runs


@pytest.mark.parametrize(("errors", "day"), [([1, 3, 7], 1.5), ([6, 3, 7], 0), ([1, 2, 3], None)])
def test_skill_ends_where_the_forecast_first_meets_the_month_s_mean(errors, day):
    lines = {"forecast": np.array(errors, float), "month_mean": np.full(3, 5.0)}
    assert LeadScores([], np.arange(3.0), {"north": lines}).skill_ends("north") == day


def test_a_pressure_that_rises_steadily_gives_the_known_errors(tmp_path):
    run = runs.cycled_run(tmp_path / "run", 1)
    lat, lon = np.arange(-90, 91, 30.0), np.arange(0, 360, 30.0)
    pressure = {runs.at(n): np.full((7, 12), 2e5 + 1e3 * n) for n in range(7)}
    truth = Reanalysis(Path(), lat, lon, pressure, {})
    scores = Scores(runs.flat_earth(2, 5), [runs.at(1)], np.array([True]), {}, {}, {})
    found = score_leads(run, truth, scores, silent)
    assert found.days.tolist() == [0, 0.5, 1]  # as far as the truth goes
    tropics = found.rmsd["tropics"]
    np.testing.assert_allclose(tropics["persistence"], [0, 20, 40], atol=1e-3)
    np.testing.assert_allclose(tropics["month_mean"], [20, 0, 20], atol=1e-3)
    # The model stays near 1000 hPa, so its error rises with the truth.
    np.testing.assert_allclose(np.diff(tropics["forecast"]), 20, atol=3)
