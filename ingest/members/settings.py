"""The settings of [files]. Needs no NumPy."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from opsda.support.settings import ListOf, Name, Section

OWN_NAMES = "wrf", "fv3", "mpas"
"""The presets whose adapters know every name."""
_NO_NAMES = "preset", "boundary", "time"


def _variable(holding: str) -> Any:
    return Field(None, description=f"The variable that holds {holding}.")


class FileSettings(Section):
    """How your model's files name things. A name that is unset comes from the preset."""

    preset: Literal["cam-se", "cf", "wrf", "fv3", "mpas"] | None = Field(
        None,
        description='Whose files they are. Unset, they are recognised. "cam-se" has the names of '
        'CAM and E3SM. "cf" goes by standard names, or else by CMIP\'s.',
    )
    temperature: Name | None = _variable("temperature")
    eastward_wind: Name | None = _variable("eastward wind")
    northward_wind: Name | None = _variable("northward wind")
    specific_humidity: Name | None = _variable("specific humidity")
    surface_pressure: Name | None = _variable("surface pressure")
    surface_geopotential: Name | None = _variable("the ground's geopotential or height")
    longitude: Name | None = _variable("longitude")
    latitude: Name | None = _variable("latitude")
    time: Name | None = Field(None, description="The time dimension, and its coordinate.")
    level: Name | None = _variable("sigma or pressure levels, or that has CF's formula_terms")
    hybrid_a: Name | None = _variable("A of hybrid levels, in Pa or in reference pressures")
    hybrid_b: Name | None = _variable("B of hybrid levels")
    reference_pressure: Name | None = _variable("the pressure that multiplies A")
    pressure: Name | None = _variable("the pressure at every point, in place of levels")
    extra: ListOf[Name] = Field(
        [], description="More variables to analyse, on the levels or at the surface."
    )
    extra_positive: ListOf[Name] = Field(
        [], description="The same, for those that cannot be negative, such as cloud water."
    )
    grid: ListOf[Name] = Field(
        [],
        description="Files with what the members lack: a SCRIP, UGRID or MPAS mesh, positions, "
        "orography or levels.",
    )

    boundary: Name | None = Field(
        None,
        description="Each WRF member's wrfbdy, which is updated to match its analysis. It may hold "
        "{member}, {time}, {folder} and {name}. Unset, opsda analyse looks beside the members.",
    )
    boundary_width: int | None = Field(
        None,
        ge=0,
        le=1000,
        description="Across this many rows at a regional model's border, increments taper to "
        "zero. Unset, it is 5 for WRF and FV3, 7 for MPAS, and 0 for any other model.",
    )

    @property
    def given_names(self) -> list[str]:
        """The settings that name a variable and are set."""
        return [name for name, value in self if isinstance(value, str) and name not in _NO_NAMES]

    @model_validator(mode="after")
    def _one_vertical(self) -> Self:
        hybrid = self.hybrid_a or self.hybrid_b or self.reference_pressure
        if sum(map(bool, (hybrid, self.level, self.pressure))) > 1:
            raise ValueError("set only one of level, pressure, and the names for hybrid levels")
        if self.preset in OWN_NAMES and self.given_names:
            raise ValueError(f'preset "{self.preset}" knows its names; unset {self.given_names[0]}')
        return self
