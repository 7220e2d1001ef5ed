import json

import numpy as np
import pytest

from opsda.verify.experiments.gasperoni_wang.skill import skill
from opsda.verify.experiments.gasperoni_wang.twin import Twin


def test_skill_is_the_papers_equation_7():
    twin = Twin(2)
    actual = np.random.default_rng(0).normal(size=(5, 2, len(twin.domain.grid)))
    for factor, expected in (1, 1), (0, 0), (0.4, 0.4), (3, -1):
        assert skill(twin, factor * actual, actual) == pytest.approx([expected] * 2)


def test_a_small_experiment_runs_from_end_to_end(command, tmp_path):
    outcome = command(
        "experiment", "gasperoni-wang-2015", "--ne", 2, "--cycles", 3, "--output", tmp_path
    )
    first, *_, last = json.loads((tmp_path / "results.json").read_text())["days"]
    assert f"{last['skill']['global']['confidence'][0]:.2f}" in outcome.out
    at_once = {method: scores[0] for method, scores in first["skill"]["global"].items()}
    assert at_once["fixed"] == pytest.approx(at_once["advected"])
    assert at_once["fixed"] > 0.8 > 0 > at_once["none"]
    assert first["peak"] > 0.95
    assert last["single"]["advected"] < last["single"]["fixed"]
    assert len(list(tmp_path.glob("*.png"))) == 4
    options = "--ne", 2, "--cycles", 3, "--output", tmp_path, "--json"
    found = json.loads(command("experiment", "gasperoni-wang-2015", *options).out)["findings"]
    (table,) = [each for each in found if each["claim"] == "Skill of the table on day 4"]
    expected = last["skill"]["global"]["confidence"][0]
    assert (table["ours"], table["reproduced"]) == (round(expected, 3), expected >= 0.3)
