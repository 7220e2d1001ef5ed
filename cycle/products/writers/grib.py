"""A product as GRIB2. Numbers are those of the WMO's code tables.

cfgrib tells messages apart only by parameter, level, time, member and type of data, and drops
the rest in silence. So the spread has a type of its own, and each percentile, each probability and
each field without a WMO number has a file of its own.
"""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from opsda.cycle.products.product import Product, ProductField
from opsda.cycle.products.thresholds import Threshold
from opsda.cycle.products.writers.netcdf import height_above_ground, plain_name
from opsda.state.fields import Field
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.files import atomic
from opsda.support.times import as_utc

MAX_MEMBERS = 254
"""A member's number has one octet."""
# Discipline, category and number in table 4.2, by CF standard name and unit.
_PARAMETERS = {
    ("air_temperature", "K"): (0, 0, 0),
    ("surface_temperature", "K"): (0, 0, 17),
    ("specific_humidity", "kg/kg"): (0, 1, 0),
    ("relative_humidity", "1"): (0, 1, 1),
    ("precipitation_amount", "kg/m2"): (0, 1, 52),
    ("cloud_liquid_water_mixing_ratio", "kg/kg"): (0, 1, 22),
    ("cloud_ice_mixing_ratio", "kg/kg"): (0, 1, 23),
    ("mass_fraction_of_cloud_liquid_water_in_air", "kg/kg"): (0, 1, 83),
    ("mass_fraction_of_cloud_ice_in_air", "kg/kg"): (0, 1, 84),
    ("wind_speed", "m/s"): (0, 2, 1),
    ("eastward_wind", "m/s"): (0, 2, 2),
    ("northward_wind", "m/s"): (0, 2, 3),
    ("lagrangian_tendency_of_air_pressure", "Pa/s"): (0, 2, 8),
    ("upward_air_velocity", "m/s"): (0, 2, 9),
    ("atmosphere_relative_vorticity", "1/s"): (0, 2, 12),
    ("surface_air_pressure", "Pa"): (0, 3, 0),
    ("air_pressure_at_mean_sea_level", "Pa"): (0, 3, 1),
    ("geopotential_height", "m"): (0, 3, 5),
    ("surface_altitude", "m"): (0, 3, 5),
    ("mass_fraction_of_ozone_in_air", "kg/kg"): (0, 14, 1),
}
_LOCAL = 0, 191, 192  # miscellaneous, and for local use
_GAP = 1e20  # stands for a missing value on the way into ecCodes, which turns it into a bitmap

Keys = dict[str, int | float]


class Template(IntEnum):
    """Product definition templates for a point in time."""

    MEMBER = 1
    DERIVED = 2
    PROBABILITY = 5
    PERCENTILE = 6


_ACCUMULATED = {
    Template.MEMBER: 11,
    Template.DERIVED: 12,
    Template.PROBABILITY: 9,
    Template.PERCENTILE: 10,
}


class Message(NamedTuple):
    """One field on one level, with the keys that set it apart from the product's others."""

    template: Template
    record: Field
    keys: Keys
    values: Floats


def write_grib2(stem: Path, product: Product) -> None:
    """Writes the mean and spread to STEM.grib2, and all else to files named STEM_*.grib2."""
    known = [field for field in product.fields if _parameter(field.record) != _LOCAL]
    groups = {"": known} | {
        f"_{plain_name(f.record)}": [f] for f in product.fields if f not in known
    }
    files: dict[str, Iterable[Message]] = {}
    for name, fields in groups.items():
        files[name] = _mean_and_spread(product, fields)
        files[f"{name}_members"] = _members(product, fields)
        for index, percentile in enumerate(product.percentiles):
            files[f"{name}_percentile_{percentile}"] = _percentile(product, fields, index)
    files |= {f"_{each.name}": [_probability(product, each)] for each in product.thresholds}
    for name, messages in files.items():
        if listed := list(messages):
            _write(Path(f"{stem}{name}.grib2"), product, listed)


def _mean_and_spread(product: Product, fields: list[ProductField]) -> Iterator[Message]:
    count = {"numberOfForecastsInEnsemble": min(len(product.numbers), 255)}
    mean = {"derivedForecast": 0}
    spread = {"derivedForecast": 4, "typeOfProcessedData": 5}  # control and perturbed forecasts
    for field in fields:
        for keys, values in (mean, field.mean), (spread, field.spread):
            if values is not None:
                yield from _levels(Template.DERIVED, product, field.record, count | keys, values)


def _members(product: Product, fields: list[ProductField]) -> Iterator[Message]:
    for field in fields:
        for index, number in enumerate(product.numbers.tolist()):
            keys = {
                "typeOfProcessedData": 4,  # perturbed forecasts
                "typeOfEnsembleForecast": 3,
                "perturbationNumber": number,
                "numberOfForecastsInEnsemble": len(product.numbers),
            }
            if field.members is not None:
                values = field.members[:, index]
                yield from _levels(Template.MEMBER, product, field.record, keys, values)


def _percentile(product: Product, fields: list[ProductField], index: int) -> Iterator[Message]:
    keys = {"percentileValue": product.percentiles[index]}
    for field in fields:
        if field.percentiles is not None:
            values = field.percentiles[:, index]
            yield from _levels(Template.PERCENTILE, product, field.record, keys, values)


