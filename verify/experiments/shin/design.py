"""What is run. Needs no NumPy."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from pydantic import Field

from opsda.cycle.settings import FilterSettings
from opsda.cycle.settings.filter import LocalizationSettings
from opsda.support.settings import Section, resolve

START = datetime(2011, 7, 25, tzinfo=UTC)
FINER = 2
"""The imperfect model's truth has this many times its elements along a cube edge."""
# No gross errors are simulated, and cutting the tails of O−B would bias the inflation low.
_NO_CHECKS = {"thinning": False, "background_check": 0.0}


class _Model(Section):
    ne: int = Field(4, ge=2, le=60, description="Elements along a cube edge. The paper has 30.")
    levels: int = Field(8, ge=4, le=100, description="The paper has 50.")


class _Ensemble(Section):
    members: int = Field(30, ge=2, le=1000, description="The size of the ensemble.")


class _Analysis(Section):
    threads: int = Field(0, ge=0, le=1024, description="0 uses all cores.")


class SetUp(Section):
    """What --set can change. Inflation is what the runs differ in."""

    model: _Model = _Model()
    ensemble: _Ensemble = _Ensemble()
    localization: LocalizationSettings = LocalizationSettings(horizontal_km=500, vertical_lnp=0.2)
    analysis: _Analysis = _Analysis()


@dataclass(frozen=True)
class Trial:
    """One run of the experiment: its model and its inflation."""

    name: str
    label: str
    perfect: bool
    """Whether the truth comes from the ensemble's own model."""
    inflation: dict[str, float] = field(default_factory=dict)

    @property
    def model(self) -> str:
        """Says whether its model is perfect, as a word."""
        return "perfect" if self.perfect else "imperfect"

    def settings(self, set_up: SetUp, seed: int) -> FilterSettings:
        """Gives the filter's settings for this run."""
        tables = set_up.model_dump(include={"localization", "analysis"})
        # Written out, so that no later change of a default changes the experiment.
        plain = {"factor": 1.0, "adaptive_sd": 0.04, "rtps": 0.0, "rtpp": 0.0, "additive": 0.0}
        tables |= {"inflation": plain | self.inflation, "qc": _NO_CHECKS}
        return resolve(FilterSettings, tables | {"ensemble": {"seed": seed}}, "the experiment")


TRIALS = (
    Trial("perfect-0.01", "σ = 0.01", True, {"adaptive_sd": 0.01}),
    Trial("perfect-0.04", "σ = 0.04", True),
    Trial("imperfect-0.01", "σ = 0.01", False, {"adaptive_sd": 0.01}),
    Trial("imperfect-0.04", "σ = 0.04", False),
    Trial("imperfect-additive", "σ = 0.04, additive 0.4", False, {"additive": 0.4}),
    Trial("imperfect-rtpp", "σ = 0.04, RTPP 0.8", False, {"rtpp": 0.8}),
    Trial("imperfect-rtps", "σ = 0.04, RTPS 0.9", False, {"rtps": 0.9}),
    Trial(
        "imperfect-both", "σ = 0.04, additive 0.4, RTPS 0.5", False, {"additive": 0.4, "rtps": 0.5}
    ),
)
