"""Every setting of a run. Needs no NumPy, so that a call with nothing due returns at once."""

from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from opsda.cycle.models.templates import check_slot
from opsda.cycle.settings.alerts import AlertSettings
from opsda.cycle.settings.bias import BiasSettings, ModelBiasSettings
from opsda.cycle.settings.fetch import FetchSettings
from opsda.cycle.settings.filter import AnalysisSettings, InflationSettings, LocalizationSettings
from opsda.cycle.settings.impact import ImpactSettings
from opsda.cycle.settings.incoming import IncomingSettings
from opsda.cycle.settings.land import LandSettings, refuse_other_realm
from opsda.cycle.settings.launcher import LauncherSettings
from opsda.cycle.settings.model import ModelSettings, refuse_unused
from opsda.cycle.settings.products import ProductSettings
from opsda.cycle.settings.realms import Realm, realm_of
from opsda.cycle.settings.schedule import CycleSettings, WindowSettings
from opsda.cycle.settings.verify import VerifySettings
from opsda.ingest.members.settings import FileSettings
from opsda.ingest.qc.settings import QCSettings, RunQCSettings
from opsda.ingest.settings import ObservationSettings
from opsda.support.settings import Section
from opsda.support.times import HOUR


class SeedSettings(Section):
    """What even a single analysis needs of [ensemble]."""

    seed: int = Field(0, ge=0, description="All random numbers derive from this.")


class EnsembleSettings(SeedSettings):
    """The members."""

    members: int = Field(30, ge=2, le=1000, description="The size of the ensemble.")
    perturbations: Literal["balanced", "climatological"] = Field(
        "balanced",
        description='How init makes members from one state: "balanced" ones are as large as '
        'analysis errors, "climatological" ones as large as the weather.',
    )
    amplitude: float = Field(1.0, gt=0, le=5, description="A factor on those perturbations.")
    other_times: bool = Field(
        True,
        description="Whether init takes the files' other times as members too. If not, it starts "
        "from the time nearest to cycle.start alone.",
    )
    max_failed_share: float = Field(
        0.25,
        ge=0,
        le=1,
        description="Members that blow up are rebuilt from the others. Past this share of the "
        "ensemble, the cycle fails.",
    )


class FilterSettings(Section):
    """What one analysis needs, with or without a run directory."""

    cycle: WindowSettings = WindowSettings()
    ensemble: SeedSettings = SeedSettings()
    observations: ObservationSettings = ObservationSettings()
    qc: QCSettings = QCSettings()
    localization: LocalizationSettings = LocalizationSettings()
    inflation: InflationSettings = InflationSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    bias: BiasSettings = BiasSettings()
    model_bias: ModelBiasSettings = ModelBiasSettings()
    files: FileSettings = FileSettings()
    land: LandSettings = LandSettings()


UNCARRIED: dict[str, Any] = {"inflation": {"adaptive_sd": 0.0}}
"""The defaults of a single analysis that has no next one to adapt for."""
_NEED_A_MODEL = "max_iterations", "iteration_", "initialization"


class OfflineSettings(FilterSettings):
    """Those of opsda analyse."""

    @model_validator(mode="after")
    def _one_pass(self) -> Self:
        default = AnalysisSettings()
        for name in (
            name for name in AnalysisSettings.model_fields if name.startswith(_NEED_A_MODEL)
        ):
            if getattr(self.analysis, name) != getattr(default, name):
                raise ValueError(f"analysis.{name} needs a model to run again, and so opsda cycle")
        return self


class Settings(FilterSettings):
    """The whole of opsda.toml."""

    cycle: CycleSettings = CycleSettings()
    ensemble: EnsembleSettings = EnsembleSettings()
    observations: IncomingSettings = IncomingSettings()
    qc: RunQCSettings = RunQCSettings()
    model: ModelSettings = ModelSettings()
    launcher: LauncherSettings = LauncherSettings()
    products: ProductSettings = ProductSettings()
    impact: ImpactSettings = ImpactSettings()
    fetch: FetchSettings = FetchSettings()
    alerts: AlertSettings = AlertSettings()
    verify: VerifySettings = VerifySettings()

    @property
    def realm(self) -> Realm:
        """The part of the Earth that the run analyses."""
        return realm_of(self.model.kind)

    def max_iterations(self, time: datetime) -> int:
        """How often the cycle at that time may analyse its window."""
        rules, start = self.analysis, self.cycle.start or time
        is_past = 0 < rules.iteration_cycles < (time - start) / self.cycle.interval
        return 1 if is_past else rules.max_iterations

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        refuse_unused(self.model, self.files, self.launcher)
        refuse_other_realm(self, is_land=not self.realm.has_atmosphere)
        if self.analysis.initialization != "state" and self.model.kind != "primitive":
            raise ValueError(
                "analysis.initialization is for the built-in model; for your own model's "
                "incremental update, use opsda analyse --increments"
            )
        if self.cycle.slot_length != HOUR and not self.realm.has_atmosphere:
            raise ValueError(
                "the soil model runs by hours, so cycle.interval must be whole hours, "
                "and cycle.slot unset"
            )
        if self.model.kind == "command":
            check_slot(self.model.command, self.model.output, self.cycle.slot_length)
        self.impact.check_interval(self.cycle.interval)
        return self

    @model_validator(mode="after")
    def _forecasts_start_from_a_cycle(self) -> Self:
        start, hours = self.cycle.start, self.products.forecast_hours
        if start and self.products.forecast_leads:
            analyses = {
                (start + n * self.cycle.interval).hour
                for n in range(self.cycle.cycles_to_come_round)
            }
            if never := sorted(set(hours) - analyses):
                raise ValueError(
                    f"products.forecast_hours has {never[0]}, but cycles are at {sorted(analyses)}"
                )
        return self


FIXED = {
    "cycle.start": "the first ensemble was made for that time",
    "ensemble.members": "the stored ensemble has that many members",
    "ensemble.perturbations": "the first ensemble was made that way",
    "ensemble.amplitude": "the first ensemble was made that way",
    "ensemble.other_times": "the first ensemble was made that way",
    "model.kind": "the stored ensemble is that model's",
    "model.ne": "the stored ensemble is on that grid",
    "model.levels": "the stored ensemble is on those levels",
    "model.physics": "the stored ensemble has the ground of that physics",
    **dict.fromkeys(
        ("files.extra", "files.extra_positive", "files.pressure"),
        "the stored ensemble has those variables",
    ),
    **dict.fromkeys(
        ("land.variable", "land.crs", "land.lower", "land.upper"), "init read the soil with it"
    ),
}
"""Settings that only a new run can change, and why."""
