"""A product as CF NetCDF and as GRIB2. Neither holds the time of writing."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import opsda
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import as_utc, iso

FORMAT_VERSION = 1


class Quantity(NamedTuple):
    standard_name: str
    units: str
    grib: tuple[int, int]
    """The category and number in WMO code table 4.2, for discipline 0."""


QUANTITIES = {
    "temperature": Quantity("air_temperature", "K", (0, 0)),
    "eastward_wind": Quantity("eastward_wind", "m s-1", (2, 2)),
    "northward_wind": Quantity("northward_wind", "m s-1", (2, 3)),
    "specific_humidity": Quantity("specific_humidity", "kg kg-1", (1, 0)),
    "geopotential_height": Quantity("geopotential_height", "m", (3, 5)),
    "surface_pressure": Quantity("surface_air_pressure", "Pa", (3, 0)),
}
_EPOCH = "seconds since 1970-01-01 00:00:00"
_GRIB_MISSING = 1e20  # stands for a gap on the way into ecCodes, which turns it into a bitmap


@dataclass(frozen=True, eq=False)
class Product:
    analysis_time: datetime
    valid_time: datetime
    members: int
    pressures: list[float]
    lat: Floats
    lon: Floats
    fields: dict[tuple[str, str], Floats]
    """(level, lat, lon), by quantity and by "mean" or "spread". NaN is below ground."""


def write_netcdf(path: Path, product: Product) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as file:
        file.setncatts(
            {
                "Conventions": "CF-1.8",
                "title": f"Ensemble mean and spread, valid at {iso(as_utc(product.valid_time))}",
                "source": f"opsda {opsda.__version__}",
                "history": f"written by opsda {opsda.__version__}",
                "opsda_format": "product",
                "opsda_format_version": np.int32(FORMAT_VERSION),
                "ensemble_members": np.int32(product.members),
            }
        )
        # Everything is defined before anything is written: each switch between the two is slow.
        contents = [*_coordinates(file, product), *_variables(file, product)]
        for variable, values in contents:
            variable[...] = values


def _coordinates(file: Any, product: Product) -> Iterator[tuple[Any, Any]]:
    dates = {"units": _EPOCH, "calendar": "proleptic_gregorian"}
    down = {"units": "Pa", "positive": "down"}
    for name, values, standard_name, axis, attributes in (
        ("time", [as_utc(product.valid_time).timestamp()], "time", "T", dates),
        ("pressure", product.pressures, "air_pressure", "Z", down),
        ("lat", product.lat, "latitude", "Y", {"units": "degrees_north"}),
        ("lon", product.lon, "longitude", "X", {"units": "degrees_east"}),
    ):
        file.createDimension(name, len(values))
        variable = file.createVariable(name, "f8", (name,))
        variable.setncatts({"standard_name": standard_name, "axis": axis} | attributes)
        yield variable, values
    start = file.createVariable("forecast_reference_time", "f8")
    start.setncatts({"standard_name": "forecast_reference_time"} | dates)
    yield start, as_utc(product.analysis_time).timestamp()


def _variables(file: Any, product: Product) -> Iterator[tuple[Any, Any]]:
    for (name, statistic), values in product.fields.items():
        is_mean, is_surface = statistic == "mean", name == "surface_pressure"
        variable = file.createVariable(
            name if is_mean else f"{name}_spread",
            "f4",
            ("time", "lat", "lon") if is_surface else ("time", "pressure", "lat", "lon"),
            fill_value=np.float32(np.nan),
            compression="zlib",
            complevel=1,
            chunksizes=(1,) * (1 if is_surface else 2) + values.shape[1:],
        )
        variable.setncatts(
            {
                "standard_name": QUANTITIES[name].standard_name,
                "long_name": f"ensemble {statistic} of {name.replace('_', ' ')}",
                "units": QUANTITIES[name].units,
                "cell_methods": f"realization: {'mean' if is_mean else 'standard_deviation'}",
                "coordinates": "forecast_reference_time",
            }
        )
        yield variable, values.reshape(variable.shape)


def write_grib2(path: Path, product: Product) -> None:
    import eccodes

    handle = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
    try:
        for key, value in _shared_keys(product).items():
            eccodes.codes_set(handle, key, value)
        with path.open("wb") as file:
            for (name, statistic), levels in product.fields.items():
                for pressure, values in zip(product.pressures, levels, strict=False):
                    for key, value in _field_keys(name, statistic, pressure).items():
                        eccodes.codes_set_long(handle, key, value)
                    filled = np.nan_to_num(values.astype(np.float64), nan=_GRIB_MISSING)
                    eccodes.codes_set_values(handle, filled.ravel())
                    file.write(eccodes.codes_get_message(handle))
    finally:
        eccodes.codes_release(handle)


def _shared_keys(product: Product) -> dict[str, int | float]:
    """In the order in which they must be set. Numbers are those of the WMO's code tables."""
    start = as_utc(product.analysis_time)
    minutes, rest = divmod(as_utc(product.valid_time) - start, timedelta(minutes=1))
    if minutes < 0 or rest:
        raise InputError("GRIB2 products are valid at their analysis, or whole minutes after it")
    step = float(product.lon[1])
    return {
        "centre": 255,  # missing
        "significanceOfReferenceTime": 1 if minutes else 0,  # start of forecast, or analysis
        **{key: getattr(start, key) for key in ("year", "month", "day", "hour", "minute")},
        "productionStatusOfProcessedData": 255,
        "typeOfProcessedData": 1 if minutes else 0,
        "shapeOfTheEarth": 6,  # a sphere
        "Ni": len(product.lon),
        "Nj": len(product.lat),
        "latitudeOfFirstGridPointInDegrees": 90.0,
        "longitudeOfFirstGridPointInDegrees": 0.0,
        "latitudeOfLastGridPointInDegrees": -90.0,
        "longitudeOfLastGridPointInDegrees": float(product.lon[-1]),
        "iDirectionIncrementInDegrees": step,
        "jDirectionIncrementInDegrees": step,
        "productDefinitionTemplateNumber": 2,  # derived from all members, at a point in time
        "typeOfGeneratingProcess": 4,  # ensemble
        "generatingProcessIdentifier": 255,
        "numberOfForecastsInEnsemble": min(product.members, 255),
        "indicatorOfUnitOfTimeRange": 0 if minutes % 60 else 1,
        "forecastTime": minutes if minutes % 60 else minutes // 60,
        "missingValue": _GRIB_MISSING,
        "bitmapPresent": 1,
    }


def _field_keys(name: str, statistic: str, pressure: float) -> dict[str, int]:
    is_surface = name == "surface_pressure"
    digits = 0 if is_surface or pressure == round(pressure) else 3
    return {
        "parameterCategory": QUANTITIES[name].grib[0],
        "parameterNumber": QUANTITIES[name].grib[1],
        "derivedForecast": 0 if statistic == "mean" else 4,
        "typeOfFirstFixedSurface": 1 if is_surface else 100,
        "scaleFactorOfFirstFixedSurface": digits,
        "scaledValueOfFirstFixedSurface": 0 if is_surface else round(pressure * 10**digits),
        "bitsPerValue": 16,  # set each time: ecCodes lowers it to 0 for a constant field
    }
