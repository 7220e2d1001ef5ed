"""Runs whose model writes WRF's or FV3's files. A script stands in for each model."""

import shlex
import sys
from glob import glob

import numpy as np
import pytest

from opsda.cycle.models.make import make_model
from opsda.cycle.models.restarts import restart_file
from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import ANALYSIS, BACKGROUND, Run
from opsda.cycle.store.states import read_state
from opsda.ingest.fields.files import open_fields
from opsda.ingest.fields.models import state_on
from opsda.ingest.members.member_files import MemberFiles
from opsda.ingest.members.settings import FileSettings
from opsda.support.errors import DamagedRunError
from opsda.support.times import HOUR, parse_time
from support import wrf
from support.bufr_wmo import synop
from support.manual import ROOT, blocks, opsda_arguments, shell_lines
from support.members import fv3_members, mpas_member

EXAMPLE = ROOT / "examples/wrf/run_member.sh"
# Persistence, with a millimetre of rain in each hour. It takes all that it knows from the namelist.
WRF_EXE = f"""#!{sys.executable}
import datetime, re, shutil, netCDF4
given = dict(re.findall(r"(\\w+) = (\\d+)", open("namelist.input").read()))
start = datetime.datetime(*(int(given["start_" + n]) for n in ("year", "month", "day", "hour")))
with netCDF4.Dataset("wrfbdy_d01") as boundary:
    assert boundary["Times"][0].tobytes().decode() == f"{{start:%Y-%m-%d_%H:%M:%S}}"
for hour in range(1, int(given["run_minutes"]) // 60 + 1):
    date = f"{{start + datetime.timedelta(hours=hour):%Y-%m-%d_%H:%M:%S}}"
    with netCDF4.Dataset(shutil.copyfile("wrfinput_d01", "wrfinput_d01_" + date), "r+") as file:
        file["Times"][0] = list(date)
        file["RAINNC"][:] += hour
print("SUCCESS COMPLETE WRF")
"""
FV3 = """#!/bin/sh
for time in $(echo "$2" | tr , ' '); do
    cp -r "$1" "$time"
    date=$(echo "$time" | sed -E 's/(....)(..)(..)(..)/\\1 \\2 \\3 \\4 /')
    printf '2\\n\\n%s\\n' "$date" > "$time/coupler.res"
done
"""


def program(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)
    return path


def start(command, run, sources, *settings):
    given = "model.kind=command", "observations.settle=0", "cycle.interval=1h", *settings
    outcome = command("init", run, "--from", *sources, *(f"--set={text}" for text in given))
    assert outcome.status == 0, outcome.err
    return Run.open(run)


def test_wrf_cycles_with_the_examples_script(tmp_path, command, monkeypatch):
    monkeypatch.setenv("WRF_RUN", str(program(tmp_path / "wrf/wrf.exe", WRF_EXE).parent))
    first = wrf.write(tmp_path / "wrfinput_d01", v := wrf.state())
    wrf.write_boundary(tmp_path / "wrfbdy_d01", v, v)
    times = "{start:%Y-%m-%d_%H:%M} {end:%Y-%m-%d_%H:%M} {minutes}"
    run = start(
        *(command, tmp_path / "run", [first], "ensemble.members=3", "products.formats=[]"),
        f"model.command={shlex.quote(str(EXAMPLE))} {{input}} {{boundary}} {times}",
        "model.output=wrfinput_d01_{time:%Y-%m-%d_%H:%M:%S}",
        "files.boundary=../wrfbdy_d01",
    )
    (run.directory / "incoming/a.csv").write_text(
        "time,lat,lon,pressure,variable,value,error\n2020-01-01T07,45,-60,50000,eastward_wind,12,1\n"
    )
    outcome = command("cycle", run.directory, "--until", "2020010107")
    assert outcome.status == 0, outcome.err
    assert "member" not in outcome.err
    seven, centre = parse_time("2020010107"), 7 * 17 + 8
    domain, state = read_state(run.file(seven, ANALYSIS))
    [ahead] = make_model(run, domain, Log(None)).forecast(state, [seven + 2 * HOUR])
    before, analysis, after = (
        one["eastward_wind"][centre, 4].mean()
        for one in (read_state(run.file(seven, BACKGROUND))[1], state, ahead)
    )
    assert analysis > before + 0.2
    assert after == pytest.approx(analysis, abs=0.02)
    np.testing.assert_allclose(ahead["precipitation"], 2)  # of the 5 mm that it has counted


