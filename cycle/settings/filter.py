"""The settings of [localization], [inflation] and [analysis]."""

from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator

from opsda.support.settings import ListOf, Name, Section


class LocalRule(Section):
    """The localization of some observations. What it does not set is as for the others."""

    horizontal_km: float | None = Field(None, gt=0)
    vertical_lnp: float | None = Field(None, gt=0)
    fields: ListOf[Name] | None = None

    @model_serializer
    def _as_given(self) -> dict[str, Any]:
        return {name: value for name, value in self if value is not None}


class LocalizationSettings(Section):
    """Gaspari–Cohn widths σ. An observation's weight reaches zero at 2·sqrt(10/3)·σ."""

    horizontal_km: float = Field(500.0, gt=0, description="σ in great-circle distance.")
    vertical_lnp: float = Field(0.2, gt=0, description="σ in ln(pressure).")
    by: dict[Annotated[str, Field(pattern=r"^\w+(/\w+)?$")], LocalRule] = Field(
        {},
        description="Other widths for a platform, a variable or a platform/variable, and the only "
        'fields that they update, as in {radar = {horizontal_km = 6}, "ship/temperature" = '
        '{fields = ["temperature"]}}.',
    )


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
    minimum: float = Field(
        0.9,
        gt=0,
        description="The factor does not adapt below this. If it is changed, "
        "the factor does not start below it either.",
    )
    maximum: float = Field(3.0, gt=0, description="The same from above.")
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
    def start(self) -> float:
        """The first factor: `factor`, within a minimum or maximum that was changed."""
        fields = type(self).model_fields
        low = self.minimum if self.minimum != fields["minimum"].default else 0
        high = self.maximum if self.maximum != fields["maximum"].default else inf
        return min(max(self.factor, low), high)

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest factor. A default bound gives way to `factor`."""
        return min(self.minimum, self.start), max(self.maximum, self.start)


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
    initialization: Literal["state", "increment", "iau"] = Field(
        "state",
        description="How the built-in model takes an analysis without ringing. It removes the fast "
        'waves from the whole "state", tides included, or from the "increment" alone. With "iau" '
        "it adds the increment gradually through the window, which takes a third longer.",
    )
    centre: ListOf[Name] = Field(
        [],
        description="Patterns for files with an outside analysis, from the run directory. Each "
        "analysis ensemble is moved to the one of its time.",
    )
    centre_weight: float = Field(
        1.0,
        gt=0,
        le=1,
        description="How far the mean moves to it.",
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
