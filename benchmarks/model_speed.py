"""The speed of the built-in model, on the simulated jets of Jablonowski and Williamson.

python benchmarks/model_speed.py [--truncation 42] [--levels 20] [--members 30] [--hours 9]

The comparison needs `pip install dinosaur`. Work on one core is timed in processor seconds, and
the gain from a second thread by the wall clock.
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.util import find_spec
from time import perf_counter, process_time

import numpy as np

from opsda.models.primitive.baroclinic import baroclinic_state
from opsda.models.primitive.model import PrimitiveModel
from opsda.support.simd import instruction_set
from opsda.support.times import HOUR

# The cubed sphere with nearly as many columns as each Gaussian grid has points.
LIKE_NE = {21: 6, 31: 9, 42: 12, 85: 25}

# Dinosaur's gravity waves are implicit, so the wind limits its step: u Δt n / a < √3. At T42 a
# step of 30 minutes holds to 140 m/s, which is also the fastest wind that our model allows.
DINOSAUR_STEP_AT_T42 = 1800.0

# Additions, multiplications and divisions at one level of one point of an element, counted in the
# kernels' source. A four-point derivative is 7. Work done once per column is left out.
_DRY = 6 + 32 + 116  # start_at_ground, prepare_level, advance_level
_HUMID = _DRY + 24
_LAPLACIAN = 12 + 72 + 80  # read_level, find_slopes, add_curvature
_SPONGE = 6
OPERATIONS_PER_STEP = 2 * _DRY + 3 * _HUMID + 2 * _LAPLACIAN + _SPONGE


@dataclass(frozen=True)
class Speed:
    """Of a dynamical core, on one processor core."""

    columns: int
    step: float
    """Simulated seconds."""
    nanoseconds: float
    """Per member, column, level and simulated hour."""


def built_in(truncation=42, levels=20, members=30, hours=3):
    """Without physics, but carrying humidity. Idle vector lanes count against it."""
    domain, start = _jets(truncation, levels, members)
    model = PrimitiveModel(domain, forcing=False, balance=False, threads=1)
    states = model.forecast(start, [start.time, start.time + hours * HOUR])
    next(states)
    began = process_time()
    end = next(states)
    seconds = process_time() - began
    assert end.plausible_members().all()
    values = start["temperature"].size * hours
    return Speed(len(domain.grid.lon), model.time_step, 1e9 * seconds / values)


def dinosaur(truncation=42, levels=20, hours=6):
    """Its dry Eulerian core in float32, once compiled. None if it is not installed."""
    if find_spec("dinosaur") is None:
        return None
    # JAX sizes its thread pools when it starts, so it needs a process of its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_time_dinosaur, truncation, levels, hours).result()


def operations_per_second(speed):
    """The float32 arithmetic behind a result of `built_in`, for the real members only."""
    points = (speed.columns - 2) * 16 / 9  # each element works on its own copy of its edges
    per_hour = OPERATIONS_PER_STEP * points / speed.columns * 3600 / speed.step
    return 1e9 * per_hour / speed.nanoseconds


def two_threads(truncation=42, levels=20, members=30, hours=9):
    """Times as fast as one, for a forecast as in a cycle: balanced, forced, and read hourly."""
    domain, start = _jets(truncation, levels, members)
    times = [start.time + hour * HOUR for hour in range(hours // 3 + 1, hours + 1)]
    seconds = []
    for threads in 1, 2:
        model = PrimitiveModel(domain, threads=threads)
        began = perf_counter()
        for _ in model.forecast(start, times):
            pass
        seconds.append(perf_counter() - began)
    return seconds[0] / seconds[1]


def _jets(truncation, levels, members):
    domain, state = baroclinic_state(LIKE_NE[truncation], levels)
    moist = 0.004 * np.cos(np.radians(domain.grid.lat))[:, None] ** 4 * domain.levels.b**3
    state["specific_humidity"][..., 0] = moist + 1e-6
    return domain, state.take([0] * members)


def _time_dinosaur(truncation, levels, hours):
    """One member at a time, which on a CPU is quicker than several under `jax.vmap`."""
    os.environ["JAX_PLATFORMS"] = "cpu"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax
    from dinosaur import primitive_equations, time_integration, xarray_utils
    from dinosaur import primitive_equations_states as states
    from dinosaur.coordinate_systems import CoordinateSystem
    from dinosaur.scales import units
    from dinosaur.sigma_coordinates import SigmaCoordinates
    from dinosaur.spherical_harmonic import FastSphericalHarmonics, Grid

    grid = getattr(Grid, f"T{truncation}")(spherical_harmonics_impl=FastSphericalHarmonics)
    coords = CoordinateSystem(grid, SigmaCoordinates.equidistant(levels))
    specs = primitive_equations.PrimitiveEquationsSpecs.from_si()
    jets, features = states.steady_state_jw(coords, specs)
    start = jets() + states.baroclinic_perturbation_jw(coords, specs)
    ground = primitive_equations.truncated_modal_orography(features[xarray_utils.OROGRAPHY], coords)
    equations = primitive_equations.PrimitiveEquations(
        features[xarray_utils.REF_TEMP_KEY], ground, coords, specs
    )
    step = DINOSAUR_STEP_AT_T42 * 42 / truncation
    steps, dt = round(3600 * hours / step), specs.nondimensionalize(step * units.s)
    advance = time_integration.step_with_filters(
        time_integration.imex_rk_sil3(equations, dt),
        [time_integration.exponential_step_filter(grid, dt)],
    )
    run = jax.jit(time_integration.repeated(advance, steps)).lower(start).compile()
    seconds = []
    for _ in range(3):
        began = process_time()
        end = jax.block_until_ready(run(start))
        seconds.append(process_time() - began)
    assert np.isfinite(end.vorticity).all()
    columns = grid.longitude_nodes * grid.latitude_nodes
    return Speed(columns, step, 1e9 * min(seconds) / (columns * levels * steps * step / 3600))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--truncation", type=int, choices=LIKE_NE, default=42)
    for name, default in {"levels": 20, "members": 30, "hours": 9}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    size = parser.parse_args()
    grid = size.truncation, size.levels
    print(
        f"ne = {LIKE_NE[size.truncation]} and T{size.truncation}, {size.levels} levels, "
        f"{size.members} members, {instruction_set()}"
    )
    ours, theirs = built_in(*grid, size.members), dinosaur(*grid)
    print("one core   columns  step, s  ns per member, column, level and hour")
    for name, speed in ("built-in", ours), ("Dinosaur", theirs):
        if speed:
            print(f"{name:10}{speed.columns:8}{speed.step:9.0f}{speed.nanoseconds:39.0f}")
    if theirs:
        print(f"against Dinosaur: {theirs.nanoseconds / ours.nanoseconds:.1f} times (goal 3)")
    else:
        print("against Dinosaur: not measured; `pip install dinosaur` to compare")
    print(f"arithmetic on one core: {operations_per_second(ours) / 1e9:.1f} GFLOP/s in float32")
    gain = two_threads(*grid, size.members, size.hours)
    print(f"two threads against one: {gain:.2f} times (goal 1.8)")


if __name__ == "__main__":
    main()
