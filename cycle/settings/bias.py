"""The settings of [bias] and [model_bias]."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from opsda.ingest.platforms import checked_platform
from opsda.obs.quantities import OBSERVED
from opsda.support.settings import Duration, ListOf, Name, Section

_STEADY = "temperature", "humidity", "surface_pressure"
ANCHORS = "sonde", "pilot", "gnssro", "gridded"
"""Platforms that are never corrected: they keep the others from drifting with the model."""


def _correctable(name: str) -> str:
    if (name := checked_platform(name)) in ANCHORS:
        raise ValueError(f"{name} anchors the other platforms' biases, and is never corrected")
    return name


class BiasSettings(Section):
    """The observations' biases, learned from cycle to cycle and added to H."""

    platforms: ListOf[Annotated[str, AfterValidator(_correctable)]] = Field(
        [],
        description="The platforms whose stations' biases are learned, as in "
        '["land", "ship"]. Of aircraft it is the temperature, by aircraft and phase of flight.',
    )
    variables: ListOf[Name] = Field(
        [name for name, own in OBSERVED.items() if own.kind in _STEADY],
        description="The variables of those stations that are corrected.",
    )
    anchors: ListOf[Annotated[str, BeforeValidator(str)]] = Field(
        [], description="Stations that are trusted, and never corrected."
    )
    predictors: dict[Name, ListOf[Annotated[str, Field(pattern=r"^\w+(\^[1-9])?$")]]] = Field(
        {},
        description="For a quantity of your own, what its bias depends on besides a constant, as "
        'in {radiance = ["scan_angle", "scan_angle^2", "thickness_850_300"]}.',
    )
    memory: Duration = Field(
        timedelta(days=2),
        gt=timedelta(0),
        description="How long the coefficients of those predictors take to follow a change.",
    )

    @property
    def is_on(self) -> bool:
        """Whether any observation is corrected."""
        return bool(self.platforms or self.predictors)


class ModelBiasSettings(Section):
    """The model's systematic error, learned from the increments for each hour of the day."""

    correct: bool = Field(False, description="Learn it, and take it out of each background.")
    gain: float = Field(
        0.1,
        gt=0,
        le=1,
        description="The share of each mean increment that joins the correction of its hour. The "
        "first days take more.",
    )
    forgetting: float = Field(
        0.01, ge=0, le=1, description="The share of an hour's correction that it loses in a day."
    )
    smoothing_km: float = Field(
        600.0, gt=0, description="The width of the Gaussian that smooths the increments."
    )
    spin_up: Duration = Field(
        timedelta(days=1),
        description="Nothing is learned for this long, while the increments are still the errors "
        "of the first guess.",
    )
    fields: ListOf[Name] = Field([], description="The fields to correct. [] is all of them.")
