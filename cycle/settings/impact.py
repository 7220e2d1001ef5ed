"""The settings of [impact]."""

from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from opsda.cycle.settings.verify import REGIONS, Box
from opsda.support.settings import Duration, ListOf, Section
from opsda.support.times import HOUR, format_duration

_Pressure = Annotated[float, Field(ge=0, le=1200)]
LONGEST_LEAD = timedelta(days=10)


def _named(value: Any) -> Any:
    if not isinstance(value, str) or "," in value:
        return value
    if value.strip().lower() not in REGIONS:
        raise ValueError(f"choose from {', '.join(REGIONS)}, or write [south, north, west, east]")
    return REGIONS[value.strip().lower()]


class ImpactSettings(Section):
    """What each observation did for the forecast."""

    lead: Duration | None = Field(
        None,
        le=LONGEST_LEAD,
        description='The length of the forecast whose error is measured, such as "6h" or "0". '
        "Unset, the cycle computes no impact.",
    )
    against: ListOf[Annotated[str, Field(min_length=1)]] = Field(
        [],
        description="Patterns, from the run directory, for the files that verify the forecasts: a "
        "reanalysis or a twin's truth. Empty means the run's own analyses.",
    )
    against_observations: bool = Field(
        False,
        description="Verify the forecasts against the observations of a later cycle, in place of "
        "its analysis. The test for harmful stations does that anyway.",
    )
    norm: Literal["dry", "moist"] = Field(
        "dry", description='The total energy of the error. "moist" adds the latent heat.'
    )
    region: Annotated[Box, BeforeValidator(_named)] = Field(
        REGIONS["global"],
        description='The target: "global", "north", "tropics", "south", or a box as '
        "[south, north, west, east].",
    )
    layer_hpa: list[_Pressure] = Field(
        [0, 1200],
        min_length=2,
        max_length=2,
        description="The pressures that bound the target. Surface pressure counts where the "
        "ground lies between them.",
    )
    localization: Literal["fixed", "advected", "confidence"] = Field(
        "fixed",
        description='"fixed" is that of the analysis, "advected" is the same carried by the '
        'forecast wind, and "confidence" is the table that opsda impact --train makes.',
    )
    wind_share: float = Field(
        0.6, gt=0, le=2, description='The share of the wind that carries "advected" localization.'
    )
    table: str = Field(
        "confidence.nc",
        min_length=1,
        description="The table of confidence factors, from the run directory.",
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.lead and self.lead % HOUR:
            raise ValueError("lead must be a whole number of hours")
        if self.against_observations and (self.against or self.lead == timedelta(0)):
            raise ValueError("against_observations needs a lead above 0, and no files in against")
        if self.against_observations and self.localization == "confidence":
            raise ValueError('against_observations needs "fixed" or "advected" localization')
        if len(set(self.layer_hpa)) == 1:
            raise ValueError("layer_hpa has no depth; write it like [500, 850]")
        default = type(self).model_fields["wind_share"].default
        if self.wind_share != default and self.localization != "advected":
            raise ValueError('wind_share is set, but localization is not "advected"')
        return self

    def check_interval(self, interval: timedelta) -> None:
        """Raises ValueError for a lead at which the run has nothing to verify against."""
        if self.lead and not self.against and self.lead % interval:
            raise ValueError(
                f"impact.lead is {format_duration(self.lead)}, but there is an analysis to verify "
                f"against only every {format_duration(interval)}; choose a multiple of that, or "
                "set impact.against"
            )
