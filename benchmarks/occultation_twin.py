"""What radio occultations add to sondes and surface pressure: a twin through the real driver.

python benchmarks/occultation_twin.py FOLDER [--ne 5] [--levels 14] [--members 20] [--cycles 12]

Both runs have the same simulated truth, conventional observations and first ensemble. One also
gets 2,500 simulated profiles of bending angle a day, with the errors of the built-in table.
"""

import argparse
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.cycle.start.create import create_run
from opsda.cycle.store.states import read_state, write_state
from opsda.ingest.observations.tables.write import write_csv
from opsda.models.primitive.model import PrimitiveModel
from opsda.obs.observations import Observations
from opsda.occultation import geometry
from opsda.support.seeds import generator
from opsda.support.times import HOUR, stamp, to_datetime64
from opsda.verify.commands.impact import impact
from opsda.verify.twin.demo.folder import truth_file
from opsda.verify.twin.geography import earth
from opsda.verify.twin.nature import nature_run
from opsda.verify.twin.network import Network
from opsda.verify.twin.weather import spin_up

START = datetime(2021, 1, 15, tzinfo=UTC)
PROFILES_A_DAY, SATELLITES = 2500, 6
IMPACT_HEIGHTS = np.arange(3500.0, 30_000, 1000)
REGIONS = {"south of 20°S": (-90, -20), "tropics": (-20, 20), "north of 20°N": (20, 90)}


@dataclass(frozen=True)
class WithOccultations(Network):
    def plan(self, time, interval=6 * HOUR):
        """Profiles fall evenly over the globe and the window, and drift by 100 km."""
        random, hours = generator(self.seed, time, "occultations"), interval // HOUR
        count = PROFILES_A_DAY * hours // 24
        profile, height = np.meshgrid(np.arange(count), IMPACT_HEIGHTS, indexing="ij")
        profile, height = profile.ravel(), height.ravel()
        offset = (hours // 2 - random.integers(hours, size=count)).astype("timedelta64[h]")
        lat = np.degrees(np.arcsin(random.uniform(-1, 1, count))).clip(-89, 89)
        drift = random.choice([-0.9, 0.9], count)[profile] * height / height.max()
        radius = random.uniform(6.34e6, 6.40e6, count).round()[profile]
        rays = Observations.from_columns(
            time=to_datetime64(time) + offset[profile],
            lat=(lat[profile] + drift).round(3),
            lon=random.uniform(-180, 180, count).round(3)[profile],
            height=height,
            variable="bending_angle",
            value=np.nan,
            platform=geometry.PLATFORM,
            station=np.strings.add("RO", (1 + profile % SATELLITES).astype(str)),
            **{
                geometry.IMPACT_PARAMETER: radius + height,
                geometry.RADIUS: radius,
                geometry.UNDULATION: 0.0,
            },
        )
        return Observations.concatenate([super().plan(time, interval), rays])


def temperature_errors(domain, analysis, truth):
    """The mean square error between 500 and 100 hPa in each region."""
    pressure = domain.levels.pressure(truth["surface_pressure"])[..., 0]
    weight = domain.grid.area[:, None] * ((pressure <= 500e2) & (pressure >= 100e2))
    squares, lat = (analysis["temperature"] - truth["temperature"])[..., 0] ** 2, domain.grid.lat
    inside = [(lat >= south) & (lat <= north) for south, north in REGIONS.values()]
    return [np.average(squares[rows], weights=weight[rows]) for rows in inside]


def make_run(folder, use, options, domain, ensemble):
    tables = {
        "cycle": {"start": START, "keep": 4},
        "ensemble": {"members": options.members},
        "model": {"ne": options.ne, "levels": options.levels},
        "observations": {"settle": "0s", "occultation": {"use": use}},
        "inflation": {"rtps": 0.5},
        "products": {"formats": []},
    }
    if use != "off":
        tables["impact"] = {"lead": "6h", "against": "truth"}
        tables["impact"] |= {"region": [-90.0, -20.0, 0.0, 360.0], "layer_hpa": [100.0, 500.0]}
    return create_run(folder, Settings.model_validate(tables), domain, ensemble)


def main(options):
    domain, seed = earth(options.ne, options.levels), options.seed
    truth, ensemble = spin_up(domain, START, members=options.members, seed=seed)
    runs = {
        use: make_run(options.folder / use, use, options, domain, ensemble)
        for use in ("off", "bending_angle")
    }
    model, network = PrimitiveModel(domain, balance=False), WithOccultations(seed=seed)
    errors = {use: [] for use in runs}
    for window in nature_run(model, domain, truth, network, options.cycles, seed=seed):
        time, o = window.truth.time, window.observations
        o = replace(o, error=np.full(len(o), np.nan))
        for use, run in runs.items():
            given = o[o.platform != geometry.PLATFORM] if use == "off" else o
            write_csv(run.directory / "incoming" / f"simulated-{stamp(time)}.csv", given)
            write_state(
                truth_file(run.directory, time), domain, window.truth, "The simulated truth"
            )
            drive(run.directory, Log(run.directory, echo=False), until=time)
            analysis = read_state(run.file(time, "analysis_mean.nc"))[1]
            errors[use].append(temperature_errors(domain, analysis, window.truth))
        south = [f"{each[-1][0] ** 0.5:.3f} K" for each in errors.values()]
        print(stamp(time), "southern error without and with:", *south, flush=True)
    settled = options.cycles // 2
    print(
        f"\nError of temperature, 500 to 100 hPa, in the last {options.cycles - settled} analyses"
    )
    without, given = (np.sqrt(np.mean(each[settled:], axis=0)) for each in errors.values())
    for region, before, after in zip(REGIONS, without, given, strict=True):
        print(f"{region:16}{before:6.3f} K without, {after:.3f} K with: {after / before - 1:+.0%}")
    print("\nImpact on the forecast south of 20°S, between 500 and 100 hPa")
    first = stamp(START + (settled + 1) * 6 * HOUR)
    impact([str(runs["bending_angle"].directory), "--from", first])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    for name, default in {"ne": 5, "levels": 14, "members": 20, "cycles": 12, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    main(parser.parse_args())
