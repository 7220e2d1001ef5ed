"""The cost of one cycle's impact, as a ratio to its analysis. Forecasts and files are left out.

    python benchmarks/impact.py [--ne 12] [--levels 20] [--members 30] [--threads 1]

The observations are those of the simulated network at 00 UTC, and the members are noise.
"""

import argparse
import time
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from opsda.impact.advection import carried
from opsda.impact.confidence import Table, reach_at
from opsda.impact.estimate import Sources, sum_over_grid
from opsda.impact.norm import Norm, error_change, sensitivity
from opsda.impact.perturbations import at_observations, gathered, unrelaxed
from opsda.letkf.analysis import Method
from opsda.letkf.localization import Localization
from opsda.methods.update import grid_points, local_observations, update_state
from opsda.operators.conventional import Operator
from opsda.physics import EARTH_RADIUS
from opsda.state.ensemble import Ensemble
from opsda.support.blas import one_blas_thread
from opsda.support.times import HOUR
from opsda.verify.twin.geography import earth
from opsda.verify.twin.nature import add_errors, measure
from opsda.verify.twin.network import EVERYTHING, Network
from opsda.verify.twin.weather import jets

TIME = datetime(2011, 1, 1, tzinfo=UTC)
SPREAD = 1, 2, 2, 1e-4, 100
RTPS = 0.9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    for name, default in (
        ("ne", 12),
        ("levels", 20),
        ("members", 30),
        ("threads", 1),
        ("repeats", 3),
    ):
        parser.add_argument(f"--{name}", type=int, default=default)
    given, random = parser.parse_args(), np.random.default_rng(0)

    def seconds(work: Callable[[], object]) -> float:
        """The least of several. On one thread it is CPU time, which other jobs disturb less."""
        clock, spans = time.process_time if given.threads == 1 else time.perf_counter, []
        for _ in range(given.repeats):
            started = clock()
            work()
            spans.append(clock() - started)
        return min(spans)

    domain = earth(given.ne, given.levels)
    truth = jets(domain, TIME)
    background = truth.take([0] * given.members)
    for field, spread in zip(background.fields.values(), SPREAD, strict=True):
        field += spread * random.standard_normal(field.shape, np.float32)
    plan = Network(EVERYTHING).plan(TIME, HOUR)
    observations = add_errors(measure(domain, [truth], plan), random)
    prediction = Operator(domain, observations)(background)
    used = local_observations(observations, prediction.values, prediction.pressure)
    method = Method(Localization(500e3, 0.2, EARTH_RADIUS), rtps=RTPS, threads=given.threads)
    analysis, count = background.copy(), len(observations)
    mean, points = background.mean(), grid_points(domain, background)

    def impact(localization: str) -> None:
        change = error_change(Norm().weights(domain, truth), analysis.mean(), mean, truth)
        centres, weights = used.points, method.localization
        if localization == "advected":
            centres = carried(domain, centres, [mean, Ensemble(TIME + 6 * HOUR, mean.fields)], 0.6)
        if localization == "confidence":  # an empty table stands for Gaspari–Cohn
            table = Table.empty(reach_at(6 * HOUR, weights))
            weights = table.envelopes(observations.lat, observations.variable, weights)
        where = gathered(used.points, method.localization)
        y = at_observations(used, used.predicted, where, np.ones(count), method)
        sources = Sources(centres, y, used.observed - used.predicted.mean(1), used.error, weights)
        z = sensitivity(analysis, change.gradient, localization == "confidence")
        sum_over_grid(sources, points, z, given.threads)

    baseline = seconds(
        lambda: update_state(domain, analysis, observations, prediction.values, 1, method)
    )
    print(f"{points.height.size:,} points, {count:,} values, {given.members} members")
    print(f"{'the analysis':32}{baseline:7.2f} s")
    steps = {
        f"impact, {way}": lambda way=way: impact(way) for way in ("fixed", "advected", "confidence")
    }
    steps["undoing relaxation, if it is on"] = lambda: [
        unrelaxed(analysis[name], background[name], RTPS, 0) for name in analysis.fields
    ]
    for name, work in steps.items():
        cost = seconds(work)
        print(f"{name:32}{cost:7.2f} s {cost / baseline:6.2f} of the analysis", flush=True)


if __name__ == "__main__":
    with one_blas_thread():
        main()
