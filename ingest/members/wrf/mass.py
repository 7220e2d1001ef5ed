"""WRF's mass, pressure, potential temperature and geopotential after an analysis.

The increments of temperature, water and surface pressure decide them all, by the hydrostatic
relation and the gas law as the model has them (Skamarock et al. 2019, sections 2.1 to 2.5). Each is
worked out as a change, so what is not hydrostatic in the background stays, and zero gives zero.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opsda.ingest.members.winds import midpoints, to_faces
from opsda.ingest.members.wrf.file import KAPPA, R_DRY, R_VAPOUR, WrfFile, moist_factor
from opsda.support.arrays import Floats

_VALUES_IN_CACHE = 1 << 17


class Increments(NamedTuple):
    """What the analysis asks for, on (level, y, x) or (y, x)."""

    temperature: Floats
    vapour: Floats
    """Of the mixing ratio."""
    water: Floats
    """Of the sum of the mixing ratios of vapour and condensates."""
    surface_pressure: Floats
    pressure: Floats
    """Used only where the file has no dry mass to derive it from."""


def mass_increments(file: WrfFile, step: Increments) -> dict[str, Floats]:
    """Works out the increment of each variable of the mass field, by its name in WRF."""
    levels, rows, columns = step.temperature.shape
    found: dict[str, Floats] = {}
    count = max(_VALUES_IN_CACHE // (levels * columns), 1)
    for first in range(0, rows, count):
        some = slice(first, first + count)
        asked = Increments(*(values[..., some, :] for values in step))
        for name, values in _of_columns(replace(file, rows=some), asked).items():
            if name in file:
                if not first:
                    found[name] = np.empty((*values.shape[:-2], rows, columns), values.dtype)
                found[name][..., some, :] = values
    return found


def _of_columns(file: WrfFile, step: Increments) -> dict[str, Floats]:
    if has_mass := file.has_dry_mass():
        mu, weight = _dry_mass(file, step)
        pressure = midpoints(weight, 0)
    else:
        mu, pressure = step.surface_pressure, step.pressure
    # Shares by which things grow, as logarithms.
    compression = np.log1p(pressure / file.pressure)
    warming = np.log1p(step.temperature / (file.theta * file.exner))
    moist = moist_factor(file["QVAPOR"])
    moistening = np.log1p(R_VAPOUR / R_DRY * step.vapour / moist)
    heating = warming - KAPPA * compression
    swelling = warming + moistening - compression  # of the volume of a kilogram of dry air

    theta = file.theta * np.expm1(heating)
    depth = np.diff(file.geopotential, axis=0)
    if has_mass:
        depth *= np.expm1(swelling + _loading(file, mu))
    else:
        lightening = warming + moistening - np.log1p(step.water / (1 + file["QVAPOR"]))
        at_faces = to_faces(compression, 0)
        at_faces[0] = np.log1p(step.surface_pressure / file.pressure[0])
        spanned = -np.diff(at_faces, axis=0)
        depth = depth * np.expm1(lightening) + R_DRY * file.theta * file.exner * spanned
    found = {"MU": mu, "P": pressure, "T": theta, "THM": theta, "PH": _sum_upward(depth)}
    if file.is_moist:
        found["THM"] = file.theta * moist * np.expm1(heating + moistening)
    found |= {"MUT": mu, "P_HYD": pressure}
    if has_mass:
        found["P_HYD_W"] = weight
    if "AL" in file and "ALB" in file:
        found["AL"] = found["ALT"] = (file["AL"] + file["ALB"]) * np.expm1(swelling)
    if "RHO" in file:
        found["RHO"] = file["RHO"] * np.expm1(
            np.log1p(step.vapour / (1 + file["QVAPOR"])) - swelling
        )
    return found


def _dry_mass(file: WrfFile, step: Increments) -> tuple[Floats, Floats]:
    """The increment of MU that gives that of surface pressure, and of each interface's load."""
    kind = file["P"].dtype
    c1, c2 = file.coefficients(1, half=True)
    share = -np.diff(file.eta(half=False), axis=0).astype(kind)
    wetter = step.water * (share * c1 * (file["MU"] + file["MUB"]) + share * c2)
    per_mu = 1 + file["QVAPOR"] + step.water
    for name in file.condensates:
        per_mu += file[name]
    per_mu *= share * c1
    mu = (step.surface_pressure - wetter.sum(0)) / per_mu.sum(0)
    return mu, _sum_upward((wetter + per_mu * mu)[::-1])[::-1]


def _loading(file: WrfFile, mu: Floats) -> Floats:
    """The logarithm of the growth of each layer's dry mass, as the model's heights count it."""
    total = file["MU"] + file["MUB"]
    c1, c2 = file.coefficients(1, half=True)
    mass = c1 * total + c2
    growth = np.log1p(c1 * mu / mass)
    if file.number("HYPSOMETRIC_OPT", 1) != 2:
        return growth
    # A layer's depth is then α p ln(p below / p above), in the pressure of dry air.
    top = file["P_TOP"]
    (c3, c4), (c3_full, c4_full) = file.coefficients(3, half=True), file.coefficients(3, half=False)
    middle = c3 * total + (c4 + top)
    above = c3_full[1:] * total + (c4_full[1:] + top)
    ratio = (-np.diff(c3_full, axis=0) * total - np.diff(c4_full, axis=0)) / above
    more = ratio * np.expm1(growth - np.log1p(c3_full[1:] * mu / above))
    return np.log1p(c3 * mu / middle) + np.log1p(np.log1p(more / (1 + ratio)) / np.log1p(ratio))


def _sum_upward(layers: Floats) -> Floats:
    """The sum of the layers before each interface. NumPy's cumsum is slow along a first axis."""
    sums = np.zeros((len(layers) + 1, *layers.shape[1:]), layers.dtype)
    for level, layer in enumerate(layers):
        np.add(sums[level], layer, out=sums[level + 1])
    return sums
