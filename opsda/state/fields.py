"""The one table of fields: what each is, where it lies and what values it can have. Needs no NumPy.

The filter, inflation, repair, impact and storage loop over a state's records, and know no field by
its name. A new field is one more record in `FIELDS`, or in an ensemble's own `records`.
"""

from dataclasses import dataclass
from enum import StrEnum
from math import inf

from opsda.physics import CP_DRY, LATENT_HEAT, R_DRY


class Role(StrEnum):
    """What a field means to the methods that treat some fields in a special way."""

    TEMPERATURE = "temperature"
    WIND = "wind"
    """The eastward or the northward component."""
    SURFACE_PRESSURE = "surface_pressure"
    """It sets the pressure of hybrid levels."""
    PRESSURE = "pressure"
    """The pressure at every point, for a model whose levels are not hybrid."""
    VAPOUR = "vapour"
    """The tracer that changes the air's density."""
    TRACER = "tracer"
    """An amount in each kilogram of air."""
    DIAGNOSED = "diagnosed"
    """Computed from a state, and never analysed."""
    OTHER = "other"


@dataclass(frozen=True)
class Field:
    """The record of one field."""

    name: str
    unit: str = ""
    """SI, or empty if it is not known."""
    standard_name: str = ""
    """CF's, if there is one."""
    at_surface: bool = False
    """It lies at or under the ground, and not on the model's levels."""
    role: Role = Role.OTHER
    lower: float = -inf
    """No member has less after an analysis, additive inflation or a repair."""
    upper: float = inf
    limits: tuple[float, float] = (-inf, inf)
    """Far outside any weather, and far inside what a model reaches when it blows up."""
    energy: float = 0.0
    """Twice the energy of an error of one unit, in J/kg: its weight in the forecast's error."""
    stored_name: str = ""
    """Its variable in the files of a run, if that is not its own name."""
    symbol: str = ""
    """For the log, if that is not its own name."""
    shown: tuple[str, float] | None = None
    """The unit that people read, if it is not `unit`, and how many of them make one `unit`."""

    @property
    def is_bounded(self) -> bool:
        """Whether it has a lower or an upper bound."""
        return self.lower > -inf or self.upper < inf


# The moist total energy (Ehrendorfer et al. 1999), about 280 K and 1000 hPa.
_TEMPERATURE, _PRESSURE = 280.0, 1e5

TEMPERATURE = Field(
    "temperature",
    "K",
    "air_temperature",
    role=Role.TEMPERATURE,
    limits=(50, 500),
    energy=CP_DRY / _TEMPERATURE,
    stored_name="T",
    symbol="T",
)
EASTWARD_WIND, NORTHWARD_WIND = (
    Field(
        name,
        "m/s",
        name,
        role=Role.WIND,
        limits=(-500, 500),
        energy=1.0,
        stored_name=symbol.upper(),
        symbol=symbol,
    )
    for name, symbol in (("eastward_wind", "u"), ("northward_wind", "v"))
)
SPECIFIC_HUMIDITY = Field(
    "specific_humidity",
    "kg/kg",
    "specific_humidity",
    role=Role.VAPOUR,
    lower=0.0,
    limits=(-0.2, 0.2),
    energy=LATENT_HEAT**2 / (CP_DRY * _TEMPERATURE),
    stored_name="Q",
    symbol="q",
    shown=("g/kg", 1000.0),
)
SURFACE_PRESSURE = Field(
    "surface_pressure",
    "Pa",
    "surface_air_pressure",
    at_surface=True,
    role=Role.SURFACE_PRESSURE,
    limits=(2e4, 1.5e5),
    energy=R_DRY * _TEMPERATURE / _PRESSURE**2,
    stored_name="PS",
    symbol="ps",
    shown=("hPa", 0.01),
)
PRESSURE = Field("pressure", "Pa", "air_pressure", role=Role.PRESSURE)
REQUIRED = TEMPERATURE, EASTWARD_WIND, NORTHWARD_WIND, SPECIFIC_HUMIDITY, SURFACE_PRESSURE
"""Every state of the atmosphere has these."""


def _at_surface(name: str, unit: str, standard_name: str, role: Role = Role.OTHER) -> Field:
    shown = {"Pa": ("hPa", 0.01), "kg/kg": ("g/kg", 1000.0)}.get(unit)
    lower = 0.0 if unit in ("kg/kg", "kg/m2") else -inf
    return Field(name, unit, standard_name, True, role, lower, shown=shown)


FIELDS = {
    field.name: field
    for field in (
        *REQUIRED,
        PRESSURE,
        _at_surface("ground_temperature", "K", "surface_temperature"),
        _at_surface("temperature_2m", "K", "air_temperature"),
        _at_surface("specific_humidity_2m", "kg/kg", "specific_humidity"),
        _at_surface("eastward_wind_10m", "m/s", "eastward_wind"),
        _at_surface("northward_wind_10m", "m/s", "northward_wind"),
        _at_surface("precipitation", "kg/m2", "precipitation_amount", Role.DIAGNOSED),
        _at_surface("sea_level_pressure", "Pa", "air_pressure_at_mean_sea_level", Role.DIAGNOSED),
        _at_surface("surface_geopotential", "m2/s2", "surface_geopotential", Role.DIAGNOSED),
        _at_surface("orography", "m", "surface_altitude", Role.DIAGNOSED),
        _at_surface("wind_speed_10m", "m/s", "wind_speed", Role.DIAGNOSED),
        Field("wind_speed", "m/s", "wind_speed", role=Role.DIAGNOSED),
        Field("geopotential_height", "m", "geopotential_height", role=Role.DIAGNOSED),
        Field("relative_humidity", "1", "relative_humidity", role=Role.DIAGNOSED, shown=("%", 100)),
        Field(
            "vorticity",
            "1/s",
            "atmosphere_relative_vorticity",
            role=Role.DIAGNOSED,
            shown=("1e-5/s", 1e5),
        ),
    )
}
"""Every field that opsda knows by name."""
