"""The report's section on the scores of the longer forecasts."""

from collections.abc import Iterator

import pandas as pd

from opsda.verify.leads import tables
from opsda.verify.report import lines
from opsda.verify.report.blocks import Block, Gallery, Heading, Missing, Picture, Section, Table
from opsda.verify.report.lines import Line
from opsda.verify.report.style import BLUE, COLOURS, PERSISTENCE, legend, panel
from opsda.verify.scores.results import OWN_ANALYSES, Results, select
from opsda.verify.scores.tables import headlines, starts
from opsda.verify.scores.variables import capital, shown

_TITLE = "Scores by lead"
_PANELS = 3
_RAREST = 0.002  # share of the sample, for a point of a reliability diagram


def section(results: Results) -> Section:
    """Draws the scores against each thing that verified the forecasts."""
    if not (verifiers := tables.verifiers(results)):
        text = (
            "Forecasts that have reached their valid time would fill this. Set "
            "products.forecast_leads, or name the folders of opsda forecast with --forecasts."
        )
        return Section(_TITLE, [Missing(text)])
    blocks = [block for against in verifiers for block in _blocks(results, against)]
    return Section(_TITLE, blocks, list(_finding(results, verifiers[0])))


def _blocks(results: Results, against: str) -> Iterator[Block]:
    means = select(results.lead_means, against=against, region="global")
    chosen = [select(means, variable=v, pressure=p) for v, p in headlines(means)[:_PANELS]]
    pictures = [_curves(rows, "rmsd", "RMSE") for rows in chosen]
    pictures += [_curves(rows, "crps", "CRPS") for rows in chosen if rows["crps"].notna().any()]
    pictures += [_curves(rows, "acc", "") for rows in chosen if rows["acc"].notna().any()]
    caption = f"Every lead has the same forecasts, those from {starts(pd.concat(chosen))}."
    if against == OWN_ANALYSES:
        caption += " The analyses share the model's errors, which flatters the short leads."
    yield Heading(f"Against {results.verifier(against)}")
    yield Gallery(pictures, caption)
    yield Table.of(tables.scores(results, against), folded=True)
    if len(diagrams := select(results.event_means[1], against=against, region="global")):
        yield Gallery(
            [_reliability(str(event), rows) for event, rows in diagrams.groupby("event")][:6],
            "How often the event occurred where it was given each probability. A reliable "
            "forecast follows the diagonal, and an overconfident one is flatter.",
        )
        yield Table.of(tables.brier(results, against), folded=True)


def _curves(rows: pd.DataFrame, score: str, name: str) -> Picture:
    how, leads = shown(rows["variable"].iloc[0]), rows["lead_hours"]
    title, factor = how.at(rows["pressure"].iloc[0]), 1 if score == "acc" else how.factor
    drawn = [
        Line("forecast", leads, rows[score] * factor, BLUE),
        Line("persistence", leads, rows[f"persistence_{score}"] * factor, PERSISTENCE),
    ]
    if score == "acc":
        return lines.by_lead(title, "Anomaly correlation", drawn, 1)
    if score == "rmsd":
        drawn.append(Line("spread", leads, rows["spread"] * factor, BLUE, ":"))
        drawn.append(Line("bias", leads, rows["bias"] * factor, BLUE, "--"))
    return lines.by_lead(title, how.label(name), drawn)


def _reliability(event: str, rows: pd.DataFrame) -> Picture:
    figure, axes = panel(capital(event), "Forecast probability", "Observed frequency")
    axes.plot([0, 1], [0, 1], color="0.3", linewidth=0.7)
    leads = sorted(rows["lead_hours"].unique())
    few = dict.fromkeys([leads[0], leads[len(leads) // 2], leads[-1]])
    for lead, colour in zip(few, COLOURS, strict=False):
        own = select(rows[rows["share"] >= _RAREST], lead_hours=lead)
        axes.plot(own["probability"], own["frequency"], "o-", color=colour, label=f"{lead:g} h")
    legend(axes)
    return Picture.of(figure, f"Reliability diagram: {event}")


def _finding(results: Results, against: str) -> Iterator[str]:
    means = select(results.lead_means, against=against, region="global")
    for variable, pressure in headlines(means)[:1]:
        how, last = shown(variable), select(means, variable=variable, pressure=pressure).iloc[-1]
        text = (
            f"Against {results.verifier(against)}, the {last['lead_hours']:g} h forecast of "
            f"{how.at(pressure)} is off by {how.amount(last['rmsd'])}"
        )
        before = last["persistence_rmsd"]
        yield (
            f"{text}, and persistence by {how.amount(before)}." if before == before else f"{text}."
        )
