"""What the correction of the observations' biases gains, and what it costs.

    python benchmarks/observation_bias.py real DIR        the 1989 case, without and with it
    python benchmarks/observation_bias.py winter DIR      biases planted in the winter case
    python benchmarks/observation_bias.py radiance        a simulated radiance in a twin
    python benchmarks/observation_bias.py cost DIR        a cycle with 50,000 simulated stations

The first two need the real files, in OPSDA_DATA. Runs in DIR resume.
"""

import argparse
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from time import perf_counter

import click
import numpy as np
from paper_case import DATA

from opsda.cli import run as opsda
from opsda.cycle.carried.states import Carried
from opsda.cycle.driver import drive
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import FilterSettings, Settings
from opsda.cycle.start.create import create_run
from opsda.cycle.store.feedback import Feedback
from opsda.cycle.store.run import FEEDBACK, Run
from opsda.cycle.store.states import read_state
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.observations.tables.write import write_csv
from opsda.methods.additive import add_noise
from opsda.methods.predictor_bias import predictor
from opsda.models.primitive.model import PrimitiveModel
from opsda.obs.observations import Observations
from opsda.operators.conventional import Operator
from opsda.support.seeds import generator
from opsda.support.settings import resolve
from opsda.support.terminal import silent
from opsda.support.times import HOUR, stamp, to_datetime64
from opsda.verify.experiments.winter import runs as winter_runs
from opsda.verify.experiments.winter.case import find_case
from opsda.verify.experiments.winter.reanalysis import read_reanalysis
from opsda.verify.experiments.winter.scores import score
from opsda.verify.twin.cycling import cycle_in_memory
from opsda.verify.twin.errors import global_rms
from opsda.verify.twin.geography import earth
from opsda.verify.twin.nature import nature_run
from opsda.verify.twin.network import Network
from opsda.verify.twin.weather import jets, spin_up

START = datetime(2011, 1, 1, tzinfo=UTC)
OFF, ON = "bias.platforms=[]", "bias.platforms=[land, ship, buoy, aircraft]"
FIRST_STATE = [DATA / "fields" / name for name in ("era5-1959010200.nc", "orography-1deg.nc")]


def real(directory, overrides):
    last, rows = datetime(1989, 1, 2, tzinfo=UTC), {}
    for name, setting in ("without", OFF), ("with", ON):
        home, given = directory / name, ["cycle.start=1989010100", setting, *overrides]
        if not home.exists():
            start = ["--from", *map(str, FIRST_STATE), "--preset", "cold-start"]
            opsda(["init", str(home), *start, *(f"--set={text}" for text in given)])
            for path in (DATA / "prepbufr").glob("prepqm89*"):
                shutil.copy2(path, home / "incoming")
        drive(home, Log(home, echo=False), last)
        for row in Run.open(home).summary(last)["departures"]:
            if row["platform"] == "sonde" or row["variable"] == "surface_pressure":
                rows.setdefault((row["platform"], row["variable"]), []).append(row["ombg_rms"])
    for (platform, variable), (before, after) in rows.items():
        print(f"{platform:8}{variable:20}{before:10.4g}{after:10.4g}{after / before - 1:+8.1%}")


