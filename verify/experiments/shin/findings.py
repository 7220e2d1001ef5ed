"""From the records of the runs to the numbers that are set beside the paper's."""

from collections.abc import Iterator

import numpy as np

from opsda.state.domain import Domain
from opsda.support.terminal import table
from opsda.verify.experiments.common import plus_minus
from opsda.verify.experiments.shin.design import TRIALS, Trial
from opsda.verify.experiments.shin.runs import WIND, Record, Records, settled
from opsda.verify.twin.errors import SHOWN
from opsda.verify.twin.geography import is_land

Findings = dict[str, dict[str, list[float]]]
"""By run and measure, a value for each seed. A run that blew up with any seed is left out."""


def findings(domain: Domain, records: Records) -> Findings:
    """Sums each run up, over the seeds."""
    found: Findings = {}
    for trial in sound_trials(records):
        control = records[f"{trial.model}-0.04"]
        by_seed = [
            dict(_measures(domain, trial, *runs))
            for runs in zip(records[trial.name], control, records["free"], strict=True)
        ]
        shared = [key for key in by_seed[0] if all(key in each for each in by_seed)]
        found[trial.name] = {key: [each[key] for each in by_seed] for key in shared}
    return found


def sound_trials(records: Records) -> list[Trial]:
    """Lists the runs in which no member blew up."""
    return [t for t in TRIALS if not any("failure" in record for record in records[t.name])]


def _late(record: Record, key: str) -> float:
    return float(np.mean(record[key][settled(len(record[key]))]))


def _measures(
    domain: Domain, trial: Trial, run: Record, control: Record, free: Record
) -> Iterator[tuple[str, float]]:
    for name in SHOWN:
        yield f"free_error/{name}", _late(free, f"{trial.model}/{name}")
        for kind in "analysis", "background":
            error = _late(run, f"{kind}_error/{name}")
            yield f"{kind}_error/{name}", error
            yield f"{kind}_spread_ratio/{name}", _late(run, f"{kind}_spread/{name}") / error
            if "failure" not in control:
                base = _late(control, f"{kind}_error/{name}")
                yield f"{kind}_change_percent/{name}", 100 * (error / base - 1)
    for region in "globe", "northern_land":
        yield f"last_inflation/{region}", run[f"inflation/{region}"][-1]
    for key in f"850/analysis_error/{WIND}", f"850/analysis_spread/{WIND}":
        yield key, _late(run, key)

    grid = domain.grid
    southern_ocean = grid.area * (grid.lat < -30) * ~is_land(grid.lon, grid.lat)
    for region, weight in ("globe", grid.area), ("southern_ocean", southern_ocean):
        before, after = (
            np.average(np.square(run[f"first/{kind}_error/{WIND}"]), 0, weight)
            for kind in ("background", "analysis")
        )
        yield f"first_analysis_over_background/{region}", float(np.sqrt(after / before))
    for name in "temperature", WIND:
        maps = [run[f"map/background_{kind}/{name}"] for kind in ("error", "spread")]
        covariance = np.cov(maps, aweights=grid.area)
        correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        yield f"map_correlation/{name}", float(correlation)


def tables(found: Findings, records: Records) -> Iterator[str]:
    """Yields the experiment's tables, for the terminal."""
    yield "Simulated data. Means over the last third of each run, ± the standard error over seeds."
    titles = [title for title, _, _ in SHOWN.values()]
    for model in "perfect", "imperfect":
        trials = [t for t in sound_trials(records) if t.model == model]
        if not trials:
            continue
        errors = [("free run", found[trials[0].name], "free_error")]
        errors += [(t.label, found[t.name], "analysis_error") for t in trials]
        yield from ("", f"{model.capitalize()} model")
        yield from table(
            ["analysis error", *(f"{title}, {unit}" for title, unit, _ in SHOWN.values())],
            [
                [label]
                + [
                    plus_minus([scale * value for value in measures[f"{key}/{name}"]])
                    for name, (_, _, scale) in SHOWN.items()
                ]
                for label, measures, key in errors
            ],
        )
        for title, key, decimals in (
            ("background spread / error", "background_spread_ratio", 2),
            ("background error, % change", "background_change_percent", 1),
        ):
            rows = [
                [t.label, *(plus_minus(found[t.name][f"{key}/{n}"], decimals) for n in SHOWN)]
                for t in trials
                if f"{key}/{WIND}" in found[t.name]
            ]
            yield from ("", *table([title, *titles], rows))
    for name, runs in records.items():
        for seed, run in enumerate(runs):
            if "failure" in run:
                yield f"{name} is left out: with seed {seed}, {run['failure']}"
