"""Three-day forecasts of real weather by the built-in model, and what its physics costs.

    python benchmarks/model_forecast.py DATA_FOLDER [--ne 12] [--levels 20]

They start from the NCEP/NCAR reanalysis's mean of 1 January 2022, which has no sea-surface
temperature, and are scored north of 20°N against the following days' means.
"""

import argparse
from datetime import UTC, datetime
from pathlib import Path
from time import process_time

import numpy as np

from opsda.cycle.start.first_ensemble import first_ensemble
from opsda.grids.cubed_sphere import CubedSphere
from opsda.ingest.fields.files import open_fields
from opsda.models.primitive.levels import standard_levels
from opsda.models.primitive.model import PrimitiveModel
from opsda.operators.pressure_levels import to_pressure_levels
from opsda.operators.resampling import Resampling
from opsda.physics import GRAVITY
from opsda.support.times import HOUR

START = datetime(2022, 1, 1, tzinfo=UTC)
TIMES = [START + 24 * day * HOUR for day in (1, 2, 3)]


def analysed(path, pressure, grid):
    """The file's one quantity at that pressure, by time."""
    with open_fields(path) as file:
        fields = [field for field in file.fields if field.level.value == pressure]
        resampling = Resampling.bilinear(fields[0].grid, grid.lon, grid.lat)
        return {field.time: resampling.scalar(field.values()) for field in fields}


def northern_rms(grid, error):
    """Over the columns where the level lies above the ground."""
    kept = (grid.lat > 20) & np.isfinite(error)
    return np.sqrt(np.average(error[kept] ** 2, weights=grid.area[kept]))


def scores(domain, states, geopotential, temperature):
    heights, temperatures = [], []
    for time, state in zip(TIMES, states, strict=True):
        aloft = to_pressure_levels(domain, state, [5e4, 8.5e4])
        height = aloft["geopotential_height"][:, 0, 0] - geopotential[time] / GRAVITY
        warmth = aloft["temperature"][:, 1, 0] - temperature[time]
        heights.append(f"{northern_rms(domain.grid, height):.0f}")
        temperatures.append(f"{northern_rms(domain.grid, warmth):.1f}")
    return f"{', '.join(heights)} | {', '.join(temperatures)}"


def cost(domain, start):
    """Processor time with the full physics over that with the simple, as in a cycle's forecast."""
    hours = [START + hour * HOUR for hour in range(4, 10)]
    best = {"simple": np.inf, "full": np.inf}
    for physics in 3 * list(best):
        began = process_time()
        model = PrimitiveModel(domain, physics=physics, threads=1)
        for _ in model.forecast(start.take([0] * 16), hours):
            pass
        best[physics] = min(best[physics], process_time() - began)
    return best["full"] / best["simple"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--ne", type=int, default=12)
    parser.add_argument("--levels", type=int, default=20)
    arguments = parser.parse_args()
    folder, grid = arguments.data / "winter", CubedSphere(arguments.ne)
    domain, start, _ = first_ensemble(
        [*folder.glob("ncep-2022-*.nc"), arguments.data / "fields/orography-1deg.nc"],
        grid,
        standard_levels(arguments.levels),
        members=1,
        seed=1,
        start=START,
        perturbations="balanced",
        with_surface=True,
    )
    truth = (
        analysed(folder / "ncep-2022-hgt.nc", 5e4, grid),
        analysed(folder / "ncep-2022-air.nc", 8.5e4, grid),
    )
    print("| RMS error at 24, 48 and 72 h | 500 hPa height, m | 850 hPa temperature, K |")
    print(f"|---|---|---|\n| Persistence | {scores(domain, 3 * [start], *truth)} |")
    for physics in "simple", "full":
        states = PrimitiveModel(domain, physics=physics, threads=1).forecast(start, TIMES)
        print(f"| `{physics}` | {scores(domain, states, *truth)} |")
    print(f"\nThe full physics takes {cost(domain, start):.2f} times as long (goal: 1.5 at most).")


if __name__ == "__main__":
    main()
