"""Does the list of harmful stations find a planted bias? A twin, through files and the driver.

    python benchmarks/planted_bias.py DIR [--cycles N] [--seed S]

Five sondes, drawn at random, have biased temperatures and winds. Three runs share one simulated
truth, and start near it:

    biased     the first N cycles give the list, and it goes on for half as many
    rejected   the biased run until N, and then with that list as its reject list
    clean      N cycles with no bias, whose list should be empty
"""

import argparse
import shutil
import time
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from opsda.cycle.driver import drive
from opsda.cycle.impact import ledger
from opsda.cycle.monitor.log import Log
from opsda.cycle.settings import Settings
from opsda.cycle.start.create import create_run
from opsda.cycle.store.run import FEEDBACK, Run
from opsda.cycle.store.states import write_state
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.ingest.observations.tables.write import write_csv
from opsda.methods.additive import add_noise
from opsda.models.primitive.model import PrimitiveModel
from opsda.obs.observations import Variable
from opsda.support.seeds import generator
from opsda.support.settings import resolve
from opsda.support.terminal import silent
from opsda.support.times import HOUR, stamp
from opsda.verify.impact import span, text
from opsda.verify.impact.harmful import harmful
from opsda.verify.twin.geography import earth
from opsda.verify.twin.nature import nature_run
from opsda.verify.twin.network import Network
from opsda.verify.twin.weather import spin_up

START, INTERVAL = datetime(2011, 1, 1, tzinfo=UTC), 12 * HOUR
SIGNS = 1, -1, 1, -1, 1
BIAS = {Variable.TEMPERATURE: 1.5, Variable.EASTWARD_WIND: 3.0, Variable.NORTHWARD_WIND: 3.0}
"""K and m/s at every level: about one and a half times the observation error."""
SETTLING = 3
"""Cycles before those that count."""
SETTINGS = {
    "cycle": {"start": START, "interval": INTERVAL, "keep": "all"},
    "ensemble": {"members": 16},
    "model": {"ne": 3, "levels": 8},
    "observations": {"settle": "0"},
    "localization": {"horizontal_km": 1000.0, "vertical_lnp": 0.3},
    "inflation": {"rtps": 0.5},
    "analysis": {"threads": 1},
    "products": {"formats": []},
    "impact": {"against": ["../truth"]},
}
IMPACT_ON = ["impact.lead=12h"]


def at(cycle: int) -> datetime:
    return START + cycle * INTERVAL


def prepare(directory: Path, cycles: int, seed: int) -> list[str]:
    """The truth, the observations and the first ensembles. Returns the biased stations."""
    settings = resolve(Settings, SETTINGS, "the twin", [f"ensemble.seed={seed}"])
    network = Network(("sonde", "buoy"), 0.2, seed)
    plan = network.plan(START, INTERVAL)
    sondes = np.unique(plan.station[plan.platform == "sonde"])
    planted = generator(seed, START, "bias").choice(sondes, len(SIGNS), replace=False).tolist()
    if (directory / "clean" / "opsda.toml").exists():
        return planted
    domain = earth(settings.model.ne, settings.model.levels)
    state, _ = spin_up(domain, START, members=1, seed=seed, threads=1)
    states = state.take([0] * 17)
    add_noise(domain, states, 0.5, generator(seed, START, "first errors"))
    truth, ensemble = states.take([0]), states.take(np.arange(1, 17))
    model = PrimitiveModel(domain, balance=False, threads=1)
    for window in nature_run(model, domain, truth, network, cycles, interval=INTERVAL, seed=seed):
        name, clean = stamp(window.truth.time), window.observations
        write_state(directory / "truth" / f"{name}.nc", domain, window.truth, "The simulated truth")
        sign = sum(sign * (clean.station == s) for s, sign in zip(planted, SIGNS, strict=True))
        bias = sum(size * (clean.variable == variable) for variable, size in BIAS.items())
        biased = replace(clean, value=clean.value + sign * bias)
        for run, observations in ("clean", clean), ("biased", biased):
            write_csv(directory / run / "incoming" / f"{name}.csv", observations)
    for run in "biased", "clean":
        create_run(directory / run, settings, domain, ensemble)
    return planted


def advance(directory: Path, cycle: int, *overrides: str) -> Run:
    log = Log(directory, echo=False)
    drive(directory, log, at(SETTLING))
    drive(directory, log, at(cycle), [*IMPACT_ON, *overrides])
    return Run.open(directory, IMPACT_ON)


def listed(run: Run, last: int, planted: list[str], title: str, *overrides: str) -> span.Span:
    settings = Run.open(run.directory, [*IMPACT_ON, *overrides]).settings.impact
    times = span.cycles_between(run, at(SETTLING + 1), at(last))
    span.compute(run, settings, times, Log(run.directory, echo=False), silent)
    found = span.gather(run, settings, times)
    harms, tested = harmful(found.tally.series, found.tally.departures)
    stations = {harm.station for harm in harms}
    hits, false = len(stations & set(planted)), len(stations - set(planted))
    print(f"{title}: {hits} planted and {false} other stations listed, in {tested} tests")
    print(f"  {text.check(found.tally)}", *(f"  {harm.line()}" for harm in harms), sep="\n")
    return found


def passing_share(run: Run, cycles: range, planted: list[str]) -> float:
    passed = []
    for cycle in cycles:
        o, _ = read_feedback(run.file(at(cycle), FEEDBACK))
        passed += o.ok[np.isin(o.station, planted) & np.isin(o.variable, list(BIAS))].tolist()
    return float(np.mean(passed))


def forecast_errors(run: Run, cycles: range) -> np.ndarray:
    key = ledger.key(run.settings.impact)
    return np.array([ledger.records(run.summary(at(cycle)))[key]["error"] for cycle in cycles])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("directory", type=Path)
    parser.add_argument("--cycles", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-truth", action="store_true", help="only the list without a truth")
    given = parser.parse_args()
    home, middle, end = given.directory, SETTLING + given.cycles, SETTLING + 3 * given.cycles // 2
    planted = prepare(home, (middle if given.no_truth else end) + 1, given.seed)
    print("planted:", ", ".join(planted))
    if given.no_truth:
        biased = advance(home / "biased", middle + 1, "impact.against=[]")
        listed(biased, middle, planted, "with the bias, without a truth", "impact.against=[]")
        return

    biased = advance(home / "biased", middle + 1)
    share = passing_share(biased, range(SETTLING + 1, middle + 1), planted)
    print(f"{share:.0%} of the biased values passed quality control")
    found = listed(biased, middle, planted, "with the bias, against the truth")
    if not (home / "rejected").exists():
        shutil.copytree(home / "biased", home / "rejected")
    (home / "rejected" / "reject.txt").write_text("\n".join(text.reject_list(found)) + "\n")
    listed(advance(home / "clean", middle + 1), middle, [], "with no bias, against the truth")

    later = range(middle + 2, end)
    rejected = advance(home / "rejected", end, "qc.reject_list=reject.txt")
    kept, without = (
        forecast_errors(run, later) for run in (advance(home / "biased", end), rejected)
    )
    print(
        f"12 h forecast error in {len(later)} later cycles: {kept.mean():.4f} J/kg with the listed "
        f"stations, {without.mean():.4f} without ({without.mean() / kept.mean() - 1:+.1%}); "
        f"lower in {np.sum(without < kept)}"
    )
    listed(biased, middle, planted, "with the bias, without a truth", "impact.against=[]")
    print(f"CPU: {time.process_time():.0f} s")


if __name__ == "__main__":
    main()
