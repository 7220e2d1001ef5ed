import json
from math import nan

import pytest

from opsda.verify.experiments.claims import print_outcome, within
from opsda.verify.experiments.kalnay_yang import claims as kalnay_yang
from opsda.verify.experiments.land import claims as land


def test_a_figure_outside_its_limits_or_missing_is_not_reproduced(capsys):
    print_outcome([within("a", "one", x, 0.9, 1.1) for x in (1, 2, nan)], ["table"], "end", True)
    found = json.loads(capsys.readouterr().out)["findings"]
    assert found[0] == {"claim": "a", "paper": "one: 0.9 to 1.1", "ours": 1, "reproduced": True}
    assert [(each["ours"], each["reproduced"]) for each in found[1:]] == [(2, False), (None, False)]


@pytest.mark.parametrize(("plain", "missed"), [(170, []), (84, [1.4])])
def test_the_papers_own_figures_reproduce_kalnay_and_yang(plain, missed):
    runs = {
        "3D-Var": (60, 3, 1),
        "white": (plain, 2, 1),
        "white-in-place": (60, 2, 1),
        "correlated-in-place": (50, 2, 1.5),
        "strict": (40, 2, 6),
        "ten": (50, 3, 10),
    }
    keys = "spin_up", "final_error", "final_iterations"
    scores = {name: {k: [v] for k, v in zip(keys, run, strict=True)} for name, run in runs.items()}
    assert [f["ours"] for f in kalnay_yang.claims(scores) if not f["reproduced"]] == missed


def test_a_land_filter_that_ends_worse_in_the_deepest_layer_is_caught():
    def run(error, last):
        score = dict.fromkeys(["at stations", "elsewhere", "spread"], (error, error))
        return {"score": score, "by_day": [[error, error], [error, last]]}

    found = land.claims(
        [{"open loop": run(2, 2), "inflation 1.2": run(1, 3), "adaptive": run(1, 1)}]
    )
    (missed,) = [each for each in found if not each["reproduced"]]
    assert (missed["claim"].split(":")[0], missed["ours"]) == ("inflation 1.2", 1.5)
