"""The adapter needs the extra `jcm`, and about a minute to compile it."""

import runpy
from dataclasses import replace
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opsda.ingest.observations.ioda.write import write_ioda
from opsda.obs.observations import QC, Observations, Variable
from opsda.physics import GRAVITY
from opsda.support.errors import InputError
from opsda.verify.twin.weather import jets
from support.primitive import after, global_mean, rms

FOLDER = Path(__file__).parents[2] / "examples" / "jcm"
JANUARY = datetime(1989, 1, 1, tzinfo=UTC)


@pytest.fixture(scope="module")
def speedy():
    if find_spec("jcm") is None:
        pytest.skip("jcm is not installed")
    return runpy.run_path(str(FOLDER / "speedy.py"))["Speedy"]


@pytest.fixture(scope="module")
def model(speedy):
    return speedy(truncation=21)


@pytest.fixture(scope="module")
def start(model):
    """Jets; the same with a warm patch at 150°W, 40°S; and with an unbalanced high there."""
    grid, start = model.domain.grid, jets(model.domain, JANUARY).take([0, 0, 0])
    patch = np.exp(-((grid.lon % 360 - 210) ** 2 + (grid.lat + 40) ** 2) / 20**2)
    start["temperature"][:, 4, 1] += 2 * patch
    start["surface_pressure"][:, 0, 2] += 1000 * patch
    return start


def place(domain, column):
    return domain.grid.lon[column] % 360, domain.grid.lat[column]


def test_the_highest_ground_is_tibet_and_the_last_level_is_the_lowest(model):
    ground = model.domain.surface_geopotential
    assert_allclose(place(model.domain, ground.argmax()), (88, 33), atol=6)
    assert 4000 < ground.max() / GRAVITY < 5500
    assert_allclose(model.domain.levels.b[[0, -1]], [0.025, 0.95], rtol=1e-6)


def test_an_hour_keeps_every_field_in_its_place_and_units(model, start):
    (end,) = after(model, start, 1)
    for name in "temperature", "eastward_wind", "specific_humidity", "surface_pressure":
        assert rms(model.domain, end[name] - start[name])[0] < 0.15 * start[name].std(), name
    masses = (global_mean(model.domain, state["surface_pressure"]) for state in (start, end))
    assert_allclose(*masses, rtol=1e-4)
    warming = end["temperature"][..., 1] - end["temperature"][..., 0]
    column, level = np.unravel_index(warming.argmax(), warming.shape)
    assert level == 4
    assert_allclose(place(model.domain, column), (210, -40), atol=8)


def test_a_member_depends_on_no_other_and_not_on_the_times_asked_for(model, start):
    broken = start.take([2, 1])
    broken["temperature"][5, 3, 0] = np.nan
    (direct,), stepped = after(model, broken, 3), after(model, start, 1, 3)[-1]
    assert direct.plausible_members().tolist() == [False, True]
    for name in start.fields:
        assert np.array_equal(direct[name][..., 1], stepped[name][..., 1])


def test_the_date_reaches_the_physics(model, start):
    january, july = (
        after(model, replace(start, time=JANUARY.replace(month=month)), 24)[0] for month in (1, 7)
    )
    warming, lat = (july["temperature"] - january["temperature"])[:, -1], model.domain.grid.lat
    assert warming[lat > 45].mean() > 1
    assert warming[lat < -60].mean() < -0.5


def test_the_filter_takes_out_gravity_waves(speedy, model, start):
    noise = []
    for each in model, speedy(truncation=21, filter_hours=0):
        hourly = [state["surface_pressure"] for state in after(each, start.take([2]), 1, 2, 3)]
        noise.append(rms(model.domain, np.diff(hourly, 2, axis=0)[0]))
    assert noise[0] < 0.3 * noise[1]


@pytest.mark.parametrize(
    "options",
    [{"truncation": 30}, {"truncation": "T21"}, *({"filter_hours": h} for h in (-1, 1.5))],
)
def test_impossible_options_are_refused(speedy, options):
    with pytest.raises(InputError, match=f"model.options.{next(iter(options))} is"):
        speedy(**options)


def test_runs_are_compared_on_shared_values_rejected_ones_too_without_the_worst(tmp_path, capsys):
    observations = Observations.from_columns(
        time=np.datetime64("1989-01-01T18"),
        lon=np.arange(101.0),
        lat=0.0,
        variable=Variable.SURFACE_PRESSURE,
        value=1e5,
        platform="land",
        qc=QC.BACKGROUND_CHECK,
    )
    ombg = {"a": np.r_[9e3, 9e3, np.full(99, 200.0)], "b": np.r_[np.nan, np.full(100, -300.0)]}
    for name, values in ombg.items():
        write_ioda(tmp_path / name, observations, {"ombg": values})
    runpy.run_path(str(FOLDER / "compare.py"))["main"]([str(tmp_path / name) for name in ombg])
    assert capsys.readouterr().out.split()[-4:] == ["hPa", "100", "2.00", "3.00"]
