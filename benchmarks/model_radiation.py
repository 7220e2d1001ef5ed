"""Compares the built-in model's clear-sky infrared with RRTMG's, or fits its bands anew.

    pip install climt
    python benchmarks/model_radiation.py GLOBAL_ANALYSIS [OROGRAPHY] [--fit]

RRTMG runs on 120 levels of the analysis's columns, and the bands on 8 to 32 levels. The table in
gases.py was fitted to a GFS state of 11 October 2011.
"""

import argparse
from pathlib import Path

import climt
import numpy as np
from scipy.optimize import least_squares

from opsda.cycle.start.first_ensemble import first_ensemble
from opsda.grids.cubed_sphere import CubedSphere
from opsda.grids.vertical import HybridLevels
from opsda.models.primitive.levels import interfaces, standard_levels
from opsda.models.primitive.physics.gases import BANDS, ozone_above
from opsda.physics import CP_DRY, GRAVITY

SIGMA = 5.670374e-8
CM_OF_AIR_PER_PA = 7.89


def fine_columns(paths):
    """Every third column of a coarse grid, each with a random warming that varies with height."""
    a, b = (x[8:] for x in interfaces(standard_levels(108)))
    a, b = np.r_[np.geomspace(5, a[0], 21)[:-1], a], np.r_[np.zeros(20), b]
    grid, levels = CubedSphere(4), HybridLevels.from_interfaces(a, b)
    options = {"members": 1, "seed": 1, "start": None, "perturbations": "balanced"}
    state = first_ensemble(paths, grid, levels, **options)[1]
    names = "surface_pressure", "temperature", "specific_humidity"
    surface, t, q = (state[name][::3, :, 0].astype(float) for name in names)
    edges, random = a + b * surface, np.random.default_rng(0)
    middle = (edges[:, 1:] + edges[:, :-1]) / 2
    phase, size = random.uniform(0, 2 * np.pi, (len(t), 1)), random.normal(0, 1, (len(t), 1))
    t += size * np.interp(middle, [5e3, 3e4], [7, 1]) * np.cos(np.log(middle) + phase)
    ground = t[:, -1] + random.normal(0, 2, len(t))
    ozone = ozone_above(grid.lat[::3], edges)
    return {"edges": edges, "p": middle, "t": t, "q": q, "ground": ground, "ozone": ozone}


def rrtmg(air):
    """The upward and downward fluxes at the edges."""
    scheme, (count, depth) = climt.RRTMGLongwave(), air["t"].shape
    state = climt.get_default_state([scheme], grid_state=climt.get_grid(nx=count, nz=depth))
    given = {
        "air_pressure": air["p"],
        "air_pressure_on_interface_levels": air["edges"],
        "air_temperature": air["t"],
        "specific_humidity": air["q"],
        "mole_fraction_of_ozone_in_air": np.diff(air["ozone"])
        / (CM_OF_AIR_PER_PA * np.diff(air["edges"])),
    }
    for name, values in given.items():
        state[name].values[:, 0] = values.T[::-1]
    state["surface_temperature"].values[0] = air["ground"]
    for gas, share in ("carbon_dioxide", 400e-6), ("methane", 1.8e-6), ("nitrous_oxide", 0.32e-6):
        state[f"mole_fraction_of_{gas}_in_air"].values[:] = share
    fluxes = scheme(state)[1]
    return [
        fluxes[f"{way}welling_longwave_flux_in_air"].values[::-1, 0].T for way in ("up", "down")
    ]


def coarsened(air, fluxes, count):
    """The same columns, and RRTMG's fluxes, on the model's levels."""
    a, b = interfaces(standard_levels(count))
    edges = a + b * air["edges"][:, -1:]
    middle, outer = (edges[:, 1:] + edges[:, :-1]) / 2, np.c_[0 * edges[:, 0], edges[:, 1:]]

    def at(pressure, known, values):
        return np.array([np.interp(*each) for each in zip(pressure, known, values, strict=True)])

    up, down, ozone = (at(outer, air["edges"], values) for values in (*fluxes, air["ozone"]))
    t, q = (at(middle, air["p"], air[name]) for name in "tq")
    return air | {"edges": edges, "p": middle, "t": t, "q": q, "ozone": ozone}, up, down


def band_fluxes(bands, air):
    """The equations of _infrared.pxi, without clouds."""
    share, slope, dry, broadened, vapour, continuum, ozone = bands.T[:, :, None, None]
    x, q = air["p"].T / 1e5, 1000 * air["q"].T

    def emission(t):
        return SIGMA * t**4 * (share + slope * np.clip((t - 250) / 70, -1, 1))

    depth = (dry + x * (broadened + q * (vapour + q * continuum))) * np.diff(air["edges"]).T / 1e5
    depth += ozone * np.diff(air["ozone"]).T
    passed, side, source = np.exp(-depth), depth / (2 * depth + 8), emission(air["t"].T)
    count, sums = len(x), []
    for levels, step, beam in (
        (range(count - 1, -1, -1), -1, emission(air["ground"][None])[:, 0]),
        (range(count), 1, 0 * source[:, 0]),
    ):
        total = [beam.sum(0)]
        for k in levels:
            beyond = source[:, min(max(k + step, 0), count - 1)]
            emitted = source[:, k] + side[:, k] * (beyond - source[:, k])
            beam = emitted + passed[:, k] * (beam - emitted)
            total.append(beam.sum(0))
        sums.append(np.array(total[::step]).T)
    return sums


def errors(bands, case):
    """Of the heating in K/day, and of the flux to space and to the ground in W/m²."""
    air, true_up, true_down = case
    up, down = band_fluxes(bands, air)
    net = (up - true_up) - (down - true_down)
    heating = 86400 * GRAVITY / CP_DRY * np.diff(net) / np.diff(air["edges"])
    return heating, up[:, 0] - true_up[:, 0], down[:, -1] - true_down[:, -1]


def fit(cases):
    """The shares sum to 1 at every temperature, and absorption that is zero in BANDS stays so."""
    count, free = len(BANDS), BANDS[:, 2:] > 0

    def table(x):
        cold, warm = (w / w.sum() for w in np.exp(x[: 2 * count]).reshape(2, count))
        bands = np.c_[(warm + cold) / 2, (warm - cold) / 2, np.zeros(free.shape)]
        bands[:, 2:][free] = np.exp(x[2 * count :])
        return bands

    def residuals(x):
        parts = [0.5 * (x - first)]
        for case in cases:
            heating, space, ground = errors(table(x), case)
            parts += [heating.ravel(), 3 * heating.mean(0) * len(heating) ** 0.5]
            parts += [space / 10, ground / 15]
        return np.concatenate(parts)

    share, slope = BANDS.T[:2]
    first = np.log(np.r_[share - slope, share + slope, BANDS[:, 2:][free]])
    return table(least_squares(residuals, first, max_nfev=25).x)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("analysis", type=Path, nargs="+")
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    air = fine_columns(arguments.analysis)
    fluxes = rrtmg(air)
    cases = [coarsened(air, fluxes, count) for count in (8, 14, 20, 32)]
    bands = fit(cases[1:]) if arguments.fit else BANDS
    for row in bands if arguments.fit else ():
        print(f"[{', '.join(f'{x:.4g}' for x in row)}],")
    print("| Levels | Heating, K/day | To space, W/m² | To the ground, W/m² |\n|---|---|---|---|")
    for case in cases:
        cells = " | ".join(f"{np.sqrt(np.mean(e**2)):.2f}" for e in errors(bands, case))
        print(f"| {case[0]['t'].shape[1]} | {cells} |")


if __name__ == "__main__":
    main()
