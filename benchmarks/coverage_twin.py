"""What weight interpolation costs in error: a global twin, at full and at 11% coverage.

python benchmarks/coverage_twin.py [--ne 8] [--width-km 1200] [--cycles 20] [--seed 0]

Both runs have the same simulated truth, observations and first ensemble. The width keeps the solved
columns closer together than the localization's σ.
"""

import argparse
from datetime import UTC, datetime

import numpy as np

from opsda.cycle.rules import cautions
from opsda.cycle.settings import FilterSettings
from opsda.models.primitive.model import PrimitiveModel
from opsda.verify.twin.cycling import cycle_in_memory
from opsda.verify.twin.errors import SHOWN, global_rms
from opsda.verify.twin.geography import earth
from opsda.verify.twin.nature import nature_run
from opsda.verify.twin.network import SONDES_AND_PRESSURE, Network
from opsda.verify.twin.weather import spin_up

START = datetime(2021, 1, 15, tzinfo=UTC)


def main(ne, width_km, cycles, seed):
    domain = earth(ne, 6)
    model = PrimitiveModel(domain, balance=False, threads=1)
    truth, first = spin_up(domain, START, members=15, seed=seed, days=4, threads=1)
    network = Network(platforms=SONDES_AND_PRESSURE, density=0.5, seed=seed)
    windows, errors = list(nature_run(model, domain, truth, network, cycles, seed=seed)), []
    for coverage in 1.0, 0.11:
        settings = FilterSettings.model_validate(
            {
                "localization": {"horizontal_km": width_km, "vertical_lnp": 0.3},
                "inflation": {"rtps": 0.8},
                "analysis": {"weight_coverage": coverage, "threads": 1},
            }
        )
        print(*cautions(domain, settings), sep="\n", end="")
        steps = cycle_in_memory(model, domain, first, (w.observations for w in windows), settings)
        by_cycle = [
            [global_rms(domain, step.analysis.mean()[name] - w.truth[name]) for name in SHOWN]
            for step, w in zip(steps, windows, strict=True)
        ]
        errors.append(np.mean(by_cycle[cycles // 2 :], axis=0))
    print(f"analysis error over the last {cycles - cycles // 2} cycles: full, 11%, change")
    for (title, unit, factor), full, sparse in zip(SHOWN.values(), *errors, strict=True):
        errors = f"{factor * full:7.3f}{factor * sparse:7.3f} {unit:4}"
        print(f"{title:18}{errors}{sparse / full - 1:+7.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"ne": 8, "width-km": 1200.0, "cycles": 20, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    main(**vars(parser.parse_args()))
