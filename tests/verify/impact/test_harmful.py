import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import false_discovery_control, wilcoxon

from opsda.ingest.qc.reject_list import read_reject_list
from opsda.verify.impact.harmful import Harm, harmful


def named(totals):
    return {("sonde", f"S{n}", "wind"): row.tolist() for n, row in enumerate(totals)}


def _wilcoxon(totals):
    return wilcoxon(totals, alternative="greater", method="approx", axis=-1).pvalue


def test_without_persistence_it_is_wilcoxons_test():
    totals = np.array([3, -1, 2.5, -0.5, 4, -0.2, 3.5, 1.5])
    (found,), _ = harmful(named([totals]))
    assert found.p_value == pytest.approx(_wilcoxon(totals))


def test_the_list_is_benjamini_and_hochbergs():
    totals = np.random.default_rng(0).normal(size=(300, 30)) + np.linspace(-0.5, 1, 300)[:, None]
    totals[:, ::2] += 0.3  # so that the usual persistence is none
    totals[:, 1::2] -= 0.3
    adjusted = false_discovery_control(np.where(totals.sum(1) > 0, _wilcoxon(totals), 1))
    listed, tested = harmful(named(totals))
    assert tested == 300
    assert 20 < len(listed) < 200
    assert {harm.station for harm in listed} == {f"S{n}" for n in np.flatnonzero(adjusted <= 0.05)}


@pytest.mark.parametrize("persistence", [0, 0.5])
def test_chance_alone_seldom_lists_anyone(persistence):
    noise = lfilter([1], [1, -persistence], np.random.default_rng(1).normal(size=(40, 100, 40)))
    assert np.mean([bool(harmful(named(totals))[0]) for totals in noise]) <= 0.1


def test_a_few_reports_prove_nothing():
    assert harmful(named(np.ones((3, 7)) + np.arange(7) * 1e-3)) == ([], 0)


def test_a_line_reads_back_as_the_same_instrument(tmp_path):
    (tmp_path / "list").write_text(Harm("ship", 'A "B" #1', "wind", 9, 0.1, 1e-5).line())
    (entry,) = read_reject_list(tmp_path / "list")
    assert (entry.station, entry.platform) == ('A "B" #1', "ship")
    assert entry.variables == ("eastward_wind", "northward_wind")


def test_departures_that_stand_out_are_weighed_with_what_later_observations_say():
    random = np.random.default_rng(2)
    totals, means, slopes = random.normal(size=(3, 100, 30)) * np.array([1, 0.6, 1])[:, None, None]
    means -= means.mean(1, keepdims=True) - np.linspace(-0.2, 0.2, 100)[:, None] - 2  # the model's
    means[[10, 50, 51]] += np.array([3, 0.7, 0.7])[:, None]
    slopes[[50, 51]] += np.array([2, -2])[:, None]  # the later observations side with S51
    departures = {
        name: {"eastward_wind": list(zip(means[n], slopes[n], strict=True))}
        for n, name in enumerate(named(totals))
    }
    assert not harmful(named(totals))[0]
    listed, _ = harmful(named(totals), departures)
    assert [harm.station for harm in listed] == ["S10", "S50"]
    assert "mean O-B +4.8 errors" in listed[0].line()
