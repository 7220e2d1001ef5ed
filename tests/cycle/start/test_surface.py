"""Where a run's land and sea come from, and how they are kept and renewed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opsda.cycle.store.run import ANALYSIS, Run
from opsda.cycle.store.states import read_domain, read_state
from opsda.grids.sphere import unit_vectors
from opsda.support.times import HOUR
from support import runs
from support.fields import LAT, LON, atmosphere, write_netcdf

FLAT = "lat", "lon"
EAST = np.broadcast_to(LON % 360 < 180, (len(LAT), len(LON)))
POLAR = np.broadcast_to(abs(LAT)[:, None] > 60, EAST.shape)
SMALL = "model.ne=3", "model.levels=5", "ensemble.members=3", "analysis.threads=1"


@pytest.fixture
def init(tmp_path, command):
    def make(*sources, settings=(), **surface):
        sources = sources or [
            write_netcdf(tmp_path / "a.nc", atmosphere("t u v z r orog") | surface)
        ]
        options = [f"--set={text}" for text in (*SMALL, *settings)]
        outcome = command("init", tmp_path / "run", "--from", *sources, *options)
        assert outcome.status == 0, outcome.err
        run = Run.open(tmp_path / "run")
        return run, read_domain(run.file(run.latest(), ANALYSIS)), outcome.out + outcome.err

    return make


def at(domain, name, lon, lat):
    return getattr(domain.surface, name)[(domain.grid.vectors @ unit_vectors(lon, lat)).argmax()]


def test_without_surface_fields_the_coastlines_and_a_formula_serve(init):
    run, domain, said = init()
    assert run.settings.model.physics == "full"
    assert "built-in coastlines" in said
    assert "follow a formula" in said
    assert np.average(domain.surface.land, weights=domain.grid.area) == pytest.approx(
        0.29, abs=0.01
    )
    assert (at(domain, "land", 90, 50), at(domain, "land", -130, 0)) == (pytest.approx(1), 0)
    assert 299 < at(domain, "sea_temperature", -130, 0) < 302
    assert (at(domain, "sea_ice", 0, 90), at(domain, "sea_ice", 0, -45)) == (1, 0)


def test_the_files_land_and_sea_are_taken_in_their_own_units(init):
    _, domain, _ = init(
        sftlf=(FLAT, 100.0 * EAST, {"units": "%"}),
        tos=(FLAT, np.where(EAST, -999.0, 12.0), {"units": "degC"}),
        siconc=(FLAT, np.where(POLAR & ~EAST, 80.0, np.nan), {"units": "%"}),
        sdor=(FLAT, 3000.0 * EAST, {"units": "m"}),
    )
    assert (at(domain, "land", 90, 0), at(domain, "land", -90, 0)) == (pytest.approx(1), 0)
    assert_allclose(domain.surface.sea_temperature, 285.15)
    assert_allclose([at(domain, "sea_ice", -90, lat) for lat in (-80, 0)], [0.8, 0], atol=1e-6)
    assert 2999 < at(domain, "subgrid_height", 90, 0) < 3100


def test_an_impossible_sea_is_named_and_left_out(init):
    _, domain, said = init(sst=(FLAT, np.where(EAST, 0.0, 290.0), {"units": "K"}))
    assert "sea_surface_temperature is impossible" in said
    assert domain.surface.sea_temperature.min() > 271


def test_the_simple_physics_has_no_surface_and_no_sea_file(init, tmp_path, command):
    run, domain, _ = init(settings=["model.physics=simple", "ensemble.perturbations=balanced"])
    assert domain.surface is None
    assert "ground_temperature" not in read_state(run.file(run.latest(), ANALYSIS))[1].fields
    outcome = command("cycle", run.directory, "--set=model.sea_file=sst.nc")
    assert 'sea_file is for physics = "full"' in outcome.err


@pytest.mark.parametrize(
    "names", [["gfs-2011101100.grib2"], ["era5-1959010200.nc", "orography-1deg.nc"]]
)
def test_real_analyses_give_the_warm_pool_the_pack_ice_and_the_sahara(init, data, names):
    _, domain, said = init(*(data / "fields" / name for name in names), settings=["model.ne=5"])
    assert f"sea-surface temperature from {names[0]}" in said
    assert at(domain, "sea_temperature", 165, -3) > at(domain, "sea_temperature", -85, -20) + 6
    assert at(domain, "sea_ice", -150, 85) > 0.8
    assert at(domain, "wetness", 20, 22) < 0.3 < 0.7 < at(domain, "wetness", -65, -3)
    assert at(domain, "subgrid_height", 85, 28) > 800 > 200 > at(domain, "subgrid_height", 45, 55)


def test_a_sea_file_is_read_in_each_cycle_and_outlived_by_the_run(init, tmp_path):
    def write_sea(kelvin, days):
        """Only the second time is in season."""
        time = (("time",), [days - 200.0, days], {"units": "days since 2020-03-01"})
        values = np.multiply.outer([275.0, kelvin], np.ones(EAST.shape))
        sea = {"time": time, "sst": (("time", *FLAT), values, {"units": "K"})}
        return write_netcdf(tmp_path / "sst.nc", atmosphere("") | sea)

    def cycle():
        time = run.latest() + 6 * HOUR
        log = runs.Log(run.directory, echo=False, clock=lambda: run.deadline(time))
        assert runs.drive(run.directory, log, time, ()) == 1
        domain, state = read_state(run.file(time, ANALYSIS))
        assert "precipitation" not in state.fields
        open_sea = (domain.surface.land == 0) & (abs(domain.grid.lat) < 40)
        warnings = " ".join(each["text"] for each in run.summary(time)["warnings"])
        return state["ground_temperature"][open_sea].mean(), warnings

    path = write_sea(290.0, 0)
    run, *_ = init(
        settings=[f"model.sea_file={path}", "products.formats=[]", "inflation.additive=0"]
    )
    (tmp_path / "a.nc").unlink()
    write_sea(295.0, -365)
    kelvin, warnings = cycle()
    assert (kelvin, "sea_file" in warnings) == (pytest.approx(295, abs=0.1), False)
    path.write_bytes(path.read_bytes()[:500])
    kelvin, warnings = cycle()
    assert (kelvin, "stays in use" in warnings) == (pytest.approx(295, abs=0.1), True)
    write_sea(295.0, -60)
    assert "renew it" in cycle()[1]
