from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.obs.observations import QC, Observations, Variable
from opsda.operators.conventional import Operator
from opsda.operators.own import load_operators
from opsda.operators.pressure_levels import to_pressure_levels
from opsda.support.errors import InputError, OpsdaError
from support.atmosphere import LEVELS, flat_domain, noisy_ensemble, observations

DOMAIN = flat_domain(height=300)
ENSEMBLE = noisy_ensemble(DOMAIN)
STENCIL = DOMAIN.grid.locate(20, 40)
OTHER = Variable.OTHER


def with_fields(**fields):
    return replace(ENSEMBLE, fields=ENSEMBLE.fields | fields)


def observe(found, operators=None, ensemble=ENSEMBLE, **options):
    return Operator(DOMAIN, found).observe(ensemble, operators, **options)


def test_a_pressure_field_that_is_the_hybrid_one_changes_nothing():
    ensemble = with_fields(pressure=LEVELS.pressure(ENSEMBLE["surface_pressure"]))
    found = observations(
        [0, 1, 2, 3, 4, 5, 0, 2],
        pressure=[4e3, 2e4, 5e4, 7e4, 9.9e4, 9e4, np.nan, np.nan],
        height=[np.nan] * 5 + [350, 320, 4000],
        platform=["sonde"] * 6 + ["land", "pilot"],
    )
    (seen, values), (expected, wanted) = observe(found, ensemble=ensemble), observe(found)
    np.testing.assert_array_equal(seen.qc, expected.qc)
    np.testing.assert_allclose(seen.pressure, expected.pressure, rtol=1e-6)
    np.testing.assert_allclose(values, wanted, rtol=1e-5)


@given(st.floats(1.1e4, 9e4))
def test_each_member_is_interpolated_in_its_own_pressure_field(wanted):
    noise = np.random.default_rng(1).uniform(0.97, 1.03, ENSEMBLE["temperature"].shape)
    pressure = (np.array([1e4, 3e4, 5e4, 8e4, 9.5e4])[:, None] * noise).astype(np.float32)
    ensemble = with_fields(pressure=pressure)
    seen, values = observe(observations(0, pressure=[wanted, 8e3]), ensemble=ensemble)
    p, t = (
        STENCIL.interpolate(ensemble[n].astype(float))[0].T for n in ("pressure", "temperature")
    )
    expected = [np.interp(np.log(wanted), np.log(x), y) for x, y in zip(p, t, strict=True)]
    np.testing.assert_allclose(values[0], expected, rtol=1e-9)
    assert seen.qc.tolist() == [QC.OK, QC.ABOVE_TOP]
    moved = to_pressure_levels(DOMAIN, ensemble, [wanted])["temperature"][7, 0, 3]
    column = np.log(pressure[7, :, 3]), ensemble["temperature"][7, :, 3]
    assert moved == pytest.approx(np.interp(np.log(wanted), *column), abs=1e-3)


def test_a_model_field_is_observed_as_humidity_is():
    ensemble = with_fields(O3=ENSEMBLE["specific_humidity"], skin=ENSEMBLE["temperature"][:, -1:])
    found = observations(
        [4, OTHER, OTHER, OTHER, OTHER, OTHER],
        name=["", "ozone", "ozone", "ozone", "sst", "dust"],
        pressure=[6e4, 6e4, 1e3, np.nan, np.nan, 6e4],
    )
    seen, values = observe(found, {"ozone": "O3", "sst": "skin"}, ensemble)
    assert seen.qc.tolist() == [0, 0, QC.ABOVE_TOP, QC.POSITION, 0, QC.NO_OPERATOR]
    np.testing.assert_array_equal(values[1], values[0])
    np.testing.assert_allclose(values[4], STENCIL.interpolate(ensemble["skin"])[0, 0])
    assert seen.pressure[4] == pytest.approx(
        STENCIL.interpolate(ensemble["surface_pressure"]).mean()
    )
    assert np.isnan(values[[2, 3, 5]]).all()
    with pytest.raises(InputError, match="the field 'o3', but the model has only temperature"):
        observe(found, {"ozone": "o3"}, ensemble)


