import json
from functools import partial

import numpy as np
import pytest

from opsda.letkf import update
from opsda.letkf.localization import Localization
from opsda.models.qg.grid import FIELDS, NX, NY, to_ensemble, to_states
from opsda.verify.experiments.channel.filtering import (
    POSITIONS,
    Filter,
    compare,
    every,
    perturbed,
    white_noise,
)
from opsda.verify.experiments.channel.nature import START, Nature
from opsda.verify.experiments.yang import diagnostics, runs, schemes, summary
from opsda.verify.experiments.yang.schemes import FULL, INCREMENTS, MODEL, WEIGHTS, Scheme, SetUp

TINY = {"tuning_cycles": 3, "lead_cycles": 2, "cycles": 2, "stations": 12, "members": 4}
TINY |= {"branch_cycle": 1, "first_scored_cycle": 2, "pictured_cycle": 2}


@pytest.fixture(scope="module")
def case():
    nature = Nature.simulate(0, 0, 32)
    truth = to_ensemble(START, nature.truth)
    background = perturbed(truth, 0.01 * white_noise(0, truth, "test", 6))
    return background, compare(MODEL, nature, background)


def test_a_column_beside_the_seam_gets_the_local_analysis_and_its_weights(case):
    (background, local_obs), set_up, column = case, SetUp(), 16 * NX + 63
    taper = Localization(set_up.localization).weights(POSITIONS[column], 0, local_obs.points)
    before = np.stack([background[name][column, 0] for name in FIELDS])
    arguments = before, local_obs.predicted, local_obs.observed, taper / local_obs.error**2
    exact = update(*(argument[None] for argument in arguments), set_up.inflation, "lapack")[0]
    analysis = FULL.analyse(set_up, background, local_obs)
    np.testing.assert_allclose(to_states(analysis)[:, :, 16, 63].T, exact, atol=1e-6)

    mean, transform = (w[16, 63] for w in diagnostics.weights(set_up, FULL, local_obs))
    centre = before.mean(axis=1, keepdims=True)
    rebuilt = centre + (before - centre) @ (mean[:, None] + transform)
    np.testing.assert_allclose(rebuilt, exact, atol=1e-6)
    np.testing.assert_allclose(transform, transform.T, atol=1e-6)


def test_interpolating_from_every_column_is_the_ordinary_analysis(case):
    background, local_obs = case
    ordinary, interpolated = background.copy(), background.copy()
    Filter(3, 1.05).analyse(list(ordinary.fields.values()), local_obs)
    Filter(3, 1.05, every(1)).analyse(list(interpolated.fields.values()), local_obs)
    np.testing.assert_allclose(to_states(interpolated), to_states(ordinary), atol=1e-6)


@pytest.mark.parametrize("scheme", WEIGHTS + INCREMENTS, ids=lambda scheme: scheme.name)
def test_the_coverages_are_near_the_papers(scheme):
    assert 100 * scheme.subset.coverage == pytest.approx(scheme.coverage, abs=1)


def test_each_members_increment_is_interpolated_from_its_full_analysis(case):
    full = to_states(FULL.analyse(SetUp(), *case)) - to_states(case[0])
    sparse = to_states(Scheme(25, increments=True).analyse(SetUp(), *case)) - to_states(case[0])
    np.testing.assert_allclose(sparse[..., ::2, ::2], full[..., ::2, ::2], atol=1e-6)
    np.testing.assert_allclose(sparse[..., 4, 7], full[..., 4, [6, 8]].mean(-1), atol=1e-6)
    sparse = to_states(Scheme(50, increments=True).analyse(SetUp(), *case)) - to_states(case[0])
    around = full[..., [4, 6, 5, 5], [0, 0, 1, 63]]
    np.testing.assert_allclose(sparse[..., 5, 0], around.mean(-1), atol=1e-6)


def test_the_spectrum_puts_a_waves_variance_at_its_total_wavenumber():
    y, x = np.mgrid[:NY, :NX]
    wave = np.cos(2 * np.pi * 3 * x / NX) * np.cos(2 * np.pi * 4 * y / NX)
    power = diagnostics.spectrum(wave)
    assert power[diagnostics.WAVENUMBERS == 5] == pytest.approx(np.mean(wave**2), rel=0.02)


def test_a_lost_run_is_counted_and_not_averaged():
    def seed(last):
        every_run = dict.fromkeys(["error", "void_error", "theta_error"], (0.002, 0.002))
        names = [scheme.name for scheme in (FULL, *WEIGHTS, *INCREMENTS, *schemes.VOIDS)]
        found = dict.fromkeys(["3D-Var", *names], every_run)
        return {"runs": found | {"increments 11%": dict.fromkeys(every_run, (0.003, last))}}

    set_up = SetUp(**TINY)
    lines = summary.describe(set_up, summary.score(set_up, [seed(None), seed(0.004)]))
    assert "lost in 1 of 2" in next(line for line in lines if line.startswith("increments 11%"))


def test_it_runs_end_to_end(command, tmp_path, monkeypatch):
    monkeypatch.setattr(schemes, "SetUp", partial(SetUp, **TINY))
    monkeypatch.setattr(runs, "LOST", np.inf)  # two cycles from a random state, all are lost
    outcome = command("experiment", "yang-2009", "--output", tmp_path, "--seeds", 1)
    assert outcome.status == 0, outcome.err
    scores = json.loads((tmp_path / "results.json").read_text())["scores"]
    errors = [score["error"][0] for score in scores.values()]
    assert len(set(errors)) == 16
    assert all(name in outcome.out for name in scores)
    assert f"{1000 * scores['weights 4%']['error'][0]:.2f}" in outcome.out
    figures = {"errors", "void", "spectra", "weights", "increments", "void-increments"}
    assert {path.stem for path in tmp_path.glob("*.png")} == figures
    again = command("experiment", "yang-2009", "--output", tmp_path, "--seeds", 1, "--json")
    first = json.loads(again.out)["findings"][0]
    ratio = scores["weights 11%"]["error"][0] / scores["full"]["error"][0]
    assert (first["ours"], first["reproduced"]) == (round(ratio, 3), ratio <= 1)
