"""Time and peak memory of one analysis, by default at the size of Shin et al. (2016).

python benchmarks/analysis.py [--ne 30] [--values 300000] [--solver lapack] [--coverage 0.11]

OPSDA_DATA names the folder with the real PrepBUFR files, whose reports' places it takes.
"""

import argparse
import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from time import perf_counter, process_time

import paper_case

from opsda.cycle.assimilation import assimilate_window
from opsda.cycle.carried.states import Carried
from opsda.cycle.rules import FilterRules
from opsda.cycle.settings import FilterSettings
from opsda.parallel.ensemble import SharedEnsemble
from opsda.parallel.observing import Background
from opsda.support.blas import one_blas_thread

_UNCHECKED = {"background_check": 0.0, "thinning": False}  # so that every value is assimilated


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor_seconds: float
    gigabytes: float
    """The process's peak, with the ensemble."""


def measure(ne=30, values=300_000, solver="auto", coverage=1.0, threads=2):
    """In a new process, so that the peak is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, ne, values, solver, coverage, threads).result()


def _measure(ne, values, solver, coverage, threads):
    chosen = {"solver": solver, "weight_coverage": coverage, "threads": threads}
    settings = FilterSettings.model_validate({"analysis": chosen, "qc": _UNCHECKED})
    rules = FilterRules(settings)
    domain, ensemble, observations, predicted = paper_case.workload(ne, values)
    began = perf_counter(), process_time()
    with one_blas_thread():
        shared = SharedEnsemble(rules.decompose(domain, observations), ensemble)
        assimilate_window(Background(shared, observations, predicted), Carried(), rules)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return Cost(perf_counter() - began[0], process_time() - began[1], peak)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    defaults = {"ne": 30, "values": 300_000, "solver": "auto", "coverage": 1.0, "threads": 2}
    for name, default in defaults.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    size = parser.parse_args()
    cost = measure(**vars(size))
    print(
        f"{54 * size.ne**2 + 2:,} columns, 50 levels, 30 members, {size.values:,} values at "
        f"{paper_case.NETWORK}\n{cost.seconds:.1f} s on {size.threads} threads "
        f"({cost.processor_seconds:.1f} processor seconds), {cost.gigabytes:.2f} GB at the peak"
    )