def test_fv3_cycles_on_folders_from_half_past(data, tmp_path, command):
    line = f"{shlex.quote(str(program(tmp_path / 'model', FV3)))} {{input}} {{times}}"
    settings = f"model.command={line}", "model.output={time}", "products.formats=[]"
    run = start(command, tmp_path / "run", fv3_members(data, tmp_path), *settings)
    outcome = command("cycle", run.directory, "--until", "201608010130")
    assert outcome.status == 0, outcome.err
    assert "wrong hour" not in outcome.err
    last = run.latest()
    assert last == parse_time("201608010130")
    spread = read_state(run.file(last, BACKGROUND))[1].spread()["temperature"]
    np.testing.assert_allclose(spread, 1, rtol=1e-6)
    (run.folder(last) / "restarts/002/fv_tracer.res.tile3.nc").unlink()
    with pytest.raises(DamagedRunError, match=r"tile3\.nc is damaged: it is missing"):
        restart_file(run, last, 2)


def test_wrf_is_scored_on_pressure_levels(data):
    theirs = wrf.load(data / "models/wrf/katrina-diagnostics.nc")
    with open_fields(data / "models/wrf/katrina.nc") as file:
        own = {(f.name, f.level.value): f for f in file.fields if f.time.hour == 12}
        assert len({field.grid for field in file.fields}) == 4  # the nest moves
        np.testing.assert_allclose(
            own["sea_level_pressure", 0].values(), 100 * theirs["slp"].ravel(), atol=20
        )
        column = np.interp(np.log(7e4), np.log(theirs["p"][::-1, 9, 9]), theirs["tk"][::-1, 9, 9])
        assert own["temperature", 7e4].values()[9 * 48 + 9] == pytest.approx(column, abs=0.01)
        np.testing.assert_allclose(own["eastward_wind", 10].values(), theirs["uvmet10"][0].ravel())


@pytest.mark.parametrize("model", ["wrf", "fv3", "mpas"])
def test_the_manuals_commands_analyse_and_make_a_run(model, data, tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if model == "wrf":
        wrf.members(tmp_path)
    elif model == "fv3":
        fv3_members(data, tmp_path)
    else:
        [mpas_member(data, tmp_path / f"mpas.{n}.nc", n) for n in range(2)]
    (tmp_path / "obs.bufr").write_bytes(synop())
    for block in blocks(ROOT / f"docs/{model}.md", "sh"):
        line = next(iter(shell_lines(block)))
        words = [name for word in line for name in sorted(glob(word)) or [word]]
        outcome = command(*opsda_arguments(words))
        assert outcome.status == 0, outcome.err
    assert (tmp_path / "analysis/feedback.nc").exists()
    assert Run.open(tmp_path / "run").settings.ensemble.members > 1


def test_a_state_on_the_same_domain_is_not_interpolated(data, tmp_path):
    first, second = wrf.members(tmp_path, (0, 1))
    time = parse_time("2020010106")
    domain = MemberFiles.like(first, time, FileSettings()).domain
    ours = state_on(domain, second, time)["temperature"][7 * 17 + 8, ::-1, 0]
    np.testing.assert_allclose(ours, wrf.temperature(wrf.state(member=1))[:, 7, 8], atol=1e-3)
    wrf.write(second, wrf.state(centre=(-61, 45)))
    assert state_on(domain, second, time) is None
    assert state_on(domain, data / "fields/gfs-2011101100.grib2", time) is None