def winter(directory, overrides, days, names):
    found = {}
    for name in names:
        setting = ON if name.endswith("corrected") else OFF
        case = find_case(DATA / "winter", None, 8, [setting, *overrides])
        truth, sites = read_reanalysis(case.reanalysis), winter_runs.read_sites(case.barometers)
        random, count = generator(0, truth.start, "planted biases"), len(sites.lat)
        planted = random.uniform(100, 500, count) * random.choice([-1, 1], count)
        planted *= (random.permutation(count) < count // 10) * name.startswith("planted")
        times, home = truth.cycles(days), directory / name
        for time in times:
            if not (path := home / "incoming" / f"simulated-{stamp(time)}.csv").exists():
                seen = winter_runs.simulate(truth, sites, time, 0)
                write_csv(path, replace(seen, value=seen.value + planted.round()))
        with click.Context(click.Command("winter")):
            run = winter_runs.cycle_month(home, case, truth, sites, times, silent)
        found[name] = scores = score(run, truth, times, silent).summary()
        for part in "background", "systematic":
            cells = (
                f"{region} {hpa:.3f} ({hpa / found[names[0]][part][region] - 1:+.1%})"
                for region, hpa in scores[part].items()
            )
            print(f"{name:18}{part:12}", *cells, flush=True)
        if setting == ON:
            seen, groups = read_feedback(run.file(times[-1], FEEDBACK))
            learned = groups["ObsBias"][np.argsort(seen.station)]
            print(f"{name:18}the learned biases have an RMS of {np.std(learned) / 100:.2f} hPa")
            if planted.any():
                print(f"{name:18}and correlate at {np.corrcoef(learned, planted)[0, 1]:.3f}")


def sounder(domain, ensemble, observations):
    """A simulated radiance: the mean temperature of the middle levels."""
    stencil = domain.grid.locate(observations.lon, observations.lat)
    return stencil.interpolate(ensemble["temperature"][:, 3:6].mean(axis=1))


def radiance(cycles=40, count=1500):
    domain, terms = earth(3, 8), {"scan_angle": 0.02, "thickness_850_300": 0.002}
    states = spin_up(domain, START, members=1, seed=0, threads=1)[0].take([0] * 25)
    add_noise(domain, states, 1.0, generator(0, START, "first errors"))
    model, network = PrimitiveModel(domain, balance=False, threads=1), Network(density=0.15)
    windows = list(nature_run(model, domain, states.take([0]), network, cycles))
    with_radiance = []
    for window in windows:
        random = generator(0, window.truth.time, "radiances")
        seen = Observations.from_columns(
            time=to_datetime64(window.truth.time),
            lon=random.uniform(-180, 180, count),
            lat=np.degrees(np.arcsin(random.uniform(-1, 1, count))),
            pressure=5e4,
            variable="radiance_1",
            platform="satellite",
            value=0,
            error=0.4,
            scan_angle=random.uniform(-50, 50, count),
        )
        scan, thickness = (predictor(name, domain, window.truth, seen) for name in terms)
        bias = 1 + terms["scan_angle"] * scan + terms["thickness_850_300"] * (thickness - 7800)
        value = random.normal(sounder(domain, window.truth, seen)[:, 0] + bias, 0.4)
        with_radiance.append(
            Observations.concatenate([window.observations, replace(seen, value=value)])
        )
    tables = {
        "localization": {"horizontal_km": 1000.0, "vertical_lnp": 0.4},
        "inflation": {"rtps": 0.7},
        "observations": {"operators": {"radiance": f"{__file__}:sounder"}},
        "analysis": {"threads": 1},
    }
    for name, observed, more in (
        ("without the radiance", [window.observations for window in windows], {}),
        ("uncorrected", with_radiance, {}),
        ("corrected", with_radiance, {"bias": {"predictors": {"radiance": list(terms)}}}),
    ):
        settings, errors = resolve(FilterSettings, tables | more, "the twin"), []
        steps = cycle_in_memory(model, domain, states.take(np.arange(1, 25)), observed, settings)
        for step, window in zip(steps, windows, strict=True):
            error = step.analysis.mean()["temperature"] - window.truth["temperature"]
            errors.append(global_rms(domain, error))
        print(f"{name:22}temperature error {np.mean(errors[cycles // 2 :]):.3f} K")
    regression = step.carried.observation_bias.regressions["radiance_1"]
    constant = regression.design(np.array([[0.0, 7800]])) @ regression.coefficients
    for name, true, found in zip(
        ["constant", *terms],
        [1, *terms.values()],
        [*constant, *regression.coefficients[1:]],
        strict=True,
    ):
        print(f"{name:22}true {true:g}, found {found:.4g} ({found / true - 1:+.1%})")


def cost(directory, count=50_000):
    settings = resolve(Settings, {"cycle": {"start": START}}, "", [ON, "observations.settle=0"])
    domain, random = earth(settings.model.ne, settings.model.levels), np.random.default_rng(0)
    ensemble = jets(domain, START).take([0] * settings.ensemble.members)
    add_noise(domain, ensemble, 1.0, random)
    run = create_run(directory, settings, domain, ensemble)
    seen = Observations.from_columns(
        time="NaT",
        lon=random.uniform(-180, 180, count),
        lat=np.degrees(np.arcsin(random.uniform(-1, 1, count))),
        variable="surface_pressure",
        platform="land",
        station=[f"S{number}" for number in range(count)],
        value=0,
        error=100,
    )
    ground = Operator(domain, seen).stencil.interpolate(domain.surface_geopotential) / 9.80665
    seen, times = replace(seen, height=ground), [START + 6 * n * HOUR for n in (1, 2)]
    for time in times:
        value = random.normal(Operator(domain, seen)(ensemble.mean()).values[:, 0], 100)
        dated = replace(seen, value=value, time=np.full(count, to_datetime64(time)))
        write_csv(directory / "incoming" / f"{stamp(time)}.csv", dated)
    drive(directory, Log(directory, echo=False), times[-1])
    stages = run.summary(times[-1])["timing"]["stages"]
    whole = sum(stage["seconds"] for stage in stages.values())

    seen, groups = read_feedback(run.file(times[-1], FEEDBACK))
    feedback = Feedback(seen, *(groups[name] for name in list(groups)[:6]))
    mean, domain = read_state(run.file(times[-1], "background_mean.nc"))[::-1]
    began = perf_counter()
    old = Carried.of_cycle(run, times[0], domain).observation_bias
    new = old.advanced(
        old.correction(seen, feedback.ombg, domain, mean, settings), feedback, times[-1], settings
    )
    Carried(observation_bias=new).write(directory / "again", domain, times[-1])
    own = perf_counter() - began
    print(
        f"the cycle takes {whole:.1f} s, and the correction {own:.2f} s: {own / (whole - own):.1%}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("case", choices=["real", "winter", "radiance", "cost"])
    parser.add_argument("directory", type=Path, nargs="?", default=Path("observation-bias"))
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    parser.add_argument("--days", type=int, default=26, help="of the winter case")
    parser.add_argument(
        "--runs",
        nargs="+",
        default=["clean", "clean-corrected", "planted", "planted-corrected"],
        help="of the winter case; each is compared with the first",
    )
    given = parser.parse_args()
    {
        "real": lambda: real(given.directory, given.overrides),
        "winter": lambda: winter(given.directory, given.overrides, given.days, given.runs),
        "radiance": radiance,
        "cost": lambda: cost(given.directory),
    }[given.case]()
