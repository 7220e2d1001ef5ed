"""What the variables of NetCDF files are, by standard name or by the name that producers use."""

import re

from opsda.ingest.cf.variables import Variable, attribute
from opsda.ingest.fields.field import Level

# Our name, the unit assumed where none is given, and other names in lower case.
_SPELLINGS = [
    ("temperature", "K", "air_temperature t ta air temp tmp tmpu"),
    ("eastward_wind", "m/s", "u ua uwnd ugrd u_component_of_wind"),
    ("northward_wind", "m/s", "v va vwnd vgrd v_component_of_wind"),
    ("x_wind", "m/s", "grid_eastward_wind"),
    ("y_wind", "m/s", "grid_northward_wind"),
    ("specific_humidity", "kg/kg", "q qv hus shum spfh sphu"),
    ("relative_humidity", "%", "r rh hur rhum relhum"),
    ("surface_pressure", "Pa", "surface_air_pressure sp ps psfc aps pressfc"),
    ("pressure", "Pa", "air_pressure pres"),
    ("log_pressure", "", "lnsp"),
    (
        "sea_level_pressure",
        "Pa",
        "air_pressure_at_mean_sea_level air_pressure_at_sea_level mean_sea_level_pressure "
        "msl mslp psl slp prmsl",
    ),
    ("geopotential", "m2/s2", "z"),
    ("geopotential", "m", "geopotential_height gh zg hgt z3 h"),
    ("surface_geopotential", "m2/s2", "phis geopotential_at_surface z_sfc"),
    (
        "surface_geopotential",
        "m",
        "surface_altitude orog orography topo topography elevation hgtsfc hsurf",
    ),
]
_KNOWN = {
    other: (name, unit) for name, unit, rest in _SPELLINGS[::-1] for other in (name, *rest.split())
}
_NEAR_SURFACE = {
    "t2m": ("t", 2),
    "2m_temperature": ("t", 2),
    "tas": ("t", 2),
    "u10": ("u", 10),
    "v10": ("v", 10),
}
_STATISTICS = {"mean": "mean", "standard_deviation": "spread"}


def recognise(variable: Variable) -> tuple[str, str, Level | None]:
    """The variable's name here, its usual unit, and its level if its name gives that away."""
    own, level = variable.name.lower(), None
    if own in _NEAR_SURFACE:
        own, height = _NEAR_SURFACE[own]
        level = Level("height", height)
    elif match := re.fullmatch(r"([tuvqz])(\d{3}|1000)", own):  # such as CAM's T850
        own, level = match[1], Level.at_pressure(100 * int(match[2]))
    standard = attribute(variable, "standard_name").lower()
    name, unit = _KNOWN.get(standard) or _KNOWN.get(own) or (variable.name, "")
    if re.search("potential.temperature|virtual|sea.water", _description(variable)):
        return variable.name, "", level
    if name.endswith("ward_wind") and attribute(variable, "GRIB_uvRelativeToGrid") == "1":
        name = "x_wind" if name == "eastward_wind" else "y_wind"
    return name, unit, level


def _description(variable: Variable) -> str:
    return f"{attribute(variable, 'standard_name')} {attribute(variable, 'long_name')}".lower()


def statistic(variable: Variable) -> str:
    """See `Field.statistic`. A mean over time or area still counts as a state."""
    found = ""
    for axis, method in re.findall(r"(\w+):\s+(\w+)\b(?!:)", attribute(variable, "cell_methods")):
        if axis in ("realization", "member", "number", "ensemble"):
            found = _STATISTICS.get(method, method)
        elif method in ("maximum", "minimum", "sum", "variance", "standard_deviation"):
            return method
    return found
