"""The built-in model against known answers. Takes about six minutes of processor time.

python benchmarks/model_validation.py [DATA_FOLDER] [--ne 16] [--levels 12]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from opsda.cycle.start.first_ensemble import first_ensemble
from opsda.grids.cubed_sphere import CubedSphere
from opsda.models.primitive.baroclinic import baroclinic_state
from opsda.models.primitive.levels import standard_levels
from opsda.models.primitive.model import PrimitiveModel
from opsda.physics import GRAVITY, R_DRY
from opsda.support.times import HOUR

LOWEST_AT_T85 = {5: 996.7, 6: 993.4, 7: 985.9, 8: 967.1}  # hPa by day, in Dinosaur


def run(domain, start, hours, **options):
    times = [start.time + hour * HOUR for hour in hours]
    return PrimitiveModel(domain, **options).forecast(start, times)


def mean(domain, field):
    return np.average(field.astype(float).mean((1, 2)), weights=domain.grid.area)


def rms(domain, field):
    return np.sqrt(mean(domain, field**2))


def baroclinic_wave(ne, levels):
    domain, steady = baroclinic_state(ne, levels, perturbed=False)
    start = steady.take([0, 0])
    start["eastward_wind"][..., 1:] = baroclinic_state(ne, levels)[1]["eastward_wind"]
    hours = [24 * day for day in LOWEST_AT_T85]
    states = run(domain, start, hours, forcing=False, balance=False)
    print("Jablonowski and Williamson (2006)")
    print("day  steady: RMS change of u, m/s  wave: lowest hPa  at T85  relative change of mass")
    for (day, expected), state in zip(LOWEST_AT_T85.items(), states, strict=True):
        drift = rms(domain, state["eastward_wind"][..., :1] - steady["eastward_wind"])
        pressure = state["surface_pressure"][..., 1:]
        mass = mean(domain, pressure) / mean(domain, steady["surface_pressure"]) - 1
        print(f"{day:3}{drift:30.3f}{pressure.min() / 100:18.1f}{expected:8.1f}{mass:25.1e}")


def rest_over_mountains(domain, like):
    ground = domain.surface_geopotential[:, None, None]
    print(f"\nAt rest over real mountains, up to {ground.max() / GRAVITY:.0f} m, after a day")
    for lapse in 0.005, 1e-6:
        exponent = R_DRY * lapse / GRAVITY
        surface = 1e5 * (1 - lapse * ground / (GRAVITY * 288)) ** (1 / exponent)
        fields = {name: np.zeros_like(field[..., :1]) for name, field in like.fields.items()}
        fields["surface_pressure"] = surface
        fields["temperature"] = 288 * (domain.levels.pressure(surface) / 1e5) ** exponent
        (end,) = run(domain, replace(like, fields=fields), [24], forcing=False, balance=False)
        speed = np.hypot(end["eastward_wind"], end["northward_wind"])
        print(f"{1000 * lapse:.0f} K/km: RMS {rms(domain, speed):.3f} m/s, top {speed.max():.2f}")


def noise(domain, start):
    print("\nA cold start: RMS second difference of hourly surface pressure, hours 3 to 9")
    for balance in False, True:
        hourly = [s["surface_pressure"] for s in run(domain, start, range(3, 10), balance=balance)]
        curvature = np.concatenate(np.diff(hourly, 2, axis=0), axis=1)
        print(f"balance={balance}: {rms(domain, curvature):.0f} Pa")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, help="adds the cases on real mountains")
    parser.add_argument("--ne", type=int, default=16)
    parser.add_argument("--levels", type=int, default=12)
    arguments = parser.parse_args()
    print(f"ne = {arguments.ne}, {arguments.levels} levels\n")
    baroclinic_wave(arguments.ne, arguments.levels)
    if arguments.data:
        domain, start, _ = first_ensemble(
            [arguments.data / "fields" / n for n in ("era5-1959010200.nc", "orography-1deg.nc")],
            CubedSphere(arguments.ne),
            standard_levels(arguments.levels),
            members=4,
            seed=1,
            start=None,
            perturbations="climatological",
        )
        rest_over_mountains(domain, start)
        noise(domain, start)


if __name__ == "__main__":
    main()
