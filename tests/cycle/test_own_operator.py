"""Quantities of the user's own, through whole cycles."""

from dataclasses import replace

import numpy as np
import pytest

from opsda.cycle.store.run import ANALYSIS, BACKGROUND, FEEDBACK
from opsda.cycle.store.states import read_state
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.obs.observations import Variable
from opsda.operators.conventional import Operator
from support.runs import advance, at, drop, logged, simulated, tiny_run

PLAIN = "qc.background_check=0", "qc.thinning=false", "cycle.keep=9"
MODULE = """
from dataclasses import replace
from opsda.operators.conventional import Operator

def warmth(domain, ensemble, observations):
    temperatures = replace(observations, variable=0 * observations.variable)
    return Operator(domain, temperatures)(ensemble).values
"""


def own(found, name, **columns):
    other = {"variable": np.full(len(found), Variable.OTHER, np.uint8)}
    return replace(found, name=np.full(len(found), name), **other | columns)


def analysed(run):
    assert advance(run, 1, until=at(1)) == 1
    return read_state(run.file(at(1), ANALYSIS))[1]


@pytest.fixture(scope="module")
def standard(tmp_path_factory):
    """A run that has assimilated temperatures with the built-in operator."""
    run = tiny_run(tmp_path_factory.mktemp("standard") / "run", *PLAIN)
    found = simulated(run, 1)
    found = found[found.variable == Variable.TEMPERATURE]
    drop(run, "t.csv", found)
    analysis = analysed(run)
    domain, background = read_state(run.file(at(1), BACKGROUND))
    return found, Operator(domain, found)(background).values, background, analysis


@pytest.mark.parametrize("way", ["hofx", "temperature", "my_warmth:warmth"])
def test_temperature_under_another_name_gives_the_same_analysis(
    standard, tmp_path, monkeypatch, command, way
):
    found, hofx, _, expected = standard
    monkeypatch.syspath_prepend(tmp_path / "unused")  # so that sys.path is put back
    setting = [] if way == "hofx" else [f"observations.operators.warmth={way}"]
    run = tiny_run(tmp_path / "run", *PLAIN, *setting)
    (run.directory / "my_warmth.py").write_text(MODULE)
    if way == "hofx":
        write_ioda(run.directory / "incoming/w.nc", own(found, "warmth_3", hofx=hofx))
    else:
        drop(run, "w.csv", own(found, "warmth_3"))
    analysis = analysed(run)
    for name, field in expected.fields.items():
        np.testing.assert_allclose(analysis[name], field, rtol=1e-6, atol=1e-6)
    feedback, groups = read_feedback(run.file(at(1), FEEDBACK))
    assert (set(feedback.labels), feedback.ok.sum()) == ({"warmth_3"}, len(found))
    assert groups["oman"].std() < groups["ombg"].std()
    assert [row["variable"] for row in run.summary(at(1))["departures"]] == ["warmth_3"]
    assert "warmth_3" in command("explain", run.directory, "--station", "S01").out


def test_a_channel_without_a_vertical_position_reaches_every_level(standard, tmp_path):
    found, hofx, background, _ = standard
    run = tiny_run(tmp_path / "run", *PLAIN, "localization.vertical_lnp=0.01")
    channel = own(found[:40], "tb_7", hofx=hofx[:40], pressure=np.full(40, np.nan))
    write_ioda(run.directory / "incoming/tb.nc", channel)
    increment = analysed(run).mean()["temperature"] - background.mean()["temperature"]
    assert (np.abs(increment).max(axis=(0, 2)) > 0.01).all()
    feedback, groups = read_feedback(run.file(at(1), FEEDBACK))
    assert feedback.ok.all()
    assert groups["oman"].std() < groups["ombg"].std()


def test_a_file_for_another_number_of_members_is_named_and_costs_only_itself(standard, tmp_path):
    found, hofx, _, expected = standard
    run = tiny_run(tmp_path / "run", *PLAIN)
    drop(run, "t.csv", found)
    write_ioda(run.directory / "incoming/tb.nc", own(found, "tb_7", hofx=hofx[:, :5]))
    np.testing.assert_array_equal(analysed(run)["temperature"], expected["temperature"])
    [warning] = logged(run, "bad-file")
    assert "tb.nc" in warning
    assert "H(x) for 5 members, but the ensemble has 8" in warning
