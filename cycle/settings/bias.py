"""The settings of [model_bias]."""

from datetime import timedelta

from pydantic import Field

from opsda.support.settings import Duration, ListOf, Name, Section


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
