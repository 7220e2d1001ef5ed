"""What has been released keeps working, and what it stored keeps opening."""

import inspect
import json
import runpy
import tarfile
from importlib import import_module
from pathlib import Path

import click
import pytest

import opsda
from opsda.cycle.settings import Settings
from opsda.cycle.settings.settings_file import presets
from opsda.cycle.store.run import FORMAT, Run
from opsda.support.moved import MOVED
from opsda.support.settings import setting_names
from opsda.support.times import stamp
from support import runs

HERE = Path(__file__).parent


def surface():
    """A line for each thing that a user's script or crontab may rely on."""
    for path, command in runpy.run_path(str(HERE.parent / "docs" / "generate.py"))["commands"]():
        places = [p.human_readable_name for p in command.params if isinstance(p, click.Argument)]
        yield " ".join(["command", path, *places])
        options = (p for p in command.params if isinstance(p, click.Option))
        yield from (f"flag {path} {flag}" for option in options for flag in option.opts)
    yield from (f"setting {name}" for name in setting_names(Settings))
    yield from (f"preset {name}" for name in presets())
    grid = opsda.CubedSphere(1)
    things = {name: getattr(opsda, name) for name in opsda.__all__ if name != "letkf"}
    things |= {"letkf.update": opsda.letkf.update, "Stencil": type(grid.locate(0, 0))}
    for name, thing in things.items():
        yield from _callable(name, thing)
        for key in (key for key in vars(thing) if inspect.isclass(thing) and key[0] != "_"):
            yield from _callable(f"{name}.{key}", getattr(thing, key))
    yield from (
        f"name CubedSphere.{key}" for key in ("lon", "lat", "area", "cells") if hasattr(grid, key)
    )


def _callable(name, thing):
    yield f"name {name}"
    if callable(thing) and thing not in (opsda.InputError, opsda.Variable):
        given = inspect.signature(thing).parameters
        yield from (f"argument {name} {place} {key}" for place, key in enumerate(given))


def test_the_public_surface_is_the_released_one():
    released, offered = set((HERE / "released.txt").read_text().splitlines()), set(surface())
    assert not released - offered, "these were released, and must keep working"
    assert not offered - released, "add these to released.txt, if they are meant to be public"


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_run_opens_whole_goes_on_and_gets_a_report(tmp_path, command, version):
    with tarfile.open(HERE / "stored" / f"format-{version}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    run = Run.open(tmp_path / "run")
    for time in run.times():
        for name in run.summary(time)["files"]:
            run.file(time, name)
    assert len(opsda.feedback_table(run.file(runs.at(2), "feedback.nc"))) == 400

    outcome = command("cycle", run.directory, "--until", stamp(runs.at(3)))
    assert outcome.status == 0, outcome.err
    for row in run.summary(runs.at(3))["departures"]:
        assert row["oman_rms"] < row["ombg_rms"] < 3 * row["error"]
    assert json.loads(command("impact", run.directory, "--json").out)["by_platform"]["sonde"][
        "count"
    ]
    assert (
        command("explain", run.directory, "--cycle", stamp(runs.at(2)), "--at", "0,0,500").status
        == 0
    )
    assert command("report", run.directory).status == 0
    assert "sonde" in (run.directory / "report" / "index.html").read_text("utf-8")


RELEASED_IMPORTS = """
opsda.additive add_noise
opsda.arrays Floats
opsda.blas one_blas_thread
opsda.cli opsda
opsda.cycle.create create_run require_room
opsda.cycle.driver drive
opsda.cycle.log Log
opsda.cycle.run Run
opsda.cycle.settings FIXED Settings
opsda.cycle.states read_state
opsda.cycle.statistics TRIMMED
opsda.ensemble ATMOSPHERE Ensemble
opsda.errors OpsdaError
opsda.grids.remap conservative_weights
opsda.grids.remap_cells Cells
opsda.ingest.csv.write write_csv
opsda.ingest.ioda.read read_feedback
opsda.models.primitive.baroclinic baroclinic_state
opsda.models.primitive.model PrimitiveModel
opsda.models.qg.grid SHAPE to_ensemble
opsda.models.qg.model Channel
opsda.observations Variable
opsda.seeds generator
opsda.settings Section Tables resolve
opsda.terminal table
opsda.times HOUR stamp
opsda.verify.twin.demo.run Score
opsda.verify.twin.demo show
opsda.verify.twin.errors error_and_spread
opsda.verify.twin.nature nature_run
opsda.verify.twin.network EVERYTHING Network
opsda.verify.twin.weather jets
"""


def test_what_the_released_manual_and_examples_imported_is_still_there():
    for line in RELEASED_IMPORTS.strip().splitlines():
        module, *names = line.split()
        exec(f"from {module} import {', '.join(names)}", {})


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_under_both_names(old):
    assert import_module(old) is import_module(MOVED[old])
