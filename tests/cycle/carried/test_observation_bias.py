from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import opsda
from opsda.cycle.carried.observation_bias import ObservationBias
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.feedback import Feedback
from opsda.ingest.grouping import station_keys
from opsda.ingest.platforms import is_anonymous, station_key
from opsda.methods.predictor_bias import predictor
from opsda.methods.station_bias import DRIFT, Estimates, medians
from opsda.obs.observations import Observations
from opsda.physics import GRAVITY, R_DRY
from opsda.support.settings import resolve
from opsda.support.times import stamp, to_datetime64
from support import runs

DOMAIN, STATE = runs.flat_earth(2, 5), runs.truth(2, 5, 0)
LON, LAT = (axis.ravel() for axis in np.meshgrid(np.arange(10.0), np.arange(40.0, 50)))


def learn(windows, *settings):
    """The bias added in each window, where the model is perfect and the values are departures."""
    rules = resolve(
        FilterSettings, {"bias": {"platforms": ["land", "ship", "aircraft"]}}, "", settings
    )
    state, added = ObservationBias(), []
    for cycle, columns in enumerate(windows):
        usual = {"lon": LON, "lat": LAT, "height": 0, "platform": "land", "error": 100}
        usual |= {"variable": "surface_pressure", "station": [f"S{n}" for n in range(100)]}
        seen = Observations.from_columns(time=to_datetime64(runs.at(cycle)), **usual | columns)
        correction = state.correction(seen, seen.value, DOMAIN, STATE, rules)
        left, none = seen.value - correction.bias, np.zeros(len(seen))
        feedback = Feedback(seen, left, left, seen.error, none, none, correction.bias)
        state = state.advanced(correction, feedback, runs.at(cycle), rules)
        added.append(correction.bias)
    return np.array(added)


def noise(cycles):
    return np.random.default_rng(0).normal(0, 100, (cycles, 100))


def test_a_stations_own_bias_is_learned_and_what_its_neighbours_share_is_not():
    values = noise(40) + 300
    values[:, [44, 71]] += 500, -200
    last = learn({"value": row} for row in values)[-1]
    assert last[[44, 71]] == pytest.approx([500, -200], abs=45)
    assert np.abs(np.delete(last, [44, 71])).max() < 45


def test_a_mended_station_starts_again_and_one_gross_error_changes_nothing():
    values = noise(16)
    values[:10, 44] += 1500
    values[10, 71] += 3000
    added = learn({"value": row} for row in values)
    assert added[[2, 9, 11], 44] == pytest.approx(1500, abs=150)
    assert np.abs(added[12:, 44]).max() < 80 > np.abs(added[:, 71]).max()


@pytest.mark.parametrize("change", [{"lat": LAT + 1}, {"height": 40}])
def test_a_station_that_is_moved_starts_again(change):
    values = noise(6) + 1500 * (np.arange(100) == 44)
    added = learn({"value": row} | (change if n > 4 else {}) for n, row in enumerate(values))
    assert added[4, 44] > 1300
    assert added[5, 44] == 0


def test_anchors_and_names_that_are_no_station_are_never_corrected():
    names = np.array([f"S{n}" for n in range(100)], "U8")
    names[[11, 22, 33, 99]] = "SHIP", "##0001", "TWIN", "TWIN"
    platform = np.where(np.arange(100) == 55, "sonde", "ship")
    values = noise(5) + 1500 * np.isin(np.arange(100), [11, 22, 33, 55, 66, 77, 99])
    windows = ({"value": row, "station": names, "platform": platform} for row in values)
    last = learn(windows, "bias.anchors=S66")[-1]
    assert last[77] > 1300
    assert not last[[11, 22, 33, 55, 66, 99]].any()
    with pytest.raises(opsda.InputError, match="sonde anchors"):
        learn([], "bias.platforms=sonde")


def test_an_aircraft_has_a_bias_of_temperature_for_each_phase_of_flight():
    columns = {"platform": "aircraft", "pressure": 3e4, "error": 1.0}
    columns |= {"station": [f"A{n // 4}" for n in range(100)]}
    columns |= {"variable": ["temperature", "temperature", "temperature", "eastward_wind"] * 25}
    columns |= {"phaseOfFlight": ["ascent", "descent", "level", "level"] * 25}
    values = noise(30) / 100
    values[:, 44:48] += 3, -2, 0, 5
    last = learn({"value": row} | columns for row in values)[-1]
    assert last[44:48] == pytest.approx([3, -2, 0, 0], abs=0.5)


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=9))
def test_the_filter_is_least_squares_under_a_random_walk(measured):
    estimates, one = Estimates.unknown(1), np.ones(1)
    for value in measured:
        estimates = estimates.updated(value * one, one, one, 50 * one)
    steps = np.diff(np.eye(len(measured)), axis=0)
    covariance = np.linalg.inv(np.eye(len(measured)) + steps.T @ steps / (50 * DRIFT**2))
    assert estimates.mean == pytest.approx(covariance[-1] @ measured, abs=1e-9)
    assert estimates.variance == pytest.approx(covariance[-1, -1])


