from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from opsda.cycle.carried.model_bias import ModelBias
from opsda.cycle.carried.states import Carried
from opsda.cycle.settings import Settings
from opsda.cycle.start.create import create_run
from opsda.cycle.store.states import read_state
from opsda.grids.cubed_sphere import CubedSphere
from opsda.methods.additive import add_noise
from opsda.methods.smoothing import Smoother
from opsda.obs.observations import Observations
from opsda.physics import EARTH_RADIUS
from opsda.support.errors import InputError
from opsda.support.settings import resolve
from opsda.support.times import HOUR, stamp, to_datetime64
from support import runs

DOMAIN = runs.flat_earth(2, 5)
MODEL = """
from opsda import Ensemble

class Drifting:
    '''The weather stands still, but this model gains 2 K by noon and loses 1 K by midnight.'''

    def __init__(self, domain):
        pass

    def forecast(self, start, times):
        for time in times:
            state = Ensemble(time, start.copy().fields)
            hours = (time - start.time).total_seconds() / 3600
            state["temperature"][...] += (2 if start.time.hour == 0 else -1) * hours / 12
            yield state
"""


def drifting_run(directory, cycles, *settings):
    given = "model.kind=python", "model.name=drifting.py:Drifting", "cycle.interval=12h"
    given += (
        "inflation.additive=1",
        "localization.horizontal_km=500",
        "qc.background_check=0",
        "model_bias.spin_up=0",
    )
    start = runs.truth(2, 5, 0).take([0] * 8)
    add_noise(DOMAIN, start, 1.0, np.random.default_rng(0))
    settings = resolve(Settings, runs.TINY, "a test", [*given, *settings])
    run = create_run(directory, settings, DOMAIN, start)
    (directory / "drifting.py").write_text(MODEL)
    truth, grid = runs.truth(2, 5, 0), DOMAIN.grid
    seen = Observations.from_columns(
        time="NaT",
        lon=grid.lon.repeat(5),
        lat=grid.lat.repeat(5),
        pressure=DOMAIN.levels.pressure(truth["surface_pressure"]).ravel(),
        variable="temperature",
        value=truth["temperature"].ravel(),
        error=0.3,
        platform="sonde",
    )
    for number in range(1, cycles + 1):
        time = np.full(len(seen), to_datetime64(runs.at(2 * number)))
        runs.drop(run, f"{number}.csv", replace(seen, time=time))
    runs.advance(run, 2 * cycles, until=runs.at(2 * cycles))
    return run


def mean_departure(run, cycle):
    rows = run.summary(runs.at(cycle))["departures"]
    return next(row["ombg_mean"] for row in rows if row["variable"] == "temperature")


def test_a_users_model_has_its_drift_learned_by_hour_and_taken_out(tmp_path, command):
    run = drifting_run(tmp_path / "run", 8, "model_bias.correct=true", "model_bias.gain=0.7")
    assert mean_departure(run, 2) < -1.5
    assert abs(mean_departure(run, 14)) < 0.4 > abs(mean_departure(run, 16))
    bias = Carried.of_cycle(run, runs.at(16), DOMAIN).model_bias
    learned = {hour: np.median(own["temperature"][:, 1:]) for hour, own in bias.by_hour.items()}
    assert learned == pytest.approx({12: -2, 0: 1}, abs=0.4)

    # The stored background is the one that was compared: the forecast, and the correction used.
    start, background = (
        read_state(run.file(runs.at(cycle), name))[1]["temperature"]
        for cycle, name in ((14, "analysis_mean.nc"), (16, "background_mean.nc"))
    )
    np.testing.assert_allclose(background, start - 1 + bias.used["temperature"], atol=1e-3)

    before = runs.fingerprint(run.directory)
    assert command("rewind", run.directory, stamp(runs.at(14))).status == 0
    runs.advance(run, 16, until=runs.at(16))
    assert runs.fingerprint(run.directory) == before


def test_the_correction_grows_through_the_window():
    one = np.ones((1, 1, 1), np.float32)
    bias = ModelBias({6: {"x": 6 * one}, 12: {"x": 60 * one}})
    at = [
        bias.correction(runs.at(1) + n * HOUR, runs.at(1), timedelta(hours=6)) for n in (-3, 0, 2)
    ]
    assert [own["x"].item() for own in at] == pytest.approx([3, 6, 26])


@pytest.mark.parametrize("degree", [0, 3, 6])
def test_smoothing_damps_a_spherical_harmonic_as_a_gaussian_does(degree):
    grid, width = CubedSphere(8), 8e5
    wave = np.polynomial.legendre.Legendre.basis(degree)(grid.vectors @ [0.6, 0, 0.8])
    damping = np.exp(-degree * (degree + 1) * (width / EARTH_RADIUS) ** 2 / 2)
    np.testing.assert_allclose(Smoother(grid, width)(wave), damping * wave, atol=0.03)


def test_a_wind_across_the_pole_is_not_smoothed_away():
    grid = CubedSphere(8)
    lon, lat = np.radians(grid.lon)[:, None], np.radians(grid.lat)[:, None]
    wind = np.sin(lat) * np.cos(lon), -np.sin(lon)
    np.testing.assert_allclose(Smoother(grid, 5e5).wind(*wind), wind, atol=0.03)


def test_the_settings_shape_what_is_learned():
    increment = runs.truth(2, 5, 0).copy()
    for values in increment.fields.values():
        values[...] = (DOMAIN.grid.lat > 0)[:, None, None]

    def learned(*settings):
        rules = resolve(Settings, {}, "", ["model_bias.spin_up=0", *settings]).model_bias
        bias = ModelBias()
        for _ in range(2):
            bias = bias.advanced(DOMAIN, increment, True, timedelta(days=1), rules)
        return bias.by_hour[0]

    north, south = DOMAIN.grid.lat.argmax(), np.abs(DOMAIN.grid.lat + 15).argmin()
    halved = learned("model_bias.forgetting=0.5", "model_bias.fields=temperature")
    assert list(halved) == ["temperature"]
    assert halved["temperature"][north] == pytest.approx(0.5 * 0.75 + 0.5)
    wide = learned("model_bias.smoothing_km=3000")
    assert halved["temperature"][south].max() < 0.02 < 0.2 < wide["temperature"][south].min()
    with pytest.raises(InputError, match=r"model_bias\.fields has ozone"):
        learned("model_bias.fields=ozone")
