"""Radio occultation: the speed of H and of decoding, and the error that few levels leave.

python benchmarks/occultation.py [--parts operator cycle decoding levels] [--quick]

The parts decoding and levels need the real files, in OPSDA_DATA. Times are for one thread.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import eccodes
import numpy as np
from paper_case import DATA, TIME
from scipy.special import erfcx

from opsda import physics
from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.cycle.start.create import create_run
from opsda.ingest.observations.bufr.read import read_bufr
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.obs.observations import Observations
from opsda.occultation import geometry
from opsda.occultation.operators import predict_bending_angle, sublayers
from opsda.operators.conventional import Operator
from opsda.state.ensemble import Ensemble
from opsda.support.times import HOUR, to_datetime64
from opsda.verify.twin.geography import earth
from opsda.verify.twin.weather import jets

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.bufr import messages_of
from support.occultation import KOMPSAT, atmosphere, by_key, own_retrieval

MEMBERS, RAYS_A_PROFILE = 30, 250


def timed(work):
    start = perf_counter()
    result = work()
    return perf_counter() - start, result


def workload(options):
    """A simulated ensemble, and profiles from 3 to 28 km."""
    domain, random = earth(4 if options.quick else 16, 20), np.random.default_rng(0)
    fields = {
        name: (field * random.normal(1, 1e-3, (*field.shape[:2], MEMBERS))).astype(np.float32)
        for name, field in jets(domain, TIME).fields.items()
    }
    count = 10 if options.quick else 1000
    height = np.tile(np.linspace(3e3, 28e3, RAYS_A_PROFILE), count)
    radius = random.uniform(6.34e6, 6.4e6, count).repeat(RAYS_A_PROFILE)
    rays = Observations.from_columns(
        time=to_datetime64(TIME + 6 * HOUR),
        lat=np.degrees(np.arcsin(random.uniform(-0.99, 0.99, count))).repeat(RAYS_A_PROFILE),
        lon=random.uniform(0, 359, count).repeat(RAYS_A_PROFILE) + height / 28e3,
        variable="bending_angle",
        value=np.nan,
        platform=geometry.PLATFORM,
        station="SIMULATED",
        **{geometry.IMPACT_PARAMETER: radius + height, geometry.RADIUS: radius},
        **{geometry.UNDULATION: 0.0},
    )
    return domain, Ensemble(TIME, fields), rays


def numpy_angles(domain, ensemble, rays, block=250):
    """The same sums on the same sublayers, as (ray, level, member) arrays that fit the cache."""
    parts = sublayers(domain)[::-1]
    layer = np.append(np.repeat(np.arange(len(parts)), parts), len(parts) - 1)
    share = np.append(np.concatenate([np.arange(n) / n for n in parts]), 1)[:, None]
    angles = np.empty((len(rays), ensemble.members))

    def refined(values):
        return values[:, layer] + share * np.diff(values, axis=1)[:, layer]

    stencil = domain.grid.locate(rays.lon, rays.lat)
    sites = geometry.impact_height(rays), geometry.geoid_radius(rays)
    sites += (
        *geometry.gravity_and_radius(rays.lat),
        stencil.interpolate(domain.surface_geopotential),
    )
    for start in range(0, len(rays), block):
        rows = slice(start, start + block)
        at = type(stencil)(stencil.nodes[rows], stencil.weights[rows], stencil.found[rows])
        impact, sea_level, gravity, radius, ground = (each[rows, None, None] for each in sites)
        names = "temperature", "specific_humidity", "surface_pressure"
        t, q, surface = (at.interpolate(ensemble[name])[:, ::-1] for name in names)
        log_p = refined(np.log(domain.levels.pressure(surface)[:, ::-1]))
        virtual, t = refined(physics.virtual_temperature(t, q)), refined(t)
        q = np.exp(refined(np.log(np.maximum(q, 1e-9))))
        depths = -np.diff(log_p, axis=1) * (virtual[:, 1:] + virtual[:, :-1]) / 2
        depths = np.hstack([virtual[:, :1] * (np.log(surface) - log_p[:, :1]), depths])
        height = (ground + physics.R_DRY * depths.cumsum(axis=1)) / physics.GRAVITY
        height = radius * height / (gravity * radius - height)
        vapour = q / (physics.EPSILON + (1 - physics.EPSILON) * q)
        n = np.exp(log_p) / t * (0.776 + 3730 * vapour / t)
        x = height + 1e-6 * n * (sea_level + height) - impact
        decay = np.maximum(np.log(n[:, :-1] / n[:, 1:]) / np.maximum(np.diff(x, axis=1), 1), 1e-6)
        low, high = np.maximum(x[:, :-1], 0), np.maximum(x[:, 1:], 0)
        terms = n[:, :-1] * np.exp(decay * np.maximum(x[:, :-1] - low, -9e3))
        terms = terms * erfcx(np.sqrt(decay * low)) - n[:, 1:] * erfcx(np.sqrt(decay * high))
        total = (np.sqrt(decay) * terms * (high > 0)).sum(axis=1)
        top = (physics.GRAVITY / physics.R_DRY * gravity / virtual[:, -1:])[:, 0]
        top *= (radius / (radius + height[:, -1:]))[:, 0] ** 2
        total += np.sqrt(top) * n[:, -1] * erfcx(np.sqrt(top * high[:, -1]))
        angles[rows] = 1e-6 * np.sqrt(2 * np.pi * (sea_level + impact)[:, 0]) * total
    return angles


def operator(options):
    domain, ensemble, rays = workload(options)

    def ours():
        return predict_bending_angle(domain, ensemble, rays, domain.grid.locate(rays.lon, rays.lat))

    seconds, found = min((timed(ours) for _ in range(3)), key=lambda each: each[0])
    baseline, expected = timed(lambda: numpy_angles(domain, ensemble, rays))
    difference = np.abs(found.values / expected - 1)[found.rejected == 0].max()
    print(f"H of {len(rays):,} bending angles, {MEMBERS} members, {len(domain.levels)} levels")
    print(f"  {seconds:.2f} s; NumPy {baseline:.2f} s, or {baseline / seconds:.0f} times as long")
    print(f"  they differ by {difference:.3%} at most")


def cycle(options):
    """One cycle of the built-in model with these values, none of them thinned."""
    domain, ensemble, rays = workload(options)
    seconds, found = timed(lambda: Operator(domain, rays)(ensemble))
    rays = replace(rays, value=found.values[:, 0])
    tables = {
        "cycle": {"start": TIME},
        "model": {"ne": 4 if options.quick else 16, "levels": 20},
        "observations": {"settle": "0s", "occultation": {"use": "bending_angle"}},
        "qc": {"thinning": False},
        "analysis": {"threads": 1},
    }
    with tempfile.TemporaryDirectory() as folder:
        run = create_run(Path(folder), Settings.model_validate(tables), domain, ensemble)
        write_ioda(run.directory / "incoming" / "simulated.nc", rays[np.isfinite(rays.value)])
        log = Log(run.directory, echo=False)
        whole, _ = timed(lambda: drive(run.directory, log, until=TIME + 6 * HOUR))
        used = run.summary(TIME + 6 * HOUR)["counts"][geometry.PLATFORM]["ok"]
    print(f"A cycle that assimilates {used:,} of them takes {whole:.1f} s")
    share = seconds / whole
    print(f"  H takes {share:.1%} of that, and {3 * share:.1%} with the two passes for O-A")


def decoding(options):
    messages = messages_of((DATA / "bufr" / KOMPSAT).read_bytes())[3:]
    count = 100 if options.quick else 10_000
    content = b"".join(messages[n % len(messages)] for n in range(count))
    seconds, reading = timed(lambda: read_bufr(content, threads=1))

    def unpack():
        for message in messages:
            handle = eccodes.codes_new_from_message(message)
            eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
            eccodes.codes_set(handle, "unpack", 1)
            eccodes.codes_release(handle)

    baseline = min(timed(unpack)[0] for _ in range(2)) * count / len(messages)
    print(f"{count:,} profiles, {len(content) / 1e6:.0f} MB, {len(reading.observations):,} values")
    print(
        f"  {seconds:.2f} s; ecCodes' bare unpacking takes {baseline / seconds:.0f} times as long"
    )


def levels(options):
    """Each real profile's own retrieval, whole and sampled on fewer levels up to 1 hPa."""
    errors = {}
    for message in messages_of((DATA / "bufr" / KOMPSAT).read_bytes())[3:]:
        (domain, ensemble), measured = own_retrieval(by_key(message))
        # Some retrievals end above 8 km.
        inside = {name: Operator(domain, o).observe(ensemble)[0].ok for name, o in measured.items()}
        states = {"all": (domain, ensemble)}
        surface, ground = ensemble["surface_pressure"][0, 0, 0], domain.surface_geopotential[0]
        for count in (50, 20):
            log_sigma = np.linspace(np.log(100 / surface), 0, count)
            t, q = (
                np.interp(log_sigma, np.log(domain.levels.b), ensemble[name][0, :, 0])
                for name in ("temperature", "specific_humidity")
            )
            sigma = np.exp(log_sigma)
            states[count] = atmosphere(sigma, t, q[:, None], surface, ground / physics.GRAVITY)
        for count, state in states.items():
            for variable, o in measured.items():
                values = Operator(state[0], o)(state[1]).values[:, 0]
                percent = 100 * (values / o.value - 1)
                errors.setdefault((variable, count), []).extend(percent[inside[variable]])
    print("H over the measurement, less 1, between 8 and 30 km")
    for (variable, count), each in errors.items():
        mean, rms = np.mean(each), np.sqrt(np.mean(np.square(each)))
        print(
            f"  {variable:14}{count:>4} levels, {len(each):,} values: {mean:+.3f}%, RMS {rms:.3f}%"
        )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (operator, cycle, decoding, levels)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--quick", action="store_true", help="small inputs, to see that it runs")
    arguments = parser.parse_args()
    for part in arguments.parts:
        parts[part](arguments)
