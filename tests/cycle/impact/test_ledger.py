"""Impacts as part of the run's record: kills, rewinds and pruning."""

import shutil

import numpy as np
import pytest

from opsda.cycle.impact import ledger
from opsda.cycle.impact.store import withdraw
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.retention import prune
from opsda.cycle.store.rewind import rewind_to
from opsda.cycle.store.run import FEEDBACK, Run
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.support import files
from opsda.support.errors import DamagedRunError
from support.impact import computed, record, stored
from support.runs import advance, at, cycled_run, fingerprint, logged


def undo(run, cycle):
    withdraw(run, at(cycle), [ledger.key(run.settings.impact)], run.directory / "withdrawn")


def test_the_feedback_holds_each_assimilated_values_impact(finished):
    for cycle in 1, 2:
        observations, groups = read_feedback(finished.file(at(cycle), FEEDBACK))
        assert np.array_equal(groups["Impact"][observations.ok], stored(finished, cycle).impact)
        assert np.isnan(groups["Impact"][~observations.ok]).all()
        assert record(finished, cycle)["estimated"] == pytest.approx(np.nansum(groups["Impact"]))
    assert record(finished, 3) is None
    assert len(logged(finished, "impact")) == 6


def test_other_settings_leave_the_runs_own_impact_alone(run):
    before = run.file(at(1), FEEDBACK).read_bytes(), record(run, 1)
    computed(run, 1, "impact.lead=0")
    assert (run.file(at(1), FEEDBACK).read_bytes(), record(run, 1)) == before


def test_a_kill_at_any_write_leaves_a_sound_run_that_ends_the_same(
    run, finished, tmp_path, monkeypatch
):
    undo(run, 2)
    (run.folder(at(2)) / "impact_forecast_012h.nc").unlink()
    moments, sync = [], files.sync

    def copy(path):
        sync(path)
        if path == run.folder(at(2)) or path.parent == run.folder(at(2)):
            moments.append(shutil.copytree(run.directory, tmp_path / f"killed{len(moments)}"))

    with monkeypatch.context() as patch:
        patch.setattr(files, "sync", copy)
        advance(run, 3)
    assert len(moments) == 10
    for moment in moments:
        Run.open(moment).file(at(2), FEEDBACK)
    for killed in map(Run.open, moments[::2]):
        assert advance(killed, 3) == 0
        assert fingerprint(killed.directory) == fingerprint(finished.directory)


def test_an_amendment_does_not_vouch_for_a_damaged_file(run):
    path = run.folder(at(2)) / FEEDBACK
    path.write_bytes(path.read_bytes() + b"x")
    with pytest.raises(DamagedRunError), run.amend(at(2), {}) as folder:
        (folder / FEEDBACK).write_bytes(b"new")


def test_a_rewind_withdraws_what_later_analyses_verified(run, finished):
    rewind_to(run, at(2), Log(run.directory, echo=False))
    assert record(run, 1)
    assert "impact" not in run.summary(at(2))
    assert "Impact" not in read_feedback(run.file(at(2), FEEDBACK))[1]
    assert list(run.directory.glob("set-aside/001/impact/*/impact_006h_*.nc"))
    advance(run, 3, until=at(3))
    assert fingerprint(run.directory) == fingerprint(finished.directory)


def test_the_earlier_forecast_is_the_same_whether_kept_or_made_again(run, finished):
    undo(run, 2)
    (run.folder(at(1)) / "impact_forecast_012h.nc").unlink()
    assert np.array_equal(computed(run, 2).impact, stored(finished, 2).impact)


def test_pruning_spares_the_ensembles_that_an_impact_waits_with(tmp_path):
    run = cycled_run(tmp_path / "run", 4, "impact.lead=12h", "cycle.keep=1")
    assert [bool(record(run, cycle)) for cycle in range(1, 5)] == [True] * 2 + [False] * 2
    prune(Run.open(run.directory, ["impact.lead=6h"]), Log(None))
    names = {path.name[:11] for path in run.folder(at(1)).iterdir()}
    assert "impact_012h" in names
    assert not names & {"analysis.nc", "impact_fore"}


def test_a_cycle_that_ran_in_place_is_skipped_with_the_reason(run, command):
    undo(run, 2)
    with run.amend(at(2), {"iterations": 3}):
        pass
    advance(run, 3)
    advance(run, 3)
    assert sum("ran in place" in text for text in logged(run, "impact")) == 1
    refused = command("impact", run.directory, "--from", "2021010112", "--until", "2021010112")
    assert refused.status == 2
    assert "ran in place" in refused.err


def test_a_failing_impact_does_not_stop_the_cycle(run):
    rewind_to(run, at(2), Log(run.directory, echo=False))
    assert advance(run, 3, "impact.localization=confidence") == 1
    advance(run, 3, "impact.localization=confidence")
    warned = [text for text in logged(run, "impact") if "--train" in text]
    assert len(warned) == 2  # once for each cycle
