"""The climate and tides of the built-in model's full physics, in a free run of 90 days.

    python benchmarks/model_climate.py DATA_FOLDER [--ne 8] [--levels 14] [--figure climate.png]

It starts from ERA5's state of 2 January 1959, dated 1 December, and leaves out the first third.
It takes about four minutes of processor time.
"""

import argparse
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from opsda.cycle.start.first_ensemble import first_ensemble
from opsda.grids.cubed_sphere import CubedSphere
from opsda.ingest.maps import draw_world, save_figure
from opsda.models.primitive.levels import standard_levels
from opsda.models.primitive.model import PrimitiveModel
from opsda.support.times import HOUR

START = datetime(2001, 12, 1, tzinfo=UTC)
SAMPLES_PER_DAY = 8
LAT, LON = np.arange(-88.0, 89, 2), np.arange(-180.0, 181, 2)


def free_run(domain, start, days):
    """The mean of each field, the mean surface pressure by time of day, and the daily rain."""
    first, last = days // 3 * SAMPLES_PER_DAY, days * SAMPLES_PER_DAY
    times = [START + n * 24 // SAMPLES_PER_DAY * HOUR for n in range(first, last + 1)]
    states = PrimitiveModel(domain, physics="full", threads=1).forecast(start, times)
    fallen, count = next(states)["precipitation"][:, 0, 0], last - first
    mean, pressure = {}, np.zeros((SAMPLES_PER_DAY, len(domain.grid)))
    for state in states:
        for name, field in state.fields.items():
            mean[name] = mean.get(name, 0) + field[..., 0].astype(float) / count
        pressure[state.time.hour * SAMPLES_PER_DAY // 24] += state["surface_pressure"][:, 0, 0]
    per_day = SAMPLES_PER_DAY / count
    return mean, pressure * per_day, (state["precipitation"][:, 0, 0] - fallen) * per_day


def on_map(grid, field):
    lon, lat = np.meshgrid(LON, LAT)
    values = grid.locate(lon.ravel(), lat.ravel()).interpolate(field)
    return values.reshape(*lon.shape, *field.shape[1:])


def latitude(index):
    return f"{abs(LAT[index]):.0f}°{'N' if LAT[index] > 0 else 'S'}"


def peak(zonal, south, north, unit):
    """The greatest value between those latitudes, and where it lies."""
    index = np.where((south < LAT) & (north > LAT), zonal, -np.inf).argmax()
    return f"{zonal[index]:.1f} {unit} at {latitude(index)}"


def tide(grid, pressure, per_day, where):
    """The wave that follows the sun, fitted with cos³φ: its amplitude and its first maximum."""
    local = np.arange(SAMPLES_PER_DAY)[:, None] / SAMPLES_PER_DAY + grid.lon / 360
    wave = 2 * ((pressure - pressure.mean(0)) * np.exp(2j * np.pi * per_day * local)).mean(0)
    shape, weight = np.cos(np.radians(grid.lat)) ** 3, grid.area * where
    fit = (weight * shape * wave).sum() / (weight * shape**2).sum()
    hour = np.angle(fit) / (2 * np.pi) % 1 * 24 / per_day
    return f"{abs(fit) / 100:.2f} hPa, highest at {hour:.1f} h local time"


def findings(domain, start, mean, pressure, rain):
    grid, land = domain.grid, domain.surface.land
    hpa = (domain.levels.a + 1e5 * domain.levels.b) / 100
    wind = on_map(grid, mean["eastward_wind"])[:, :-1].mean(1)
    for name, south, north in ("Northern", 0, 90), ("Southern", -90, 0):
        inside = (south < LAT) & (north > LAT)
        level = np.where(hpa > 100, wind[inside].max(0), 0).argmax()
        yield f"{name} jet", f"{peak(wind[:, level], south, north, 'm/s')}, {hpa[level]:.0f} hPa"
    sea = on_map(grid, 1 - land)[:, :-1] + 1e-9
    low = np.average(on_map(grid, mean["eastward_wind_10m"][:, 0])[:, :-1], 1, sea)
    yield "Northern trades at sea, eastward", "−" + peak(-low, 0, 35, "m/s")
    yield "Southern trades at sea, eastward", "−" + peak(-low, -35, 0, "m/s")
    yield "Southern westerlies at sea", peak(low, -70, -30, "m/s")
    yield "Rain, global mean", f"{np.average(rain, weights=grid.area):.2f} mm/day"
    yield (
        "Rain, peak of the zonal mean",
        peak(on_map(grid, rain)[:, :-1].mean(1), -30, 30, "mm/day"),
    )
    yield "Half-daily tide", tide(grid, pressure, 2, 1)
    yield "Daily tide", tide(grid, pressure, 1, 1)
    yield "Daily tide over land", tide(grid, pressure, 1, land)
    drift = np.average(mean["temperature"] - start["temperature"].mean(2), 0, grid.area)
    low, high = drift[hpa > 100].min(), drift[hpa > 100].max()
    yield "Drift of each level's mean temperature below 100 hPa", f"{low:+.1f} to {high:+.1f} K"


def draw(domain, mean, rain, path):
    grid, figure = domain.grid, Figure(figsize=(11, 3.4), layout="constrained")
    jets, world = figure.subplots(1, 2, width_ratios=(2, 3))
    hpa = (domain.levels.a + 1e5 * domain.levels.b) / 100
    wind = on_map(grid, mean["eastward_wind"]).mean(1).T
    shades = jets.contourf(LAT, hpa, wind, np.arange(-45, 46, 5), cmap="RdBu_r", extend="both")
    jets.set(title="Zonal-mean eastward wind", xlabel="Latitude", ylabel="hPa", ylim=(1000, 0))
    figure.colorbar(shades, label="m/s")
    steps = [1, 2, 4, 6, 8, 12, 16]
    shades = world.contourf(LON, LAT, on_map(grid, rain), steps, cmap="GnBu", extend="max")
    u, v = (on_map(grid, mean[f"{way}ward_wind_10m"][:, 0]) for way in ("east", "north"))
    world.quiver(LON[::6], LAT[4::5], u[4::5, ::6], v[4::5, ::6], scale=250, width=0.002)
    draw_world(world)
    world.set_title("Precipitation, and wind at 10 m")
    figure.colorbar(shades, label="mm/day")
    save_figure(figure, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    for name, default in {"ne": 8, "levels": 14, "days": 90}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    domain, start, _ = first_ensemble(
        [arguments.data / "fields" / name for name in ("era5-1959010200.nc", "orography-1deg.nc")],
        CubedSphere(arguments.ne),
        standard_levels(arguments.levels),
        members=1,
        seed=1,
        start=START,
        perturbations="balanced",
        with_surface=True,
    )
    mean, pressure, rain = free_run(domain, start, arguments.days)
    for name, value in findings(domain, start, mean, pressure, rain):
        print(f"| {name} | {value} |")
    if arguments.figure:
        draw(domain, mean, rain, arguments.figure)


if __name__ == "__main__":
    main()
