"""What the variables of NetCDF files are, by standard name or by the name that producers use."""

import re

from opsda.ingest.cf.units import conversion
from opsda.ingest.cf.variables import Variable, attribute
from opsda.ingest.fields.field import Level
from opsda.state.fields import FIELDS

MIXING_RATIO = "mixing_ratio"
"""Of water vapour, in each kilogram of dry air."""
OTHER = "other"
CMIP = {
    "temperature": "ta",
    "eastward_wind": "ua",
    "northward_wind": "va",
    "specific_humidity": "hus",
    "surface_pressure": "ps",
    "surface_geopotential": "orog",
}

# Our name, the unit assumed where none is given, and other names in lower case.
_SPELLINGS = [
    ("temperature", "K", "air_temperature t ta air temp tmp tmpu"),
    ("eastward_wind", "m/s", "u ua uwnd ugrd u_component_of_wind"),
    ("northward_wind", "m/s", "v va vwnd vgrd v_component_of_wind"),
    ("x_wind", "m/s", "grid_eastward_wind"),
    ("y_wind", "m/s", "grid_northward_wind"),
    ("specific_humidity", "kg/kg", "q qv hus shum spfh sphu"),
    (MIXING_RATIO, "kg/kg", "humidity_mixing_ratio qvapor"),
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
    ("vorticity", "1/s", "atmosphere_relative_vorticity atmosphere_upward_relative_vorticity vo"),
    (
        "sea_surface_temperature",
        "K",
        "sea_surface_foundation_temperature sst tos analysed_sst sst_cpl",
    ),
    ("ground_temperature", "K", "surface_temperature skin_temperature skt ts tsk"),
    (
        "sea_ice_fraction",
        "1",
        "sea_ice_area_fraction sea_ice_cover siconc sic ci ice icec icefrac ice_cov",
    ),
    (
        "land_fraction",
        "1",
        "land_area_fraction land_binary_mask land_sea_mask lsm sftlf land landfrac landmask",
    ),
    ("subgrid_height", "m", "standard_deviation_of_orography sdor sgh"),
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
_NO_STATE = re.compile(
    "potential.temperature|virtual|sea.water|dew.?point|wet.bulb|brightness|anomaly|tendency|"
    "geostrophic|standard.error|soil.temperature"
)
"""Words that set a quantity apart from the one whose usual name it may have."""
_NO_UNIT = "none", "unknown", "-", "~", "n/a", "dimensionless", "unitless"
_BY_SIZE = {
    "Pa": (300, 1200, "hPa"),
    "K": (-100, 70, "degC"),
    "kg/kg": (0.2, 60, "g/kg"),
    "%": (0.2, 1.5, "1"),
    "1": (1.5, 101, "%"),
}
"""For each usual unit, the range of a field's largest value that shows it to be in another."""
_STATISTICS = {"mean": "mean", "standard_deviation": "spread"}


def recognise(variable: Variable) -> tuple[str, str, Level | None]:
    """Gives the variable's name here, its usual unit, and its level if its name gives that away."""
    own, level = variable.name.lower(), None
    if own in _NEAR_SURFACE:
        own, height = _NEAR_SURFACE[own]
        level = Level("height", height)
    elif match := re.fullmatch(r"([tuvqz])(\d{3}|1000)", own):  # such as CAM's T850
        own, level = match[1], Level.at_pressure(100 * int(match[2]))
    if meaning(variable) == OTHER:
        return variable.name, "", level
    standard = attribute(variable, "standard_name").lower()
    name, unit = _KNOWN.get(standard) or _KNOWN.get(own) or (variable.name, "")
    if name.endswith("ward_wind") and attribute(variable, "GRIB_uvRelativeToGrid") == "1":
        name = "x_wind" if name == "eastward_wind" else "y_wind"
    return name, unit, level


def meaning(variable: Variable) -> str:
    """Says what a variable states that it is: one of our names, OTHER, or nothing."""
    standard = attribute(variable, "standard_name").lower()
    words = " ".join(attribute(variable, key) for key in ("long_name", "description")).lower()
    if _NO_STATE.search(standard if standard in _KNOWN else f"{standard} {words}"):
        return OTHER
    if "potential temperature" in words:
        return OTHER
    return _KNOWN[standard][0] if standard in _KNOWN else ""


def standard_names(name: str) -> list[str]:
    """Lists the standard names under which a member may hold one of our fields."""
    others = {"surface_geopotential": ["surface_altitude"]}
    return [FIELDS[name].standard_name, *others.get(name, [])]


def stated_unit(variable: Variable) -> str:
    """Gives a variable's unit, which is empty if it has none or only a word for none."""
    unit = attribute(variable, "units")
    return "" if unit.lower() in _NO_UNIT else unit


def likely_unit(variable: Variable, usual: str, largest: float) -> str:
    """Finds a unit that is not stated: in the long name, or by the size of the values."""
    for bracketed in re.findall(r"[\[(]([^\])]+)[\])]", attribute(variable, "long_name")):
        if not bracketed.strip()[:1].isdigit() and conversion(bracketed, usual):
            return bracketed
    low, high, other = _BY_SIZE.get(usual, (0, 0, ""))
    return other if low < largest < high else usual


def statistic(variable: Variable) -> str:
    """Finds its `Field.statistic`. A mean over time or area still counts as a state."""
    found = ""
    for axis, method in re.findall(r"(\w+):\s+(\w+)\b(?!:)", attribute(variable, "cell_methods")):
        if axis in ("realization", "member", "number", "ensemble"):
            found = _STATISTICS.get(method, method)
        elif method in ("maximum", "minimum", "sum", "variance", "standard_deviation"):
            return method
    return found