def test_hofx_goes_before_a_function_and_that_before_the_built_in_operator():
    def channel(domain, ensemble, found):
        asked.append(found.labels.tolist())
        return np.outer(found.value, np.arange(ensemble.members))

    asked, hofx = [], np.full((6, 8), np.nan)
    hofx[:2] = 7
    found = observations(
        [OTHER, 0, OTHER, OTHER, 0, 2],
        name=["tb_1", "", "tb_1", "tb_12", "", ""],
        value=np.arange(6),
        pressure=[np.nan, 1.1e5, np.nan, 10, 5e4, 5e4],
        hofx=hofx,
    )
    seen, values = observe(found, {"tb": channel, "temperature": channel, "idle": channel})
    assert seen.ok.all()
    assert asked == [["tb_1", "tb_12"], ["temperature"]]
    np.testing.assert_array_equal(
        values[:5], [[7] * 8] * 2 + np.outer([2, 3, 4], range(8)).tolist()
    )
    np.testing.assert_array_equal(values[5], observe(found[5:])[1][0])
    np.testing.assert_array_equal(seen.pressure, found.pressure)


def test_hofx_must_be_of_the_ensembles_members():
    found = observations([OTHER], name="tb_1", hofx=[np.arange(9)])
    with pytest.raises(InputError, match="for 9 members, but the ensemble has 8"):
        observe(found)
    assert observe(found, members=np.arange(9) != 2)[1].tolist() == [[0, 1, 3, 4, 5, 6, 7, 8]]
    with pytest.raises(InputError, match="for 3 members, others for 9"):
        Observations.concatenate([found, observations([0], hofx=[[1, 2, 3]])])


def test_a_row_does_not_depend_on_the_others():
    random = np.random.default_rng(0)
    found = observations(
        random.integers(0, 7, 60),
        name="ozone",
        lon=random.uniform(0, 360, 60),
        lat=random.uniform(-90, 90, 60),
        pressure=np.where(random.random(60) < 0.3, np.nan, random.uniform(1e3, 1.02e5, 60)),
        height=random.uniform(0, 2e4, 60),
    )
    together = observe(found, {"ozone": "temperature"})[1]
    apart = [observe(found[i : i + 1], {"ozone": "temperature"})[1][0] for i in range(60)]
    np.testing.assert_array_equal(together, apart)


def overwrite(domain, ensemble, found):
    ensemble["temperature"][:] = 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda d, e, o: np.zeros(len(o)), r"returned shape \(1,\), but must give \(1, 8\)"),
        (lambda d, e, o: None, r"returned shape \(\)"),
        (lambda d, e, o: e["O3"], r"failed with KeyError: 'O3' \(.*test_own.py, line \d+\)"),
        (overwrite, "overwrite failed with ValueError: .*read-only"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(OpsdaError, match=message):
        observe(observations([OTHER], name="tb"), {"tb": function})


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nowhere:f", "there is no module nowhere; install it, or put it in"),
        ("own_sound:g", "own_sound.py has nothing called g"),
        ("own_sound:number", "is not a function"),
        ("own_broken:f", r"failed with ModuleNotFoundError.*own_broken.py, line 1"),
        ("json.py:loads", "another module is called json"),
    ],
)
def test_what_cannot_be_loaded_is_named(tmp_path, monkeypatch, name, message):
    monkeypatch.syspath_prepend(tmp_path / "unused")  # so that sys.path is put back
    (tmp_path / "own_sound.py").write_text("number = 3\n")
    (tmp_path / "own_broken.py").write_text("import not_installed\n")
    with pytest.raises(InputError, match=f"^observations.operators.tb: .*{message}"):
        load_operators({"tb": name}, tmp_path)
