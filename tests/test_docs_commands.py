"""Runs the manual's commands, on a small grid. A simulated run stands for the reader's own."""

import shutil
from glob import glob

import pytest

from opsda.cli import run
from opsda.cycle.store.run import Run
from support import land, members
from support.atmosphere import noisy_ensemble
from support.bufr_wmo import synop
from support.manual import PAGES, blocks, opsda_arguments, shell_lines
from support.mpi import has_mpi, mpiexec
from support.runs import edit_settings

SMALL = ["--set=model.ne=2", "--set=model.levels=5", "--set=ensemble.members=12"]
SHRINK = {"init": [*SMALL, "--set=cycle.max_per_call=1"], "demo": [*SMALL, "--cycles=1"]}
# Each of these has tests of its own.
ELSEWHERE = "opsda experiment", "toy.py", "speedy.py", "opsda demo demo"
ELSEWHERE += "wrfinput_d01.*", "mem*/", "mpas.*.nc", "open-loop"
REAL = {
    "analysis.grib2": "fields/gfs-2011101100.grib2",
    "era5-1959010200.nc": "fields/era5-1959010200.nc",
    "era5-levels.nc": "fields/era5-1959010200.nc",
    "orography-1deg.nc": "fields/orography-1deg.nc",
    "orography.nc": "fields/orography-1deg.nc",
    "occultations.bufr": "bufr/gnssro_kompsat5_20180415_00Z.bufr",
    "synop.bufr": "bufr/dwd_synop_20210516.bufr",
    "temp.bufr": "bufr/temp.bufr",
} | {f"prepqm890101{hour}.gz": f"prepbufr/prepqm890101{hour}.gz" for hour in ("06", "12", "18")}


def examples():
    """Each block once: one that another begins with is left to that one."""
    found = {
        block: f"{page.stem}-{number}"
        for page in PAGES
        for number, block in enumerate(blocks(page, "sh"), 1)
        if "opsda " in block and not any(words in block for words in ELSEWHERE)
    }
    return [
        pytest.param(block, id=name)
        for block, name in found.items()
        if not any(other != block and other.startswith(block) for other in found)
    ]


def lay_runs(demo, folder):
    """A run under each name that the manual uses, and its products as the reanalysis."""
    for name in "demo", "run", "srv/run":
        shutil.copytree(demo, folder / name)
    shutil.copytree(demo / "free-run", folder / "control")
    edit_settings(Run.open(folder / "run"), "cycle.end=2011072906")
    products = sorted(demo.glob("cycles/*/products/analysis.grib2"))
    (folder / "era5").mkdir()
    for name in "era5.grib", "era5/july.grib":
        (folder / name).write_bytes(b"".join(path.read_bytes() for path in products))
    shutil.copy(products[-1], folder / "forecast.grib2")
    shutil.copy(products[-1].with_suffix(".nc"), folder / "era5.nc")


def lay_members(folder):
    for name in "background", "soil":
        (folder / name).mkdir()
    domain, soil = members.regional_domain(), land.region()
    ensemble, moisture = noisy_ensemble(domain, 3), land.moisture(soil)
    for member in range(3):
        members.write_member(folder / f"background/mem{member}.nc", domain, [ensemble], member)
        land.write_member(folder / f"soil/mem{member}.nc", soil, moisture[..., member])
    (folder / "obs.bufr").write_bytes(synop())
    land.write_member(folder / "soil.nc", soil, moisture[..., 0])
    land.write_rain(folder / "rain.nc", soil, 12)
    land.write_readings(folder / "stations.csv", soil, [(9, 5, 0.3)])


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The last days of the demo, with all their files."""
    directory = tmp_path_factory.mktemp("manual") / "demo"
    options = ["cycle.start=2011072706", "cycle.keep=all", "products.formats=[netcdf,grib2]"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("opsda.verify.report.page.write_report", lambda *_: None)
        status = run(
            ["demo", str(directory), "--cycles=7", *SMALL, *(f"--set={o}" for o in options)]
        )
    assert status == 0
    return directory


@pytest.mark.parametrize("block", examples())
def test_the_commands_succeed(block, demo, tmp_path, monkeypatch, command, request):
    if "mpiexec" in block and not has_mpi:
        pytest.skip("needs mpiexec and mpi4py")
    if "--sample" in block:  # conftest makes the real files the mirror
        request.getfixturevalue("data")
        monkeypatch.setenv("OPSDA_CACHE", str(tmp_path / "cache"))
    if any(name in block for name in REAL):
        for name, source in REAL.items():
            (tmp_path / name).symlink_to(request.getfixturevalue("data") / source)
    if "opsda init" not in block:
        lay_runs(demo, tmp_path)
    lay_members(tmp_path)
    monkeypatch.chdir(tmp_path)

    for line in shell_lines(block.replace("/srv/", "srv/").replace("72469", "SH0050")):
        words = [name for word in line for name in sorted(glob(word)) or [word]]
        arguments = opsda_arguments(words)
        if words[0] == "cp":
            for name in words[1:-1]:
                shutil.copy(name, words[-1])
        elif words[0] == "mpiexec":
            done = mpiexec(words[2], *arguments)
            assert done.returncode == 0, done.stderr
        elif arguments:
            shrink = SHRINK.get(arguments[0], [])
            outcome = command(*arguments, *(shrink[2:] if "model.kind=soil" in words else shrink))
            assert outcome.status == 0, f"{line}: {outcome.err}"
        else:
            assert words[:2] == ["pip", "install"]


def test_the_commands_that_need_a_land_runs_history_succeed(tmp_path, monkeypatch, command):
    """Each run gets a day of half-hourly readings, and is cycled as soon as it is made."""
    lay_members(tmp_path)
    monkeypatch.chdir(tmp_path)
    one_day = "observations.settle=0", "ensemble.members=4", "cycle.end=2021060200"
    found = [block for page in PAGES for block in blocks(page, "sh") if "open-loop" in block]

    for line in shell_lines("".join(found)):
        name, run, *options = opsda_arguments(line)
        if name == "init":
            options += [f"--set={setting}" for setting in one_day]
        outcome = command(name, run, *options)
        assert outcome.status == 0, f"{line}: {outcome.err}"
        if name == "init":
            for step in range(48):
                path = tmp_path / run / "incoming" / f"{step}.csv"
                time = f"2021-06-01T{step // 2:02}:{step % 2 * 30:02}Z"
                land.write_readings(path, land.region(), [(9, 5, 0.2 + step / 500)], time)
            assert command("cycle", run).status == 0
            shutil.copy(f"{run}/cycles/2021060200/analysis_mean.nc", "era5-land.nc")
    assert (tmp_path / "run/report/index.html").exists()
