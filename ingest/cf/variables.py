"""Looking up NetCDF variables and their attributes, by the CF conventions."""

import re
from typing import Any

import netCDF4
import numpy as np

from opsda.support.arrays import Floats

Dataset = Any  # netCDF4.Dataset, or a MemoryDataset
Variable = Any  # netCDF4.Variable, which cannot be subscripted at run time


def attribute(variable: Variable, name: str) -> str:
    """Gives an attribute of a variable or a file as text, which is empty if there is none."""
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def is_numeric(variable: Variable) -> bool:
    """Says whether a variable holds numbers."""
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "iuf"


def formula_terms(variable: Variable) -> dict[str, str]:
    """Gives the variable that holds each term of a vertical coordinate's formula."""
    return dict(re.findall(r"(\w+):\s*(\S+)", attribute(variable, "formula_terms")))


def numbers(variable: Variable, index: Any = ...) -> Floats:
    """Reads values unpacked, in double precision, with NaN where missing.

    netCDF4's own masking would empty the packed files, NCEP's reanalysis among them, that give
    their valid range in unpacked units.
    """
    variable.set_auto_maskandscale(False)
    stored = np.asarray(variable[index])
    given = {name: np.ravel(variable.getncattr(name)) for name in variable.ncattrs()}
    given = {name: value for name, value in given.items() if value.dtype.kind in "iuf"}
    usual = netCDF4.default_fillvals.get(stored.dtype.str[1:])
    default = [usual] if usual is not None and stored.itemsize > 1 else []
    missing = np.zeros(stored.shape, bool)
    for mark in (*given.get("_FillValue", default), *given.get("missing_value", ())):
        missing |= stored == (stored.dtype.type(mark) if stored.dtype.kind == "f" else mark)
    if stored.dtype.kind == "i" and attribute(variable, "_Unsigned").lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
        given.pop("valid_range", None)  # it is in the signed type too
    values = stored.astype(np.float64)
    if "scale_factor" in given or "add_offset" in given:
        values *= given.get("scale_factor", [1])[0]
        values += given.get("add_offset", [0])[0]
    low, high = (given.get(f"valid_{end}", given.get("valid_range")) for end in ("min", "max"))
    for limit, end, is_beyond in ((low, 0, np.less), (high, -1, np.greater)):
        if limit is not None:
            is_unpacked = limit.dtype.kind == "f" and stored.dtype.kind != "f"
            missing |= is_beyond(values if is_unpacked else stored, limit[end])
    values[missing] = np.nan
    return values


def candidates(dataset: Dataset, variable: Variable) -> list[Variable]:
    """Lists what could be this variable's coordinates. Those that it names come first."""
    names = [*attribute(variable, "coordinates").split(), *variable.dimensions, *dataset.variables]
    others = (dataset.variables.get(name) for name in dict.fromkeys(names) if name != variable.name)
    return [
        other
        for other in others
        if other is not None
        and is_numeric(other)
        and set(other.dimensions) <= set(variable.dimensions)
    ]
