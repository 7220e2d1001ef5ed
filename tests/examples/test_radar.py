"""The radar example, from its CSV file to the analysis and the feedback."""

import runpy

import numpy as np
import pytest

import opsda
from support import members
from support.atmosphere import noisy_ensemble
from support.manual import ROOT, blocks, opsda_arguments, shell_lines

FOLDER = ROOT / "examples" / "radar"


def test_radial_winds_are_compared_along_their_beams(command, tmp_path, monkeypatch):
    domain = members.regional_domain()
    ensemble = noisy_ensemble(domain, 6)
    ensemble["eastward_wind"][:] = 16 + np.array([-3, 3, -3, 3, 0, 0])
    ensemble["northward_wind"][:] = 2 + np.array([-1, -1, 1, 1, 0, 0])
    (tmp_path / "background").mkdir()
    for n in range(6):
        members.write_member(tmp_path / f"background/{n}.nc", domain, [ensemble], n)
    for name in "radial_wind.py", "simulated.csv":
        (tmp_path / name).write_bytes((FOLDER / name).read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "unused")  # so that sys.path is put back
    [line] = shell_lines(blocks(FOLDER / "README.md", "console")[0])
    verb, pattern, *options = opsda_arguments(line)
    outcome = command(verb, *sorted(tmp_path.glob(pattern)), *options)
    assert outcome.status == 0, outcome.err

    table = opsda.feedback_table(tmp_path / "analysis/feedback.nc").sort_values("azimuth")
    assert (table.azimuth.tolist(), set(table.qc)) == ([0, 45, 90, 225], {"ok"})
    along = np.array([2, 18 / 2**0.5, 16, -18 / 2**0.5]) * np.cos(np.radians(table.elevation))
    assert table.ombg.tolist() == pytest.approx((table.value - along).tolist(), abs=1e-4)
    assert (table.oman.abs() < table.ombg.abs()).all()


def test_the_interpolation_is_linear_in_ln_p():
    at_pressure = runpy.run_path(str(FOLDER / "radial_wind.py"))["at_pressure"]
    levels = np.tile(np.array([2e4, 5e4, 9e4])[:, None], (4, 1, 2))
    found = at_pressure(np.log(levels), levels, np.array([1e4, 3e4, 7e4, 1e5]))
    np.testing.assert_allclose(found[:, 0], np.log([np.nan, 3e4, 7e4, np.nan]))
