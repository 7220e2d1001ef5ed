import json

import numpy as np
import pytest

from opsda.cycle.store import lock
from opsda.cycle.store.run import FEEDBACK
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.qc.reject_list import read_reject_list
from opsda.verify.impact.section import section
from opsda.verify.report.blocks import Gallery, Missing, Table
from opsda.verify.report.style import styled
from support.runs import at, cycled_run, fingerprint, tiny_run


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Cycled with impact off."""
    return cycled_run(tmp_path_factory.mktemp("impact") / "run", 3)


def test_afterwards_it_fills_the_feedback_and_adds_it_up(run, command):
    found = json.loads(command("impact", run.directory, "--json").out)
    feedback = [read_feedback(run.file(at(cycle), FEEDBACK)) for cycle in (1, 2)]
    for platform in "sonde", "ship":
        own = np.concatenate([g["Impact"][o.ok & (o.platform == platform)] for o, g in feedback])
        assert found["by_platform"][platform] == pytest.approx(
            {"count": len(own), "total": own.sum(), "mean": own.mean()}
            | {"beneficial_share": np.mean(own < 0)}
        )
    for name in "platform", "variable", "level", "station":
        totals = [group["total"] for group in found[f"by_{name}"].values()]
        assert sum(totals) == pytest.approx(found["estimated"])
    assert found["actual"] < 0
    assert [cycle["time"] for cycle in found["left_out"]] == ["2021-01-01T18:00:00Z"]


def test_reading_what_is_stored_needs_no_lock_and_changes_nothing(run, command):
    first, before = command("impact", run.directory), fingerprint(run.directory)
    with lock.hold(run.directory):
        assert command("impact", run.directory).out == first.out
        assert command("impact", run.directory, "--set", "impact.norm=moist").status == 75
    assert fingerprint(run.directory) == before
    assert "2 cycles, 2021010106 to 2021010112: lead 6h" in first.out
    assert "the cycle 2021010112" in command("impact", run.directory, "--from", "2021010112").out


def test_the_harmful_list_is_a_reject_list(run, command, tmp_path):
    said = command("impact", run.directory, "--harmful").out
    (tmp_path / "list").write_text(said)
    assert "8 cycles" in said
    assert read_reject_list(tmp_path / "list") == []


def test_the_report_shows_what_was_computed(run, command, tmp_path):
    command("impact", run.directory)
    with styled():
        blocks = section(run).blocks
    assert sum(len(block.pictures) for block in blocks if isinstance(block, Gallery)) == 8
    platforms = next(block for block in blocks if isinstance(block, Table))
    assert [row[0] for row in platforms.rows] == ["sonde", "ship"]
    assert isinstance(section(tiny_run(tmp_path / "new")).blocks[0], Missing)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--from", "2022010100"], "no analysis between"),
        (["--set", "impact.lead=2d"], "still to come"),
        (["--against", "nowhere.grib"], "no such file"),
        (["--set", "impact.against=era5/*"], "no file matches"),
        (["--set", "impact.localization=confidence"], "--train"),
        (["--set", "impact.localization=confidence", "--set", "impact.table=opsda.toml"], "NetCDF"),
        (["--set", "localization.horizontal_km=900"], "no effect"),
        (["--groups", "2"], "goes with --train"),
        (["--harmful", "--json"], "neither"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(run, command, arguments, cause):
    outcome = command("impact", run.directory, *arguments)
    assert outcome.status == 2
    assert cause in outcome.err