@given(st.lists(st.tuples(st.integers(0, 3), st.floats(-9, 9)), min_size=1))
def test_medians(pairs):
    names, values = np.transpose(pairs)
    kinds, group = np.unique(names, return_inverse=True)
    assert medians(values, group) == pytest.approx([np.median(values[names == k]) for k in kinds])


def test_predictors_are_fitted_for_each_channel_in_spite_of_gross_errors():
    angle = np.tile(np.linspace(-50, 50, 50), 2)
    columns = {"variable": ["radiance_1"] * 50 + ["radiance_2"] * 50, "platform": "satellite"}
    truth = np.append(2 + 1e-3 * angle[:50] ** 2, -0.05 * angle[50:])
    values = truth + noise(30) / 1000
    values[:, 7] += 50
    windows = ({"value": row, "error": 0.1, "angle": angle} | columns for row in values)
    added = learn(windows, 'bias.predictors.radiance=["angle", "angle^2"]')
    np.testing.assert_allclose(added[0], truth, atol=0.15)  # before its first analysis
    np.testing.assert_allclose(added[-1], truth, atol=0.04)


def test_the_thickness_of_an_isothermal_layer():
    still = STATE.copy()
    still["temperature"][...], still["specific_humidity"][...] = 250, 0
    seen = Observations.from_columns(time="2021", lat=[10, 60], lon=0, variable="x", value=0)
    thickness = predictor("thickness_850_300", DOMAIN, still, seen)
    assert thickness == pytest.approx(R_DRY * 250 / GRAVITY * np.log(850 / 300))
    assert np.isnan(predictor("scan_angle", DOMAIN, still, seen)).all()


def test_a_run_corrects_a_rejected_barometer_and_a_rewind_takes_that_back(tmp_path, command):
    run = runs.tiny_run(tmp_path / "run", "bias.platforms=ship", "analysis.max_iterations=2")
    for cycle in 1, 2, 3, 4:
        seen = runs.simulated(run, cycle)
        runs.drop(
            run, f"{cycle}.csv", replace(seen, value=seen.value + 1500 * (seen.station == "V20"))
        )
    runs.advance(run, 4, until=runs.at(4))
    first, last = (
        opsda.feedback_table(run.file(runs.at(n), "feedback.nc")).set_index("station")
        for n in (1, 4)
    )
    assert first.loc["V20", ["ObsBias", "qc"]].tolist() == [0, "background_check"]
    assert last.loc["V20", "qc"] == "ok"
    assert last.loc["V20", ["ObsBias", "ombg", "oman"]].tolist() == pytest.approx(
        [1500, 0, 0], abs=300
    )
    assert not last.loc[last["platform"] == "sonde", "ObsBias"].any()

    before = runs.fingerprint(run.directory)
    assert command("rewind", run.directory, stamp(runs.at(2))).status == 0
    runs.advance(run, 4, until=runs.at(4))
    assert runs.fingerprint(run.directory) == before


def test_only_the_variables_that_are_named_are_corrected():
    windows = [{"value": row + 1500 * (np.arange(100) == 44)} for row in noise(2)]
    assert learn(windows).any()
    assert not learn(windows, "bias.variables=temperature").any()


@pytest.mark.parametrize(("memory", "followed"), [("bias.memory=1h", 1), ("bias.memory=99d", 0.25)])
def test_a_short_memory_follows_a_change_at_once(memory, followed):
    columns = {"variable": "radiance", "platform": "satellite", "error": 1.0}
    windows = [{"value": np.full(100, value)} | columns for value in (0, 0, 1, 1)]
    added = learn(windows, "bias.predictors.radiance=[]", memory)
    assert added[-1] == pytest.approx(followed, abs=0.01)


def test_a_day_of_local_weather_is_no_new_bias_but_a_lasting_jump_is():
    values = noise(32)
    values[20:24, 44] += 700
    values[20:, 71] += 700
    added = learn({"value": row} for row in values)
    assert np.abs(added[20:, 44]).max() < 80
    assert added[-1, 71] == pytest.approx(700, abs=100)


@given(st.lists(st.text("0X1Aaß ./#", max_size=4) | st.sampled_from(["SHIP", "72469", "03772"])))
def test_the_keys_of_many_stations_are_those_of_each(names):
    expected = ["" if is_anonymous(name) else station_key(name) for name in names]
    assert station_keys(np.array(names, str)).tolist() == expected
