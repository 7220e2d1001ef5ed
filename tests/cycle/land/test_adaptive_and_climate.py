import json

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opsda.cycle.land.climate import Matching
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.land.patches import Patch, Readings, analyse_patches
from opsda.obs.observations import QC
from support import land

SOIL = land.region()
MOISTURE = land.moisture(SOIL).astype(np.float32)


@pytest.fixture
def members(tmp_path):
    return [land.write_member(tmp_path / f"m{n}.nc", SOIL, MOISTURE[..., n]) for n in range(8)]


def inflation(folder):
    with netCDF4.Dataset(folder / "inflation.nc") as file:
        return file["used"][:], file["next"][:]


def test_the_factor_adapts_as_in_miyoshi_2011(tmp_path, command, members):
    csv = land.write_readings(tmp_path / "soil.csv", SOIL, [(9, 5, 0.34)])
    options = ["--observations", csv, "--time", "2021060100", "--output", tmp_path / "out"]
    options += ["--set=land.adaptive_sd=0.3", "--set=land.patch_layers=0"]
    assert command("analyse", *members, *options).status == 0
    _, following = inflation(tmp_path / "out" / "records")
    variance = MOISTURE[9, 0].var(ddof=1) / 0.04**2
    observed = (((0.34 - MOISTURE[9, 0].mean()) / 0.04) ** 2 - 1) / variance
    uncertainty = 2 * ((1.2 * variance + 1) / variance) ** 2
    expected = 1.2 + 0.3**2 / (0.3**2 + uncertainty) * (observed - 1.2)
    np.testing.assert_allclose(following[9], [expected, 1.2, 1.2], rtol=1e-5)


def test_each_layer_takes_its_own_factor():
    moisture, factors = MOISTURE.astype(float), np.tile([1.0, 2.0, 1.0], (len(SOIL.grid), 1))
    one, vectors = np.ones(1), SOIL.grid.vectors[[9]]
    readings = Readings(
        np.array([9]), np.array([0]), vectors, moisture[9, :1].copy(), 0.3 * one, 0.04 * one
    )
    analyse_patches(SOIL, moisture, readings, Patch(0, None, 3e4), factors)
    covariance = factors[9] * np.cov(MOISTURE[9])[0]
    gain = covariance / (factors[9] * MOISTURE[9, 0].var(ddof=1) + 0.04**2)
    expected = gain * (0.3 - MOISTURE[9, 0].mean())
    np.testing.assert_allclose((moisture - MOISTURE)[9].mean(-1), expected, atol=1e-6)


def test_a_new_run_carries_its_factors_and_one_without_the_setting_does_not(
    tmp_path, command, members
):
    run = tmp_path / "run"
    sets = "--set=model.kind=soil", "--set=observations.settle=0"
    assert command("init", run, "--from", *members, *sets).status == 0
    land.write_readings(run / "incoming" / "a.csv", SOIL, [(9, 5, 0.35)], "2021-06-01T06:00Z")
    assert command("cycle", run, "--until", "2021060112").status == 0
    first, second = (inflation(run / "cycles" / name) for name in ("2021060106", "2021060112"))
    assert (first[0] == 1).all()
    assert first[1].max() > 1
    np.testing.assert_array_equal(second[0], first[1])

    text = (run / "opsda.toml").read_text()
    for line in "\nadaptive_sd = 0.04", "\ninflation = 1.0":
        assert text.count(line) == 1
        text = text.replace(line, "")
    (run / "opsda.toml").write_text(text)
    assert command("cycle", run, "--until", "2021060118").status == 0
    np.testing.assert_allclose(inflation(run / "cycles" / "2021060118"), 1.2)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0.3, 3), st.floats(-0.1, 0.1), st.floats(0, 0.6))
def test_a_linear_distortion_is_undone_even_beyond_the_quantiles(slope, offset, value):
    model = np.array([0.1, 0.15, 0.3])
    matching = Matching(slope * model + offset, model)
    assert matching.rescale(np.array([slope * value + offset])) == pytest.approx(value, abs=1e-9)


def test_rescaling_keeps_ranks_and_equal_quantiles_share_their_mean():
    matching = Matching(np.array([0.1, 0.4, 0.5, 0.5]), np.array([0.2, 0.25, 0.3, 0.4]))
    np.testing.assert_allclose(matching.rescale(np.array([0.25, 0.4, 0.5])), [0.225, 0.25, 0.35])


@pytest.fixture
def with_climate(tmp_path, command, members):
    def call(pairs):
        lon, lat = SOIL.grid.lon_lat
        rows = [f"unknown,,{lat[9]},{lon[9]},0.05,{pair}" for pair in pairs]
        table = tmp_path / "climate.csv"
        table.write_text("\n".join(["platform,station,lat,lon,depth,observed,model", *rows]))
        csv = land.write_readings(tmp_path / "soil.csv", SOIL, [(9, 5, 0.7), (20, 5, 0.3)])
        options = ["--observations", csv, "--time", "2021060100", "--output", tmp_path / "out"]
        return command("analyse", *members, *options, f"--set=land.climate={table}")

    return call


def test_the_filter_takes_the_rescaled_value_and_error(tmp_path, with_climate):
    outcome = with_climate(["0.4,0.15", "0.8,0.35"])
    assert "lacks their site: 1" in outcome.out + outcome.err
    o, groups = read_feedback(tmp_path / "out" / "feedback.nc")
    assert list(o.qc[np.argsort(o.value)]) == [QC.MONITORED, QC.OK]
    innovation, variance = 0.3 - MOISTURE[9, 0].mean(), 1.2 * MOISTURE[9, 0].var(ddof=1)
    left = innovation * 0.02**2 / (variance + 0.02**2)
    found = [o.value, *(groups[name] for name in ("ObsBias", "ombg", "oman"))]
    np.testing.assert_allclose(
        np.array(found)[:, o.ok].ravel(), [0.7, 0.4, innovation, left], atol=1e-6
    )
    assert "climate.csv" in json.loads((tmp_path / "out" / "summary.json").read_text())["tables"]


@pytest.mark.parametrize(
    ("pairs", "said"),
    [
        (["0.4,0.3", "0.8,0.2"], "rise together"),
        (["0.4,0.3"], "two quantiles"),
        (["0.4,0.3", "45,0.4"], "row 2: observed is '45'"),
    ],
)
def test_a_bad_climate_is_refused(with_climate, pairs, said):
    outcome = with_climate(pairs)
    assert (outcome.status, said in outcome.err) == (2, True), outcome.err
