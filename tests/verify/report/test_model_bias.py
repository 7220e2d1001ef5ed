import numpy as np
import pytest

from opsda.cycle.store.states import read_state
from opsda.verify.report import model_bias
from opsda.verify.report.blocks import Picture
from opsda.verify.report.style import styled
from support.runs import at, cycled_run


def test_the_bias_is_mapped_with_the_opposite_sign_to_the_increment(tmp_path, monkeypatch):
    run = cycled_run(tmp_path, 2, "model_bias.correct=true", "model_bias.spin_up=0")
    drawn, draw = {}, model_bias.map_figure

    def look(grid, values, title, *rest, **more):
        drawn[title] = values
        return draw(grid, values, title, *rest, **more)

    monkeypatch.setattr(model_bias, "map_figure", look)
    monkeypatch.setattr(Picture, "of", lambda *_: None)
    with styled():
        model_bias.section(run, [run.summary(at(2))])
    before, after = (
        read_state(run.file(at(1), f"{stage}_mean.nc"))[1]["surface_pressure"].ravel()
        for stage in ("background", "analysis")
    )
    early, late = drawn["Surface pressure at 06Z"], drawn["Surface pressure at 12Z"]
    assert np.corrcoef(early, after - before)[0, 1] < -0.9
    assert drawn["Bias of surface pressure"] == pytest.approx((early + late) / 2, abs=1e-5)
