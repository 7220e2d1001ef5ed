from dataclasses import replace

import numpy as np

from opsda.letkf.analysis import Method
from opsda.letkf.localization import Localization
from opsda.methods.update import update_state
from opsda.obs.observations import Variable
from opsda.operators.window import forecast_through_window
from opsda.support.times import HOUR
from support.atmosphere import TIME, flat_domain, noisy_ensemble, observations

DOMAIN = flat_domain()
START = replace(noisy_ensemble(DOMAIN, dtype=np.float64), time=TIME - 6 * HOUR)
COLUMN = 100
PLACE = {"lon": DOMAIN.grid.lon[COLUMN], "lat": DOMAIN.grid.lat[COLUMN], "pressure": 5e3}


class Warming:
    """Each member warms at its own steady rate."""

    rates = np.linspace(0.5, 1.5, START.members)

    def forecast(self, start, times):
        for time in times:
            ensemble = replace(start.copy(), time=time)
            ensemble["temperature"][:] += self.rates * ((time - start.time) / HOUR)
            yield ensemble


def test_each_observation_meets_its_nearest_hour():
    clock = ["09:00", "03:01", "05:29", "05:30", "06:00"]
    reports = observations(0, time=[f"2011-07-25T{time}" for time in clock], **PLACE)
    background, _, predicted = forecast_through_window(Warming(), DOMAIN, START, TIME, reports)
    expected = START["temperature"][COLUMN, 0] + np.outer([9, 3, 5, 6, 6], Warming.rates)
    np.testing.assert_allclose(predicted, expected)
    assert background.time == TIME
    np.testing.assert_allclose(background["temperature"][COLUMN, 0], expected[-1])


def test_a_later_observation_corrects_the_analysis_through_the_covariance_in_time():
    report = observations(Variable.TEMPERATURE, time="2011-07-25T09", value=283, error=1, **PLACE)
    ensemble, report, y = forecast_through_window(Warming(), DOMAIN, START, TIME, report)
    x = ensemble["temperature"][COLUMN, 0].copy()
    outcome = update_state(
        DOMAIN, ensemble, report, y, 1.0, Method(Localization(5e5, 0.2, 6.371e6))
    )
    covariance = np.cov(x, y[0])
    gains = covariance[1] / (covariance[1, 1] + 1) * (283 - y.mean())
    np.testing.assert_allclose(ensemble["temperature"][COLUMN, 0].mean(), x.mean() + gains[0])
    np.testing.assert_allclose(outcome.analysed, y.mean() + gains[1], atol=1e-5, rtol=0)


def test_a_member_that_blows_up_late_is_marked_throughout_and_spoils_nothing():
    class Unstable(Warming):
        def forecast(self, start, times):
            for ensemble in super().forecast(start, times):
                if ensemble.time > TIME:
                    ensemble["surface_pressure"][..., 2] = -1e9
                yield ensemble

    reports = observations(0, time=["2011-07-25T04", "2011-07-25T08"], pressure=8e4)
    background, seen, predicted = forecast_through_window(Unstable(), DOMAIN, START, TIME, reports)
    sound = np.arange(START.members) != 2
    assert seen.ok.all()
    np.testing.assert_array_equal(background.plausible_members(), sound)
    np.testing.assert_array_equal(np.isfinite(predicted), [sound, sound])
