"""The settings of [products]."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from opsda.cycle.settings.schedule import Hours
from opsda.support.settings import ListOf, Section


class ProductSettings(Section):
    """The ensemble's mean and spread on pressure levels, on a latitude–longitude grid."""

    formats: ListOf[Literal["netcdf", "grib2"]] = Field(
        ["netcdf", "grib2"], description="[] writes no products."
    )
    pressures_hpa: ListOf[Annotated[float, Field(ge=0.01, le=1100)]] = Field(
        [1000, 925, 850, 700, 500, 300, 250, 200, 100], min_length=1, description="The levels."
    )
    resolution_degrees: float | None = Field(
        None, ge=0.1, le=30, description="The grid's spacing, a divisor of 180. Unset, the model's."
    )
    forecast_leads: ListOf[Annotated[Hours, Field(le=timedelta(days=35))]] = Field(
        [], description='Longer forecasts to write besides the analysis, such as ["24h", "48h"].'
    )
    forecast_hours: ListOf[Annotated[int, Field(ge=0, le=23)]] = Field(
        [0, 12], description="The hours (UTC) of the analyses that those forecasts start from."
    )
    smoother: bool = Field(
        False,
        description="Also write the previous analysis as this cycle's observations improve it.",
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        rows = 180 / (self.resolution_degrees or 1)
        if abs(rows - round(rows)) > 1e-6:
            raise ValueError("resolution_degrees must divide 180")
        for name in "forecast_leads", "smoother":
            if getattr(self, name) and not self.formats:
                raise ValueError(f"{name} is set, but formats is empty")
        return self
