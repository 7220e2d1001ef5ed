"""The settings of [land]."""

from typing import Annotated

from pydantic import Field

from opsda.support.settings import Section, flatten

Fraction = Annotated[float, Field(ge=0, le=1)]

NEW_RUN = {"inflation": 1.0, "adaptive_sd": 0.04}
"""What opsda init writes. The defaults keep the fixed factor of runs made before it."""

_ATMOSPHERIC = (
    "localization.",
    "inflation.",
    "files.",
    "bias.",
    "model_bias.",
    "analysis.centre",
    "analysis.initialization",
    "products.",
    "impact.",
    "verify.climatology",
    "verify.regions",
    "qc.thinning_",
    "observations.operators",
    "observations.gridded.",
    "observations.assimilate_land_air",
    "observations.error_table",
    "observations.replace_errors",
    "ensemble.perturbations",
    "ensemble.max_failed_share",
    "analysis.weight_coverage",
    "analysis.max_iterations",
    "analysis.iteration_",
)


class LandSettings(Section):
    """The soil moisture filter: for land members in opsda analyse, and model.kind = "soil"."""

    variable: str = Field(
        "soil_moisture", min_length=1, description="The members' volumetric soil moisture."
    )
    crs: str | None = Field(
        None, description='The projection, as in "EPSG:32652", if the files have no grid_mapping.'
    )
    lower: Fraction | str | None = Field(
        None,
        description="The least soil moisture: a number, or a variable of the first member. Unset, "
        "it is the variable residual_moisture, or else 0.",
    )
    upper: Fraction | str | None = Field(
        None, description="The most. Unset, it is the variable porosity, or else 1."
    )
    patch_cells: int = Field(
        10, ge=0, le=1000, description="A patch reaches this many cells to each side of its centre."
    )
    patch_layers: int | None = Field(
        None, ge=0, description="And this many layers up and down. Unset, it takes all."
    )
    sigma_km: float = Field(30.0, gt=0, description="The width of the Gaussian weight in a patch.")
    inflation: float = Field(
        1.2,
        gt=0,
        le=100,
        description="Multiplies the background variance. Adaptive inflation starts from it, and "
        "starts again when it is changed. opsda init writes 1.",
    )
    adaptive_sd: float = Field(
        0.0,
        ge=0,
        le=10,
        description="How fast the factor adapts in each cell. 0 holds it fixed. opsda init "
        "writes 0.04.",
    )
    error: float = Field(0.04, gt=0, le=1, description="Of an observation that states none.")
    climate: str | None = Field(
        None,
        min_length=1,
        description="A table that rescales each site's values to the model's climate, from the "
        "run directory. opsda tune writes it. Unset, values are taken as they are.",
    )
    rain: str | None = Field(
        None,
        description="For the soil model: a NetCDF file of rain rates on the same grid, from the "
        "run directory. Unset, storms are simulated.",
    )
    rain_spread: float = Field(
        0.5, ge=0, le=5, description="The standard deviation of each member's factor on the rain."
    )


def changed(settings: Section, prefixes: tuple[str, ...]) -> list[str]:
    """Lists those of these settings that differ from their defaults."""
    defaults, given = (
        flatten(s.model_dump()) for s in (type(settings).model_construct(), settings)
    )
    return [n for n in given if n.startswith(prefixes) and given[n] != defaults.get(n)]


def refuse_other_realm(settings: Section, is_land: bool) -> None:
    """Raises ValueError for a changed setting of the land in the atmosphere, or the reverse."""
    names = changed(settings, _ATMOSPHERIC if is_land else ("land.",))
    if not flatten(settings.model_dump())["inflation.adaptive_sd"]:  # as the land's always is
        names = [name for name in names if name != "inflation.adaptive_sd"]
    if names and is_land:
        raise ValueError(f"{names[0]} is for the atmosphere; the land filter's are in [land]")
    if names:
        raise ValueError(f'{names[0]} is for land members, or for model.kind = "soil"')
