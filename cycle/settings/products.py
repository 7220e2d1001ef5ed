"""The settings of [products]."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from opsda.cycle.settings.schedule import Hours
from opsda.state.fields import REQUIRED
from opsda.support.settings import ListOf, Name, Section

MAX_LEAD = timedelta(days=35)
NEW_RUN = {"fields": ["all"], "below_ground": "filled"}
"""What init writes. A run that lacks these keeps the products that it has always had."""
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?"
_THRESHOLD = re.compile(
    rf"(?P<field>[^\s<>]+)(?: (?:at )?(?P<hpa>{_NUMBER}) ?hPa)? ?(?P<sign>[<>]) ?"
    rf"(?P<value>[+-]?{_NUMBER}) ?(?P<unit>[^\d.,].*|1/s)?",
    re.IGNORECASE,
)


def threshold_parts(text: str) -> re.Match[str]:
    """Splits a threshold into its field, hpa, sign, value and unit, or raises ValueError."""
    tidy = " ".join(text.replace("−", "-").split())
    if len(tidy) > 200 or not (parts := _THRESHOLD.fullmatch(tidy)):
        raise ValueError(
            f'{text[:200]!r} is not a threshold; write it like "precipitation > 10 mm" or '
            '"temperature at 850 hPa < 0 degC"'
        )
    return parts


def _region(value: Any) -> Any:
    if value in ("globe", "north", "south"):
        return value
    try:
        edges = value.split(",") if isinstance(value, str) else value
        west, east, south, north = map(float, edges)
    except (TypeError, ValueError):
        raise ValueError(
            f'{value!r} is not "globe", "north", "south" or [west, east, south, north]'
        ) from None
    if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 360 and west != east):
        raise ValueError(f"{value!r} is not [west, east, south, north] in degrees")
    return [west, east, south, north]


Region = Annotated[Literal["globe", "north", "south"] | list[float], BeforeValidator(_region)]
ThresholdText = Annotated[str, AfterValidator(lambda text: threshold_parts(text).string)]


class ProductSettings(Section):
    """Analyses and forecasts on pressure levels and a latitude–longitude grid, and their charts."""

    formats: ListOf[Literal["netcdf", "grib2"]] = Field(
        ["netcdf", "grib2"], description="[] writes no products."
    )
    fields: ListOf[Name] = Field(
        [*(record.name for record in REQUIRED), "geopotential_height"],
        min_length=1,
        description='The fields to write. "all", which init sets, is every field of the model and '
        "all that can be derived from them, such as sea_level_pressure.",
    )
    pressures_hpa: ListOf[Annotated[float, Field(ge=0.01, le=1100)]] = Field(
        [1000, 925, 850, 700, 500, 300, 250, 200, 100], min_length=1, description="The levels."
    )
    below_ground: Literal["missing", "filled"] = Field(
        "missing",
        description='Where a level is below the ground, it is "missing", or "filled" by the '
        "standard extrapolation, which init sets.",
    )
    resolution_degrees: float | None = Field(
        None,
        ge=0.001,
        le=30,
        description="The grid's spacing, a divisor of 180. Unset, the model's.",
    )
    forecast_leads: ListOf[Annotated[Hours, Field(le=MAX_LEAD)]] = Field(
        [],
        description="Longer forecasts that each coming cycle writes besides its analysis, such as "
        '["24h", "48h"]. For a cycle that is done, use opsda forecast.',
    )
    forecast_hours: ListOf[Annotated[int, Field(ge=0, le=23)]] = Field(
        [0, 12], description="The hours (UTC) of the analyses that those forecasts start from."
    )
    smoother: bool = Field(
        False,
        description="Also write the previous analysis as this cycle's observations improve it.",
    )
    members: bool = Field(False, description="Also write every member, in files of their own.")
    percentiles: ListOf[Annotated[int, Field(ge=0, le=100)]] = Field(
        [], description="Percentiles of the members to write for each field, such as [10, 50, 90]."
    )
    thresholds: ListOf[ThresholdText] = Field(
        [],
        max_length=50,
        description='Events whose probability is written, such as ["precipitation > 10 mm", '
        '"temperature at 850 hPa < 0 degC"].',
    )
    places: Name | None = Field(
        None,
        description="A CSV file with the columns name, latitude and longitude. Each place gets a "
        "point forecast in points.csv, and a plume among the charts.",
    )
    charts: bool = Field(
        False, description="Whether each cycle draws a page of charts, as opsda forecast does."
    )
    region: Region | None = Field(
        None,
        description='What the charts show: "globe", "north", "south", or [west, east, south, '
        "north] in degrees. Unset, the model's domain.",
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
