"""Scores by lead as tables of text."""

from collections.abc import Iterator
from itertools import product

import pandas as pd

from opsda.cycle.settings.verify import REGIONS
from opsda.verify.leads.cases import start_of
from opsda.verify.scores.results import OBSERVATIONS, Results, select
from opsda.verify.scores.tables import TextTable, correlation, headlines, starts
from opsda.verify.scores.variables import number, shown


def by_lead(results: Results) -> Iterator[TextTable]:
    """Yields the scores and the Brier scores against each thing that verified the forecasts.

    They are for the whole domain, and for each of the user's own regions.
    """
    own = [name for name in results.regions if name not in REGIONS]
    for against, region in product(verifiers(results), ["global", *own]):
        if len(select(results.lead_means, against=against, region=region)):
            yield scores(results, against, region)
        if len(select(results.event_means[0], against=against, region=region)):
            yield brier(results, against, region)


def verifiers(results: Results) -> list[str]:
    """Lists what the forecasts were verified against, the most independent first."""
    return list(results.forecasts["against"].unique()) if len(results.forecasts) else []


def scores(results: Results, against: str, region: str = "global") -> TextTable:
    """Tabulates the headline fields, with persistence after each of our scores."""
    means = select(results.lead_means, against=against, region=region)
    chosen = [select(means, variable=v, pressure=p) for v, p in headlines(means)]
    has_acc, rows = means["acc"].notna().any(), []
    for own in chosen:
        for row in own.itertuples():
            how = shown(row.variable)
            cells = [how.at(row.pressure), how.unit, f"{row.lead_hours:g} h", str(row.times)]
            cells += map(how.number, (row.bias, row.rmsd, row.persistence_rmsd, row.spread))
            cells.append(number(row.spread / row.rmsd) if row.rmsd else "-")
            cells += map(how.number, (row.crps, row.persistence_crps))
            rows.append(cells + [correlation(x) for x in (row.acc, row.persistence_acc) if has_acc])
    header = ["field", "unit", "lead", "cases", "bias", "RMSE", "persistence", "spread"]
    header += ["spread/RMSE", "CRPS", "persistence", *(["acc", "persistence"] if has_acc else [])]
    title = (
        f"Forecasts against {results.verifier(against)}, {region}, from {starts(pd.concat(chosen))}"
    )
    if (
        left_out := _forecast_count(select(results.forecasts, against=against))
        - means["times"].max()
    ):
        title += f"; {left_out} more lack a lead or start in the spin-up"
    if against == OBSERVATIONS:
        title += ". The spread includes the observations' errors"
    return TextTable(title, header, rows, 2)


def brier(results: Results, against: str, region: str = "global") -> TextTable:
    """Tabulates each event's Brier score, with its parts."""
    names = "frequency", "brier", "persistence_brier", "reliability", "resolution", "skill"
    rows = [
        [row.event, f"{row.lead_hours:g} h", str(row.times)]
        + [f"{getattr(row, name):z.4f}".replace("nan", "-") for name in names]
        for row in select(results.event_means[0], against=against, region=region).itertuples()
    ]
    header = ["event", "lead", "cases", "frequency", "Brier", "persistence", *names[3:]]
    return TextTable(
        f"Probabilities against {results.verifier(against)}, {region}", header, rows, 1
    )


def _forecast_count(table: pd.DataFrame) -> int:
    return int(start_of(table).nunique())
