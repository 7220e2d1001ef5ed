"""The settings that turn a gridded analysis into observations: [observations.gridded]."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from opsda.support.settings import ListOf, Section

Name = Literal[
    "temperature", "eastward_wind", "northward_wind", "specific_humidity", "surface_pressure"
]
DEFAULT_SPACING_KM = 500.0


class GriddedSettings(Section):
    """How a gridded analysis among the observation files is sampled."""

    variables: ListOf[Name] = Field(
        ["temperature", "eastward_wind", "northward_wind", "surface_pressure"],
        min_length=1,
        description="The variables to sample. specific_humidity may be added.",
    )
    spacing_km: float = Field(
        DEFAULT_SPACING_KM,
        ge=25,
        le=10000,
        description="The distance between sample points, which cover the sphere evenly.",
    )
    points: str = Field(
        "",
        description="A CSV file with columns lat and lon: the points to sample, in place of "
        "evenly spaced ones.",
    )
    region: list[float] = Field(
        [-90.0, 90.0, -180.0, 180.0],
        description="Sample only inside this box: south, north, west, east, in degrees.",
    )
    levels_hpa: ListOf[Annotated[float, Field(gt=0, le=1100)]] = Field(
        [], description="The pressures to sample at. Empty means each level of the file."
    )
    temperature_error: float = Field(1.0, gt=0, description="The error of a temperature, in K.")
    wind_error: float = Field(2.0, gt=0, description="The error of a wind component, in m/s.")
    humidity_error: float = Field(
        0.2, gt=0, le=1, description="The error of a humidity, as a share of saturation."
    )
    surface_pressure_error: float = Field(
        100.0, gt=0, description="The error of a surface pressure, in Pa."
    )

    @field_validator("region")
    @classmethod
    def _is_a_box(cls, region: list[float]) -> list[float]:
        if len(region) != 4 or not -90 <= region[0] < region[1] <= 90 or region[2] == region[3]:
            raise ValueError(
                "write it as [south, north, west, east] in degrees, like [-60, -20, 150, -80]"
            )
        return region

    @model_validator(mode="after")
    def _one_way_to_choose_points(self) -> Self:
        if self.points and self.spacing_km != DEFAULT_SPACING_KM:
            raise ValueError("set either points or spacing_km, not both")
        return self
