"""The speed goals, as measured. It takes about ten minutes, and needs a quiet machine.

python benchmarks/speed.py

Dinosaur's row needs the extra `bench`.
"""

import tempfile
from datetime import timedelta
from pathlib import Path
from time import perf_counter

import analysis
import model_speed
import numpy as np
import paper_case
import peak
import solver
from scipy.spatial import KDTree

from opsda import CubedSphere
from opsda.cycle.settings import FilterSettings
from opsda.cycle.store.feedback import compare, write_feedback
from opsda.cycle.store.run import listing
from opsda.cycle.store.states import write_state
from opsda.grids.sphere import lon_lat, unit_vectors
from opsda.ingest.observations.read import read_observations
from opsda.ingest.qc.screening import Screen
from opsda.operators.conventional import Operator
from opsda.operators.window import window


def show(work, measured, goal=""):
    print(f"{work:62}{measured:34}{goal}", flush=True)


def seconds(work):
    began = perf_counter()
    work()
    return perf_counter() - began


def local_solve(float64_peak):
    for (k, p), goal in solver.GOALS.items():
        t = solver.measure(k, p)
        share = t.operations_per_second / float64_peak
        text = f"{t.numpy / t.ours:.1f} x ({1e6 * t.ours:.0f} µs, {share:.0%} of peak)"
        show(f"letkf.update against NumPy eigh, K = {k}, p = {p}", text, f"{goal} x")


def whole_analysis():
    full, sparse = analysis.measure(), analysis.measure(coverage=0.11)
    text = f"{full.seconds:.1f} s, {full.gigabytes:.2f} GB"
    show("One analysis at the paper's size, two threads", text, "60 s, 3 GB")
    text = f"{full.seconds / sparse.seconds:.1f} x ({sparse.seconds:.1f} s)"
    show("  with weights on 11% of the columns", text, "3 x")
    one = analysis.measure(threads=1)
    show("  two threads against one", f"{one.seconds / full.seconds:.2f} x", "1.8 x")
    plain = analysis.measure(solver="lapack")
    show("  against our lapack solver", f"{plain.seconds / full.seconds:.1f} x", "5 x")
    for what, small in ("observations", {"values": 30_000}), ("columns", {"ne": 9}):
        less = analysis.measure(**small)
        time, memory = full.seconds / less.seconds, full.gigabytes / less.gigabytes
        text = f"{time:.1f} x time, {memory:.1f} x memory"
        show(f"  against a tenth of the {what}", text, "10 x at most")
    return full.seconds


def around_the_analysis(analysis_seconds):
    """What a cycle does besides, for the same ensemble and as many observations."""
    domain, ensemble, observations, predicted = paper_case.workload(30, 300_000)
    settings, time = FilterSettings(), paper_case.TIME
    screen = Screen(settings.observations, settings.qc, Path())
    feedback = compare(observations, predicted, predicted[:, 0], 0, time)

    def screening():
        prepared = screen.prepare_in_place(observations, window(time, timedelta(days=1)))
        screen.against_background(prepared, predicted, time)

    def writing():
        write_feedback(Path(folder, "feedback"), feedback, time, ensemble.members)
        for kind in "background", "analysis":
            states = {"": ensemble, "mean": ensemble.mean(), "spread": ensemble.spread()}
            for name, state in states.items():
                write_state(Path(folder, kind + name), domain, state, kind)
        listing(Path(folder))

    stages = {
        "reading": lambda: [
            read_observations(f, settings.observations, Path()) for f in paper_case.FILES
        ],
        "screening": screening,
        "H": lambda: Operator(domain, observations).observe(ensemble),
        "writing and checksums": writing,
    }
    with tempfile.TemporaryDirectory() as folder:
        spent = {name: seconds(work) for name, work in stages.items()}
    share = sum(spent.values()) / analysis_seconds
    show("Reading, screening, H and writing, of the analysis", f"{share:.2f}", "0.25")
    for name, value in spent.items():
        show(f"  {name}", f"{value:.1f} s")


def locating():
    lon, lat = lon_lat(np.random.default_rng(0).normal(size=(1_000_000, 3)))
    for ne in 30, 120:
        grid = CubedSphere(ne)
        tree, points = KDTree(grid.vectors), unit_vectors(lon, lat)
        grid.locate(0, 0)
        ours = seconds(lambda grid=grid: grid.locate(lon, lat))
        theirs = seconds(lambda tree=tree, points=points: tree.query(points, 4))
        text = f"{theirs / ours:.1f} x ({ours:.2f} s)"
        show(f"Locating a million points against cKDTree, ne = {ne}", text, "1 x")


def forecasting(float64_peak):
    ours, theirs = model_speed.built_in(), model_speed.dinosaur()
    share = model_speed.operations_per_second(ours) / (2 * float64_peak)
    ratio = f"{theirs.nanoseconds / ours.nanoseconds:.1f} x" if theirs else "not installed"
    text = f"{ratio} ({ours.nanoseconds:.0f} ns, {share:.0%} of peak)"
    show("The model against Dinosaur's dry core, ne = 12 and T42", text, "3 x")
    show("  two threads against one", f"{model_speed.two_threads():.2f} x", "1.8 x")


if __name__ == "__main__":
    rate = peak.float64_operations_per_second()
    print(f"{peak.processor()}; peak of a core {rate / 1e9:.0f} GFLOP/s in float64")
    print(f"Observations at {paper_case.NETWORK}\n")
    show("Work", "Measured", "Goal")
    local_solve(rate)
    around_the_analysis(whole_analysis())
    locating()
    forecasting(rate)
