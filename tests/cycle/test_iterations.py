"""Weight interpolation, the smoother and running in place, as settings of a cycle."""

import netCDF4
import numpy as np
import pytest

from opsda.cycle.store.states import read_state, read_variable
from opsda.ingest.observations.ioda.read import read_feedback
from support import runs

FIRST = runs.at(1)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return runs.cycled_run(tmp_path_factory.mktemp("plain") / "run", 1, "products.formats=netcdf")


def stored(run, name):
    return run.summary(FIRST)["files"][name]["sha256"]


def test_running_in_place_fits_better_and_adapts_the_inflation_once(tmp_path, plain):
    run = runs.cycled_run(
        tmp_path / "run", 2, "analysis.max_iterations=3", "analysis.iteration_cycles=1"
    )
    assert [run.summary(runs.at(n))["iterations"] for n in (1, 2)] == [3, 1]
    assert len(runs.logged(run, "iteration")) == 4
    for name in "inflation.nc", "background.nc":
        assert stored(run, name) == stored(plain, name)
    (seen, once), (_, thrice) = (read_feedback(r.file(FIRST, "feedback.nc")) for r in (plain, run))
    np.testing.assert_array_equal(once["ombg"], thrice["ombg"])
    misfits = [np.mean((groups["oman"] / seen.error)[seen.ok] ** 2) for groups in (once, thrice)]
    assert misfits[1] < 0.95 * misfits[0]


def test_the_noise_between_iterations_keeps_the_spread_up(tmp_path):
    settings = "analysis.max_iterations=2", "analysis.iteration_threshold=0"
    quiet, loud = (
        runs.cycled_run(tmp_path / size, 1, *settings, f"analysis.iteration_noise={size}").summary(
            FIRST
        )["spread"]["analysis"]["temperature"]
        for size in ("0", "1")
    )
    assert loud > 1.1 * quiet


def test_a_forecast_that_is_not_better_enough_leaves_the_ordinary_analysis(tmp_path, plain):
    settings = "analysis.max_iterations=3", "analysis.iteration_threshold=0.99"
    run = runs.cycled_run(tmp_path / "run", 1, *settings)
    assert run.summary(FIRST)["iterations"] == 1
    assert stored(run, "analysis.nc") == stored(plain, "analysis.nc")


def test_the_smoother_improves_the_earlier_state_and_changes_nothing_else(tmp_path, plain):
    run = runs.cycled_run(tmp_path / "run", 2, "products.formats=netcdf", "products.smoother=true")
    assert stored(run, "analysis.nc") == stored(plain, "analysis.nc")
    with (
        netCDF4.Dataset(run.file(FIRST, "products/analysis.nc")) as filtered,
        netCDF4.Dataset(run.file(runs.at(2), "products/smoothed.nc")) as smoothed,
    ):
        assert filtered["time"][:] == smoothed["time"][:]
        spreads = [name for name in filtered.variables if "spread" in name and "wind" in name]
        assert spreads
        for name in spreads:
            assert smoothed[name][:].mean() < 0.98 * filtered[name][:].mean()


def test_interpolated_weights_stay_near_the_full_analysis(tmp_path, plain):
    run = runs.cycled_run(tmp_path / "run", 1, "analysis.weight_coverage=0.5")
    background, full, sparse = (
        read_state(r.file(FIRST, f"{kind}_mean.nc"))[1]["eastward_wind"]
        for r, kind in [(plain, "background"), (plain, "analysis"), (run, "analysis")]
    )
    assert 0 < (sparse - full).std() < 0.5 * (full - background).std()
    inflation = [read_variable(r.file(FIRST, "inflation.nc"), "next").ravel() for r in (plain, run)]
    assert np.corrcoef(inflation)[0, 1] > 0.8
    (warning,) = runs.logged(run, "coverage")
    assert "2,163 km apart, more than its 1,200 km" in warning
    assert not runs.logged(plain, "coverage")
