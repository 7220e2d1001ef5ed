import json
import shutil

import numpy as np
import pytest

from opsda.cli import run
from opsda.support.errors import InputError
from opsda.verify.experiments.common import Results, plus_minus

TINY = ["model.ne=2", "model.levels=4", "ensemble.members=8", "analysis.threads=1"]
COMMAND = ["experiment", "shin-2016", "--days=1", "--seeds=1", *(f"--set={s}" for s in TINY)]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    directory = tmp_path_factory.mktemp("shin")
    assert run([*COMMAND, f"--output={directory}"]) == 0
    return directory


def test_every_run_beats_the_free_one_and_each_inflation_widens_the_spread(output):
    found = json.loads((output / "results.json").read_text())["findings"]
    assert (len(found), len(list(output.glob("*.png")))) == (8, 4)
    for measures in found.values():
        assert measures["analysis_error/temperature"] < measures["free_error/temperature"]
    key = "background_spread_ratio/eastward_wind"
    for name in "additive", "rtpp", "rtps":
        assert found[f"imperfect-{name}"][key] > found["imperfect-0.04"][key]


def test_the_larger_sigma_adapts_sooner(output):
    found = json.loads((output / "results.json").read_text())["findings"]
    slow, fast = (found[f"imperfect-{sd}"]["last_inflation/globe"][0] - 1 for sd in (0.01, 0.04))
    assert fast / slow == pytest.approx((0.04 / 0.01) ** 2, rel=0.2)


def test_it_resumes_and_names_a_run_that_blew_up(output, tmp_path, command):
    shutil.copytree(output, tmp_path, dirs_exist_ok=True)
    failure = {"format": 1, "result": {"failure": "2 members blew up"}}
    (tmp_path / "runs/perfect-0.04-seed0.json").write_text(json.dumps(failure))
    outcome = command(*COMMAND, "--output", tmp_path)
    assert outcome.status == 0
    assert "perfect-0.04 is left out: with seed 0, 2 members blew up" in outcome.out
    before, after = (
        json.loads(command(*COMMAND, "--output", folder, "--json").out)["findings"][0]
        for folder in (output, tmp_path)
    )
    assert before["reproduced"] == (before["ours"] <= 0.75)
    assert (after["ours"], after["reproduced"]) == (None, False)


def test_another_set_up_or_an_unused_setting_is_refused(output, command):
    outcome = command(*COMMAND, "--output", output, "--days=2")
    assert (outcome.status, "days = 1, not 2" in outcome.err) == (2, True)
    outcome = command(*COMMAND, "--output", output, "--set=inflation.rtps=0.5")
    assert (outcome.status, "unknown setting inflation.rtps" in outcome.err) == (2, True)


def test_a_result_is_computed_once_unless_its_file_is_damaged(tmp_path):
    results = Results(tmp_path, "trial", {"size": (1, 2)})
    assert results.run("a", lambda: {"x": np.array([1.5, np.nan])}) == {"x": [1.5, None]}
    assert Results(tmp_path, "trial", {"size": (1, 2)}).run("a", list) == {"x": [1.5, None]}
    (tmp_path / "runs/a.json").write_text('{"res')
    assert results.run("a", lambda: 2) == 2


def test_results_do_not_go_among_other_files(tmp_path):
    (tmp_path / "results.json").write_text("mine")
    with pytest.raises(InputError, match="holds other things"):
        Results(tmp_path, "trial", {})


def test_the_standard_error_over_seeds():
    assert (plus_minus([1, 3]), plus_minus([1.234], 1)) == ("2.00 ± 1.00", "1.2")
