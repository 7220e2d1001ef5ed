"""An xarray.Dataset, seen as the NetCDF file that it would be. Nothing is copied or changed."""

from typing import Any

import cftime
import numpy as np

_EPOCH = "seconds since 1970-01-01"


class _Attributes:
    _attributes: dict[str, Any]

    def ncattrs(self) -> list[str]:
        """Lists the attributes' names."""
        return list(self._attributes)

    def getncattr(self, name: str) -> Any:
        """Gives an attribute's value."""
        return self._attributes[name]


class MemoryVariable(_Attributes):
    """The part of netCDF4.Variable that our readers use. Dates are numbers again."""

    def __init__(self, name: str, variable: Any) -> None:
        self.name, self._data = name, variable
        self.dimensions, self.shape = tuple(map(str, variable.dims)), variable.shape
        self.size, self.ndim = variable.size, variable.ndim
        moved = {key: variable.encoding.get(key) for key in ("coordinates", "formula_terms")}
        self._attributes = {key: text for key, text in moved.items() if text} | variable.attrs
        if variable.dtype.kind == "M":
            self._data = (variable.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            self._attributes |= {"units": _EPOCH, "calendar": "proleptic_gregorian"}
        elif variable.dtype.kind == "O" and isinstance(
            first := next(variable.values.flat, None), cftime.datetime
        ):
            self._data = np.asarray(cftime.date2num(variable.values, _EPOCH, first.calendar))
            self._attributes |= {"units": _EPOCH, "calendar": first.calendar}
        self.dtype = self.datatype = self._data.dtype

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self._data[index])

    def set_auto_maskandscale(self, on: bool) -> None:
        """Does nothing, since values always come as they are held."""


class MemoryDataset(_Attributes):
    """The part of netCDF4.Dataset that our readers use."""

    def __init__(self, dataset: Any) -> None:
        self._attributes = dataset.attrs
        self.dimensions = {str(name): range(size) for name, size in dataset.sizes.items()}
        self.variables = {str(n): MemoryVariable(str(n), v) for n, v in dataset.variables.items()}

    def __getitem__(self, name: str) -> MemoryVariable:
        return self.variables[name]
