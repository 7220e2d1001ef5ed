"""The commands on the folders that opsda analyse wrote, here of a region across the date line."""

import json

import numpy as np
import pytest

import opsda
from opsda.cycle.store.states import write_state
from opsda.state.domain import Domain
from opsda.support.times import HOUR, iso, stamp
from opsda.verify.report.blocks import Picture
from support.atmosphere import LEVELS, TIME
from support.members import write_members
from support.verified import rows

TIMES = TIME, TIME + 6 * HOUR


def test_a_series_is_explained_verified_listed_and_reported(command, tmp_path, monkeypatch):
    mesh = opsda.Mesh.from_points(*np.meshgrid(np.arange(160.0, 201, 5), np.arange(30.0, 61, 5)))
    domain, folders = Domain(mesh, LEVELS, np.zeros(len(mesh))), []
    for time in TIMES:
        ensemble, members = write_members(tmp_path, domain, 5, time)
        write_state(tmp_path / "truth" / f"{stamp(time)}.nc", domain, ensemble.take([0]), "Truth")
        (tmp_path / "obs.csv").write_text(
            "time,lat,lon,pressure,variable,value,error,platform,station\n"
            f"{iso(time)},45,-170,50000,temperature,255,5,sonde,A1\n"
        )
        folders.append(tmp_path / "series" / stamp(time))
        options = "--observations", tmp_path / "obs.csv", "--output", folders[-1]
        options += "--set", "analysis.threads=1"
        assert command("analyse", *members, "--time", stamp(time), *options).status == 0

    def answer(*words):
        outcome = command(*words, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    for name, at in answer("explain", folders[0], "--at", "45,190,500")["variables"].items():
        assert at["background"] + at["increment"] == pytest.approx(at["analysis"], abs=1e-3), name
    assert answer("explain", *folders, "--station", "a1")["observations"][0]["time"] == iso(
        TIMES[1]
    )
    assert answer("stations", tmp_path / "series")["stations"][0]["count"] == 2
    for given, times in (folders[:1], TIMES[:1]), (folders, TIMES):
        found = answer("verify", *given, "--against", tmp_path / "truth")
        assert {row["time"] for row in rows(found, stage="background")} == set(map(iso, times))

    maps = {}

    def look(figure, description=""):
        axes = figure.axes[0]
        if axes.get_aspect() != "auto":
            dots = [x for line in axes.lines for x in np.ravel(line.get_xdata())]
            maps[axes.get_title("left")] = axes.get_xlim(), axes.get_ylim(), dots
        return Picture(b"", description, (0, 0))

    monkeypatch.setattr(Picture, "of", look)
    assert command("report", tmp_path / "series").status == 0
    assert (tmp_path / "series" / "report" / "index.html").exists()
    assert len(maps) > 10
    assert {limits[:2] for limits in maps.values()} == {((160, 200), (30, 60))}
    assert maps["sonde: 1 places"][2] == [190]
