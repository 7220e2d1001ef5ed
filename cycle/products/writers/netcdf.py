"""A product as CF NetCDF. The file does not hold the time of writing."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import opsda
from opsda.cycle.products.product import Product, ProductField
from opsda.state.fields import Field
from opsda.support.arrays import Floats
from opsda.support.files import atomic
from opsda.support.times import as_utc, iso

FORMAT_VERSION = 1
_DATES = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
_RESERVED = r"time|pressure|lat|lon|percentile|realization|forecast_reference_time|[^A-Za-z].*"

Contents = Iterator[tuple[Any, Any]]
"""Variables that have been defined, each with the values to write to it."""


def write_netcdf(stem: Path, product: Product) -> None:
    """Writes STEM.nc, and STEM_members.nc if the product has its members."""
    _write(Path(f"{stem}.nc"), product, "Ensemble mean and spread", _statistics)
    if any(field.members is not None for field in product.fields):
        _write(Path(f"{stem}_members.nc"), product, "Ensemble members", _members)


def height_above_ground(record: Field) -> int | None:
    """The height in metres of a field such as temperature_2m."""
    found = re.search(r"_(\d{1,3})m$", record.name)
    return int(found[1]) if found and record.at_surface else None


def plain_name(record: Field) -> str:
    """The field's name as a variable or a file may have it."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", record.name)
    return f"field_{name}" if re.fullmatch(_RESERVED, name) else name


def _write(
    path: Path, product: Product, title: str, variables: Callable[[Any, Product], Contents]
) -> None:
    import netCDF4

    with atomic(path) as partial, netCDF4.Dataset(partial, "w", format="NETCDF4_CLASSIC") as file:
        file.setncatts(
            {
                "Conventions": "CF-1.8",
                "title": f"{title}, valid at {iso(as_utc(product.valid_time))}",
                "source": f"opsda {opsda.__version__}",
                "history": f"written by opsda {opsda.__version__}",
                "opsda_format": "product",
                "opsda_format_version": np.int32(FORMAT_VERSION),
                "ensemble_members": np.int32(len(product.numbers)),
            }
        )
        # Everything is defined before anything is written: each switch between the two is slow.
        for variable, values in [*_coordinates(file, product), *variables(file, product)]:
            variable[...] = np.reshape(values, variable.shape)


def _coordinate(file: Any, name: str, values: Any, kind: str = "f8", **attributes: str) -> Contents:
    """Defines an axis, or a scalar coordinate, unless the file has it."""
    if name not in file.variables:
        if np.ndim(values):
            file.createDimension(name, len(values))
        variable = file.createVariable(name, kind, (name,) if np.ndim(values) else ())
        variable.setncatts(attributes)
        yield variable, values


def _coordinates(file: Any, product: Product) -> Contents:
    valid, start = (as_utc(t).timestamp() for t in (product.valid_time, product.analysis_time))
    for name, values, standard_name, attributes in (
        ("time", [valid], "time", {"axis": "T"} | _DATES),
        (
            "pressure",
            product.pressures,
            "air_pressure",
            {"axis": "Z", "positive": "down", "units": "Pa"},
        ),
        ("lat", product.lat, "latitude", {"axis": "Y", "units": "degrees_north"}),
        ("lon", product.lon, "longitude", {"axis": "X", "units": "degrees_east"}),
        ("forecast_reference_time", start, "forecast_reference_time", _DATES),
    ):
        yield from _coordinate(file, name, values, standard_name=standard_name, **attributes)
    for field in product.fields:
        if (height := height_above_ground(field.record)) is not None:
            upward = {"standard_name": "height", "units": "m", "positive": "up"}
            yield from _coordinate(file, f"height_{height}m", height, **upward)
        if field.record.at_surface and (depth := len(field.mean)) > 1:
            layers = np.arange(1, depth + 1)
            yield from _coordinate(
                file, f"layer{depth}", layers, "i4", long_name="layer", units="1"
            )


def _statistics(file: Any, product: Product) -> Contents:
    for field in product.fields:
        for suffix, statistic, method, values in (
            ("", "mean", "mean", field.mean),
            ("_spread", "spread", "standard_deviation", field.spread),
        ):
            if values is not None:
                variable = _define(file, field, suffix, f"ensemble {statistic} of")
                variable.cell_methods = f"realization: {method}"
                yield variable, values
        if field.percentiles is not None:
            about = {"long_name": "percentile of the members", "units": "%"}
            yield from _coordinate(file, "percentile", product.percentiles, **about)
            variable = _define(file, field, "_percentiles", "percentiles of", "percentile")
            if field.record.standard_name:  # or readers would take it for the field itself
                variable.delncattr("standard_name")
            yield variable, field.percentiles.swapaxes(0, 1)
    for threshold in product.thresholds:
        variable = _variable(file, threshold.name, ("time",))
        variable.setncatts(
            {
                "long_name": f"probability of {threshold.label}",
                "units": "1",
                "threshold_field": threshold.field,
                "threshold_relation": threshold.relation,
                "threshold_value": threshold.value,
            }
            | ({"threshold_pressure": threshold.pressure} if threshold.pressure else {})
        )
        yield variable, product.probability(threshold).on_grid


def _members(file: Any, product: Product) -> Contents:
    about = {"standard_name": "realization", "units": "1"}
    yield from _coordinate(file, "realization", product.numbers, "i4", **about)
    for field in product.fields:
        if field.members is not None:
            members: Floats = field.members.swapaxes(0, 1)
            yield _define(file, field, "", "each member's", "realization"), members


def _define(file: Any, field: ProductField, suffix: str, what: str, *outer: str) -> Any:
    record, depth = field.record, len(field.mean)
    vertical = ["pressure"]
    if record.at_surface:
        vertical = [f"layer{depth}"] if depth > 1 else []
    name = plain_name(record) + suffix
    while name in file.variables:
        name = f"field_{name}"
    variable = _variable(file, name, (*outer, "time", *vertical))
    since = " since the start of the forecast" if record.name == "precipitation" else ""
    attributes = {
        "standard_name": record.standard_name,
        "long_name": f"{what} {record.name.replace('_', ' ')}{since}",
        "units": _as_cf_writes(record.unit),
    }
    variable.setncatts({key: text for key, text in attributes.items() if text})
    if (height := height_above_ground(record)) is not None:
        variable.coordinates += f" height_{height}m"
    return variable


def _variable(file: Any, name: str, outer: tuple[str, ...]) -> Any:
    variable = file.createVariable(
        name,
        "f4",
        (*outer, "lat", "lon"),
        fill_value=np.float32(np.nan),
        compression="zlib",
        complevel=1,
        chunksizes=(*(1 for _ in outer), *(len(file.dimensions[axis]) for axis in ("lat", "lon"))),
    )
    variable.coordinates = "forecast_reference_time"
    return variable


def _as_cf_writes(unit: str) -> str:
    """For example, kg/m2 as kg m-2."""
    if not (parts := re.fullmatch(r"(\w+)/([a-zA-Z]+)(\d?)", unit)):
        return unit
    return f"{parts[1]} {parts[2]}-{parts[3] or 1}".removeprefix("1 ")
