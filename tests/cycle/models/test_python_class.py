import importlib.metadata

import numpy as np
import pytest

from opsda.cycle.store.run import ANALYSIS, BACKGROUND, Run
from opsda.cycle.store.states import read_state
from support.members import START, regional_domain, write_members

MODEL = """
import numpy as np
from opsda.state.ensemble import Ensemble
from support.members import regional_domain

class Warming:
    domain = regional_domain()

    def __init__(self, rate=1.0, fault=None):
        self.rate, self.fault = rate, fault

    def forecast(self, start, times):
        clock = start.time
        for time in times:
            start["temperature"][...] += self.rate * (time - clock).seconds / 3600
            clock = time
            fields = start.fields | {"age": np.ones(start["surface_pressure"].shape)}
            if self.fault == "raise":
                raise KeyError("albedo")
            if self.fault == "shape":
                fields["temperature"] = fields["temperature"][1:]
            if self.fault == "lose":
                del fields["eastward_wind"]
            if self.fault != "silent":
                yield Ensemble(start.time if self.fault == "time" else time, fields)

class Anywhere(Warming):
    def __init__(self, domain):
        super().__init__(len(domain.levels))
        self.domain = domain
"""


@pytest.fixture
def init(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(MODEL)
    members = write_members(tmp_path, regional_domain(), 3, time=START)[1]

    def call(*overrides, name="mine.py:Warming", sources=members):
        given = "model.kind=python", f"model.name={name}", "products.formats=[]", *overrides
        return command("init", "run", "--from", *sources, *(f"--set={text}" for text in given))

    return call


def warming(tmp_path):
    run = Run.open(tmp_path / "run")
    before, after = (
        read_state(run.file(time, name))[1]
        for time, name in ((START, ANALYSIS), (run.latest(), BACKGROUND))
    )
    return after["temperature"] - before["temperature"], after


def test_a_class_cycles_with_its_options_from_anywhere(init, command, tmp_path, monkeypatch):
    assert init("model.options.rate=0.5").status == 0
    monkeypatch.chdir("/")
    assert command("check", tmp_path / "run").status == 0
    assert command("cycle", tmp_path / "run", "--until", "2011072506").status == 0
    change, background = warming(tmp_path)
    np.testing.assert_allclose(change, 3, atol=1e-4)
    assert (background["age"] == 1).all()


def test_a_class_that_asks_is_given_the_domain(init, command, tmp_path):
    assert init(name="mine.py:Anywhere").status == 0
    assert command("cycle", "run", "--until", "2011072506").status == 0
    np.testing.assert_allclose(warming(tmp_path)[0], 6 * 5, atol=1e-4)


def test_an_entry_point_names_a_class(init, tmp_path, monkeypatch):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text("[opsda.models]\nw = mine:Warming")
    monkeypatch.syspath_prepend(tmp_path)
    assert importlib.metadata.version("mine") == "1"
    assert "installed: w" in init(name="x").err
    assert init(name="w").status == 0


def test_an_analysis_is_interpolated_to_the_class_s_domain(init, data, tmp_path):
    outcome = init("ensemble.members=3", sources=[data / "fields/gfs-2011101100.grib2"])
    assert outcome.status == 0, outcome.err
    run = Run.open(tmp_path / "run")
    domain, ensemble = read_state(run.file(run.latest(), ANALYSIS))
    assert domain.difference(regional_domain()) is None
    assert not domain.surface_geopotential.any()
    # With the model's ground at sea level, its surface pressure is sea-level pressure.
    assert 960e2 < ensemble["surface_pressure"].min() < ensemble["surface_pressure"].max() < 1050e2


@pytest.mark.parametrize(
    ("name", "override", "message"),
    [
        ("none.py:Warming", "ensemble.seed=1", "none.py: no such file"),
        ("mine.py:Cooling", "ensemble.seed=1", "has no attribute 'Cooling'"),
        ("no_such_module:Model", "ensemble.seed=1", "no module no_such_module"),
        ("mine.py:Warming", "model.options.speed=1", "unexpected keyword argument 'speed'"),
        ("mine.py:Warming", "model.ne=3", "model.ne is set, but this model has a grid of its own"),
        ("mine.py:Warming", "model.retries=3", 'retries is for kind = "command"'),
        ("mine.py:Warming", "ensemble.members=9", "there are 3 files"),
    ],
)
def test_init_refuses(init, tmp_path, name, override, message):
    outcome = init(override, name=name)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raise", "mine.py, line 19"),
        ("shape", "temperature of shape"),
        ("lose", "yields no eastward_wind"),
        ("silent", "yields nothing"),
        ("time", "only those asked for"),
    ],
)
def test_a_fault_of_the_class_is_shown_as_its_own(init, command, fault, message):
    init(f"model.options.fault={fault}")
    outcome = command("check", "run")
    assert (outcome.status, message in outcome.out) == (1, True), outcome.out
