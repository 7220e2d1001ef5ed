"""The settings of [localization], [inflation] and [analysis]."""

from typing import Literal, Self

from pydantic import Field, model_validator

from opsda.support.settings import Section


class LocalizationSettings(Section):
    """Gaspari–Cohn widths σ. An observation's weight reaches zero at 2·sqrt(10/3)·σ."""

    horizontal_km: float = Field(500.0, gt=0, description="σ in great-circle distance.")
    vertical_lnp: float = Field(0.2, gt=0, description="σ in ln(pressure).")


class InflationSettings(Section):
    """Keeping the spread as large as the error."""

    factor: float = Field(
        1.0,
        gt=0,
        le=100,
        description="Multiplies the background variance. Adaptive inflation starts from it, and "
        "starts again when it is changed.",
    )
    adaptive_sd: float = Field(
        0.04, ge=0, le=10, description="How fast the factor adapts at each point. 0 holds it fixed."
    )
    minimum: float = Field(0.9, gt=0, description="The factor does not adapt below this.")
    maximum: float = Field(3.0, gt=0, description="The factor does not adapt above this.")
    rtps: float = Field(0.0, ge=0, le=1.5, description="Relaxation to the prior spread.")
    rtpp: float = Field(0.0, ge=0, le=1, description="Relaxation to the prior perturbations.")
    additive: float = Field(
        0.0,
        ge=0,
        le=5,
        description="The size of smooth, balanced noise added to the analysis members. 1 is about "
        "1 K and 2 m/s.",
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.minimum > self.maximum:
            raise ValueError("minimum is above maximum")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        return min(self.minimum, self.factor), max(self.maximum, self.factor)


class AnalysisSettings(Section):
    """How the weights are found."""

    solver: Literal["auto", "lapack"] = Field(
        "auto", description='"auto" works without eigenvectors; "lapack" is the plain, slower way.'
    )
    threads: int = Field(
        0, ge=0, le=1024, description="For the analysis and the forecast. 0 uses all cores."
    )
    weight_coverage: float = Field(
        1.0,
        gt=0,
        le=1,
        description="The share of columns that weights are solved on; the others interpolate "
        "them. Keep the solved columns closer together than localization.horizontal_km.",
    )
    max_iterations: int = Field(
        1,
        ge=1,
        le=100,
        description="Above 1, a cycle runs in place: it smooths the window's start, forecasts "
        "again and analyses again, for as long as the forecast's fit improves.",
    )
    iteration_cycles: int = Field(
        0, ge=0, description="Run in place only in this many cycles from the start. 0 is in all."
    )
    iteration_threshold: float = Field(
        0.05,
        ge=0,
        lt=1,
        description="The share by which the mean square misfit must fall to go on iterating.",
    )
    iteration_noise: float = Field(
        0.1,
        ge=0,
        le=5,
        description="The size of the perturbations added before each new forecast, on the scale "
        "of inflation.additive.",
    )
