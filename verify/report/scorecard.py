"""The report's section that sets the run beside others."""

from collections.abc import Iterator

import pandas as pd

from opsda.verify.report.blocks import Block, Cell, Heading, Missing, Section, Table, Text
from opsda.verify.scores import tables
from opsda.verify.scores.results import Beside, Results, select
from opsda.verify.scores.significance import CONFIDENCE, FEWEST
from opsda.verify.scores.variables import NO_LEVEL, capital, shown

_MARKS = {"better": "▼ ", "worse": "▲ ", "unclear": ""}
_LEVELS = 850e2, 500e2, 250e2, 100e2, NO_LEVEL


def section(results: Results) -> Section:
    """Tabulates how much the errors differ from each other run's."""
    if not results.beside:
        text = "Another run over the same times would fill this. Name it in verify.compare."
        return Section("Scorecard", [Missing(text)])
    blocks: list[Block] = [
        Text(
            "How much this run's RMS error differs from the other's, on the times, points and "
            f"observations that both have. ▼ is smaller and ▲ larger with {CONFIDENCE:.0%} "
            "confidence, allowing for errors that persist from cycle to cycle. The interval "
            f"stands under each figure, and needs {FEWEST} times. By chance alone, one cell in "
            "twenty gets a mark."
        )
    ]
    for beside in results.beside:
        blocks += [Heading(f"Beside {beside.label}"), *_cards(beside, results)]
    return Section(
        "Scorecard", blocks, [text for beside in results.beside for text in _finding(beside)]
    )


def _cell(row: pd.Series | None) -> str | Cell:
    if row is None:
        return ""
    text = _MARKS[row.verdict] + tables.percent(row.change)
    return Cell(text, row.verdict, tables.interval(row) if row.low == row.low else "")


def _shown_fields(beside: Beside) -> pd.DataFrame:
    card = select(beside.field_card, stage=("analysis", "forecast"))
    return usual if len(usual := select(card, pressure=_LEVELS)) else card


def _cards(beside: Beside, results: Results) -> Iterator[Block]:
    if len(card := _shown_fields(beside)):
        for lead, rows in tables.ordered(card, "variable", "pressure").groupby("lead_hours"):
            regions = [name for name in results.regions if name in set(rows["region"])]
            body = [
                [capital(shown(variable).at(pressure)), *(_cell(found.get(r)) for r in regions)]
                for (variable, pressure), group in rows.groupby(
                    ["variable", "pressure"], sort=False
                )
                for found in [{row.region: row for row in group.itertuples()}]
            ]
            what = f"The {lead:g} h forecast" if lead else "The analysis"
            caption = f"{what} against {results.reference}, {rows['times'].max()} times"
            yield Table(["field", *regions], body, caption, folded=lead > 0)
    if len(card := select(beside.observed_card, stage="background")):
        names = list(tables.ordered(card, "variable")["variable"].unique())
        body = [
            [f"{platform}, {use}", *(_cell(found.get(name)) for name in names)]
            for (use, platform), group in tables.ordered(card, "use", "platform").groupby(
                ["use", "platform"], sort=False
            )
            for found in [{row.variable: row for row in group.itertuples()}]
        ]
        caption = f"The background against observations, {card['times'].max()} times"
        yield Table(["platform", *(shown(name).name for name in names)], body, caption)


def _finding(beside: Beside) -> Iterator[str]:
    card, what = select(_shown_fields(beside), stage="analysis"), "analysis error"
    if not len(card):
        card, what = (
            select(beside.observed_card, stage="background"),
            "misfit of the background to observations",
        )
    if not len(card) or (typical := card["change"].median()) != typical:
        return
    size = f"{abs(typical):.0%} {'smaller' if typical < 0 else 'larger'} than"
    size = size if abs(typical) >= 0.005 else "the same as"
    verdicts = card["verdict"].value_counts()
    sure = (
        f"of {len(card)} scores, {verdicts.get('better', 0)} are significantly better and "
        f"{verdicts.get('worse', 0)} worse"
        if card["low"].notna().any()
        else f"a test of that needs {FEWEST} cycles after the spin-up"
    )
    yield f"The {what} is typically {size} that of {beside.label}; {sure}."