def _probability(product: Product, threshold: Threshold) -> Message:
    record = product.records[threshold.field]
    digits, scaled = _decimal(threshold.value * _factor(record))
    side = "Upper" if threshold.above else "Lower"
    keys: Keys = {
        "typeOfProcessedData": 8,  # event probability
        "forecastProbabilityNumber": product.thresholds.index(threshold) + 1,
        "totalNumberOfForecastProbabilities": len(product.thresholds),
        "probabilityType": 1 if threshold.above else 0,  # above the upper limit, or below the lower
        f"scaleFactorOf{side}Limit": digits,
        f"scaledValueOf{side}Limit": scaled,
    }
    keys |= _surface(record, threshold.pressure)
    return Message(Template.PROBABILITY, record, keys, 100 * product.probability(threshold).on_grid)


def _levels(
    template: Template, product: Product, record: Field, keys: dict[str, int], levels: Floats
) -> Iterator[Message]:
    for index, values in enumerate(levels):
        pressure = None if record.at_surface else product.pressures[index]
        surface = _surface(record, pressure, layer=index + 1 if len(levels) > 1 else None)
        yield Message(template, record, {**keys, **surface}, values * _factor(record))


def _surface(record: Field, pressure: float | None, layer: int | None = None) -> Keys:
    """The level, by table 4.5."""
    kind, value = 1, 0.0  # the ground
    if pressure:
        kind, value = 100, pressure
    elif layer:
        kind, value = 151, layer
    elif height := height_above_ground(record):
        kind, value = 103, height
    elif record.standard_name == "air_pressure_at_mean_sea_level":
        kind = 101
    digits, scaled = _decimal(value)
    return {
        "typeOfFirstFixedSurface": kind,
        "scaleFactorOfFirstFixedSurface": digits,
        "scaledValueOfFirstFixedSurface": scaled,
    }


def _decimal(value: float) -> tuple[int, int]:
    """The value to eight figures, as a count of decimal places and a whole number."""
    figures, exponent = f"{value:.7e}".split("e")
    digits, scaled = 7 - int(exponent), int(figures.replace(".", ""))
    while digits > 0 and scaled % 10 == 0:
        digits, scaled = digits - 1, scaled // 10
    return digits, scaled


def _parameter(record: Field) -> tuple[int, int, int]:
    return _PARAMETERS.get((record.standard_name, record.unit), _LOCAL)


def _factor(record: Field) -> float:
    """GRIB has relative humidity in per cent."""
    return 100 if (record.standard_name, record.unit) == ("relative_humidity", "1") else 1


def _write(path: Path, product: Product, messages: list[Message]) -> None:
    import eccodes

    handles: dict[tuple[Template, bool], int] = {}
    try:
        with atomic(path) as temporary, temporary.open("wb") as file:
            for template, record, keys, values in messages:
                kind = template, record.standard_name == "precipitation_amount"
                if kind not in handles:
                    handles[kind] = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
                    for key, value in (_grid_keys(product) | _time_keys(product, *kind)).items():
                        eccodes.codes_set(handles[kind], key, value)
                discipline, category, number = _parameter(record)
                usual: Keys = {
                    "typeOfProcessedData": 1 if product.lead else 0,  # forecast, or analysis
                    "discipline": discipline,
                    "parameterCategory": category,
                    "parameterNumber": number,
                    "bitsPerValue": 16,  # set each time: ecCodes lowers it for a constant field
                }
                for key, value in (usual | keys).items():
                    eccodes.codes_set_long(handles[kind], key, value)
                filled = np.nan_to_num(values.astype(np.float64), nan=_GAP)
                eccodes.codes_set_values(handles[kind], filled.ravel())
                file.write(eccodes.codes_get_message(handles[kind]))
    finally:
        for handle in handles.values():
            eccodes.codes_release(handle)


def _grid_keys(product: Product) -> Keys:
    step = float(product.lon[1] - product.lon[0])
    return {
        "centre": 65535,  # missing
        "productionStatusOfProcessedData": 255,
        "shapeOfTheEarth": 6,  # a sphere
        "Ni": len(product.lon),
        "Nj": len(product.lat),
        "latitudeOfFirstGridPointInDegrees": float(product.lat[0]),
        "longitudeOfFirstGridPointInDegrees": float(product.lon[0] % 360),
        "latitudeOfLastGridPointInDegrees": float(product.lat[-1]),
        "longitudeOfLastGridPointInDegrees": float(product.lon[-1] % 360),
        "iDirectionIncrementInDegrees": step,
        "jDirectionIncrementInDegrees": step,
        "missingValue": _GAP,
        "bitmapPresent": 1,
    }


def _time_keys(product: Product, template: Template, is_accumulated: bool) -> Keys:
    """The template and the times, in the order in which they must be set."""
    start, end = as_utc(product.analysis_time), as_utc(product.valid_time)
    minutes, rest = divmod(end - start, timedelta(minutes=1))
    if minutes < 0 or rest:
        raise InputError("GRIB2 products are valid at their analysis, or whole minutes after it")
    unit, lead = (0, minutes) if minutes % 60 else (1, minutes // 60)
    parts = "year", "month", "day", "hour", "minute"
    keys: Keys = {
        "significanceOfReferenceTime": 1 if minutes else 0,  # start of forecast, or analysis
        **{part: getattr(start, part) for part in parts},
        "productDefinitionTemplateNumber": _ACCUMULATED[template]
        if is_accumulated
        else int(template),
        "typeOfGeneratingProcess": 4,  # ensemble
        "generatingProcessIdentifier": 255,
        "indicatorOfUnitOfTimeRange": unit,
        "forecastTime": 0 if is_accumulated else lead,
    }
    if is_accumulated:
        keys |= {
            "typeOfStatisticalProcessing": 1,  # accumulation
            "typeOfTimeIncrement": 2,  # along one forecast
            "indicatorOfUnitForTimeRange": unit,
            "lengthOfTimeRange": lead,
            **{f"{part}OfEndOfOverallTimeInterval": getattr(end, part) for part in parts},
        }
    return keys
