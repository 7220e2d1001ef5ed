"""The fields that a state gives to its products, still on the model's columns."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from opsda.operators.near_surface import near_surface_fields
from opsda.operators.pressure_levels import to_pressure_levels
from opsda.operators.sea_level import sea_level_pressure
from opsda.physics import EPSILON, GRAVITY, saturation_vapour_pressure
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble, described, with_role
from opsda.state.fields import FIELDS, Field, Role
from opsda.support.arrays import Floats

WINDS = {
    "eastward_wind": ("northward_wind", "wind_speed"),
    "eastward_wind_10m": ("northward_wind_10m", "wind_speed_10m"),
}
"""Each eastward component's partner, with which it is interpolated, and their speed."""


def diagnose(
    domain: Domain,
    ensemble: Ensemble,
    pressures: Sequence[float],
    *,
    fill: bool,
    land: Floats | None = None,
) -> Ensemble:
    """The state's own fields and those derived from them, on pressure levels or at the surface.

    Its `records` describe every field. They include the speeds and vorticity, which have no
    values yet, because they follow from the winds when those are interpolated.
    """
    surface, pressure = ensemble["surface_pressure"], with_role(ensemble, Role.PRESSURE)
    if pressure is None:
        pressure = domain.levels.pressure(surface).astype(surface.dtype)
    humidity = np.maximum(ensemble["specific_humidity"], 0)
    vapour_pressure = humidity * pressure / (EPSILON + (1 - EPSILON) * humidity)
    height = domain.surface_geopotential[:, None, None] / GRAVITY
    derived = near_surface_fields(domain, ensemble, land) | {
        "sea_level_pressure": sea_level_pressure(domain, ensemble),
        "relative_humidity": vapour_pressure / saturation_vapour_pressure(ensemble["temperature"]),
        "orography": np.broadcast_to(height, surface.shape),
    }
    own = ensemble.fields
    whole = replace(ensemble, fields=own | {n: f for n, f in derived.items() if n not in own})
    records = {record.name: record for record, _ in described(whole)}
    speeds = [speed for east, (north, speed) in WINDS.items() if {east, north} <= set(records)]
    records |= {name: FIELDS[name] for name in ["geopotential_height", "vorticity", *speeds]}
    records = {name: record for name, record in records.items() if record.role is not Role.PRESSURE}
    return replace(to_pressure_levels(domain, whole, pressures, fill=fill), records=records)


def product_records(domain: Domain, ensemble: Ensemble) -> dict[str, Field]:
    """The record of each field that this state can give to a product."""
    column = replace(ensemble, fields={name: f[:1] for name, f in ensemble.fields.items()})
    ground = replace(domain, surface_geopotential=domain.surface_geopotential[:1])
    with np.errstate(all="ignore"):
        return dict(diagnose(ground, column, [5e4], fill=False).records)


def with_first_records(
    domain: Domain, forecasts: Iterator[Ensemble]
) -> tuple[Iterator[Ensemble], dict[str, Field]]:
    """The same forecasts, and the `product_records` of the first, which is made at once."""
    waiting = [next(forecasts)]

    def all_of_them() -> Iterator[Ensemble]:
        yield waiting.pop()  # so that it is not held to the end
        yield from forecasts

    return all_of_them(), product_records(domain, waiting[0])
