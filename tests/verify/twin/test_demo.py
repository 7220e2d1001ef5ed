import json
import shutil

import numpy as np
import pytest

from opsda.cli import run
from opsda.cycle.store import lock
from opsda.cycle.store.run import Run
from opsda.cycle.store.states import read_state
from opsda.ingest.observations.read import read_observations
from opsda.models.primitive.model import PrimitiveModel
from opsda.verify.twin.cycling import cycle_in_memory

TINY = ["model.ne=2", "model.levels=4", "ensemble.members=8", "analysis.threads=1"]
OPTIONS = [f"--set={setting}" for setting in TINY]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    directory = tmp_path_factory.mktemp("demo") / "my demo"
    assert run(["demo", str(directory), "--cycles=2", *OPTIONS]) == 0
    return directory


@pytest.fixture
def no_report(monkeypatch):
    """It costs more than the rest, and the first demo has shown it."""
    monkeypatch.setattr("opsda.verify.report.page.write_report", lambda *_: None)


def test_it_ends_with_a_figure_and_a_report(demo):
    assert (demo / "errors.png").read_bytes().startswith(b"\x89PNG")
    page = (demo / "report" / "index.html").read_text()
    assert "free run" in page
    assert "impact" in page.lower()


def test_a_second_call_repeats_no_cycle_and_prints_the_scores(demo, command, no_report):
    last = demo / "cycles" / "2011072512"
    written = (last / "summary.json").stat().st_mtime_ns
    outcome = command("demo", demo, "--cycles=2", *OPTIONS)
    assert (outcome.status, (last / "summary.json").stat().st_mtime_ns) == (0, written)

    cells = next(line for line in outcome.out.splitlines() if line.startswith("2011072512")).split()
    error, spread, free = map(float, cells[-3:])
    domain, truth = read_state(demo / "truth" / "2011072512.nc")
    members = read_state(last / "analysis.nc")[1]["surface_pressure"][:, 0] / 100
    squares = (members.mean(1) - truth["surface_pressure"].ravel() / 100) ** 2
    assert error == pytest.approx(np.average(squares, 0, domain.grid.area) ** 0.5, abs=0.006)
    variance = np.average(members.var(1, ddof=1), 0, domain.grid.area)
    assert spread == pytest.approx(variance**0.5, abs=0.006)
    assert error < 0.7 * free


def test_the_free_run_sees_the_observations_and_uses_none(demo):
    counts = json.loads((demo / "free-run/cycles/2011072512/summary.json").read_text())["counts"]
    assert counts["sonde"]["monitored"] > 1000
    assert not any("ok" in reasons for reasons in counts.values())


def test_the_cycle_in_memory_gives_the_bits_of_the_driver(demo):
    settings = Run.open(demo).settings
    domain, first = read_state(demo / "cycles/2011072500/analysis.nc")
    windows = [
        read_observations(path, settings.observations, demo).observations
        for path in sorted((demo / "incoming").iterdir())
    ]
    *_, last = cycle_in_memory(PrimitiveModel(domain, threads=1), domain, first, windows, settings)
    for name, field in read_state(demo / "cycles/2011072512/analysis.nc")[1].fields.items():
        np.testing.assert_array_equal(last.analysis[name], field)


def test_a_demo_in_progress_turns_a_second_away(demo, command):
    with lock.hold(demo / ".demo"):
        assert command("demo", demo, "--cycles=1", *OPTIONS).status == 75
    assert not (demo / "set-aside").exists()


def test_other_options_set_the_earlier_demo_aside(demo, tmp_path, command, no_report):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    (tmp_path / "notes.txt").write_text("mine")
    outcome = command("demo", tmp_path, "--cycles=1", *OPTIONS, "--set=inflation.rtps=0.25")
    assert outcome.status == 0
    assert Run.open(tmp_path).settings.inflation.rtps == 0.25
    assert len(list(Run.open(tmp_path).times())) == 2
    assert len(list(Run.open(tmp_path / "set-aside" / "001").times())) == 3
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["opsda.toml", "thesis.tex"])
def test_a_directory_that_is_not_a_demos_is_untouched(tmp_path, command, name):
    (tmp_path / name).write_text("mine")
    for target in tmp_path, tmp_path / name:
        outcome = command("demo", target)
        assert (outcome.status, str(target) in outcome.err) == (2, True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--cycles=0", "--cycles"),
        ("--set=inflation.rtsp=1", "did you mean rtps"),
        ("--set=cycle.end=2011072600", "give --cycles"),
        ("--set=ensemble.amplitude=2", "spin-up"),
        ("--set=cycle.start=2999010100", "not due yet"),
        ("--set=qc.reject_list=absent.txt", "absent.txt"),
    ],
)
def test_bad_options_are_refused_before_anything_is_made(tmp_path, command, option, words):
    outcome = command("demo", tmp_path / "demo", option)
    assert (outcome.status, words in outcome.err) == (2, True)
    assert not (tmp_path / "demo").exists()
