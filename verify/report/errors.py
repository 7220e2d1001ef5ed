"""The report's section on errors against the reference: by time, level, region and lead."""

from collections.abc import Iterator

import pandas as pd

from opsda.support.times import stamp
from opsda.verify.report import lines
from opsda.verify.report.blocks import Block, Gallery, Heading, Missing, Picture, Section, Table
from opsda.verify.report.lines import Line
from opsda.verify.report.style import ANALYSIS, BACKGROUND, COLOURS, GREY, PERSISTENCE
from opsda.verify.scores import tables
from opsda.verify.scores.results import Beside, Results, select
from opsda.verify.scores.variables import ALOFT, EAST, joined, shown

NO_REFERENCE = (
    "Reference analyses that are valid at the run's times would fill this. Name them with "
    "verify.against in opsda.toml."
)
STAGES = {"background": BACKGROUND, "analysis": ANALYSIS}


def colours(results: Results) -> list[tuple[Beside, str]]:
    """Gives each other run the colour that it keeps throughout."""
    return [
        (beside, GREY if beside.is_free else COLOURS[2 + number % 4])
        for number, beside in enumerate(results.beside)
    ]


def section(results: Results) -> Section:
    """Draws the errors of the analysis and the background, beside those of persistence."""
    title = f"Errors against {results.reference}"
    if results.fields.empty:
        return Section(title, [Missing(NO_REFERENCE)])
    return Section(title, list(_blocks(results)), list(_findings(results)))


def _blocks(results: Results) -> Iterator[Block]:
    whole, means = (
        select(table, region="global") for table in (results.fields, results.field_means)
    )
    chosen = tables.headlines(whole)
    yield Gallery(
        [_series(results, select(whole, variable=v, pressure=p), v, p) for v, p in chosen],
        "The RMS difference of the ensemble mean over the globe, weighted by area. Shading marks "
        "the spin-up, which means over time leave out. Persistence takes "
        f"{results.reference} of one cycle before as the background.",
    )
    if backgrounds := tables.backgrounds(results):
        yield Table.of(backgrounds)
    yield Heading("By level")
    aloft = means[means["pressure"] > 0]
    names = [name for name in ALOFT if select(aloft, variable=name)["pressure"].nunique() > 1]
    pictures = [_profile(results, aloft, name, "") for name in names]
    if names and len(before := select(whole[whole["pressure"] > 0], stage="background")):
        first = select(whole[whole["pressure"] > 0], time=before["time"].min())
        name = EAST if EAST in names else names[0]
        pictures.append(
            _profile(None, first, name, f", first cycle ({stamp(before['time'].min())})")
        )
    when = tables.times_of(select(results.period.settled(whole), stage=("analysis",)))
    yield Gallery(
        pictures, f"Solid lines are RMSD and dashed lines bias, ours minus theirs; {when}."
    )
    yield Table.of(tables.by_level(results), folded=True)
    yield Heading("By region and by lead")
    yield from _regions_and_leads(results, *chosen[0])


def _series(results: Results, rows: pd.DataFrame, variable: str, pressure: float) -> Picture:
    how, drawn = shown(variable), []
    for stage, colour in STAGES.items():
        own = select(rows, stage=stage)
        drawn.append(Line(stage, own["time"], own["rmsd"] * how.factor, colour))
    own = select(rows, stage="background")
    drawn.append(
        Line("background spread", own["time"], own["spread"] * how.factor, BACKGROUND, ":")
    )
    drawn.append(
        Line("persistence", own["time"], own["persistence_rmsd"] * how.factor, PERSISTENCE)
    )
    for beside, colour in colours(results):
        wanted = {"stage": "analysis", "variable": variable, "pressure": pressure}
        if len(pairs := select(beside.fields, region="global", **wanted)):
            drawn.append(Line(beside.name, pairs["time"], pairs["rmsd_other"] * how.factor, colour))
            spread = pairs["spread_other"] * how.factor
            drawn.append(Line(f"{beside.name}, spread", pairs["time"], spread, colour, ":"))
    return lines.series(how.at(pressure), how.label("RMSD"), drawn, results.period)


def _profile(results: Results | None, means: pd.DataFrame, variable: str, when: str) -> Picture:
    how, drawn = shown(variable), []
    for stage, colour in STAGES.items():
        own = select(means, stage=stage, variable=variable)
        drawn.append(Line(stage, own["pressure"], own["rmsd"] * how.factor, colour))
        drawn.append(Line("", own["pressure"], own["bias"] * how.factor, colour, "--"))
    own = select(means, stage="background", variable=variable)
    before = own["persistence_rmsd"] * how.factor
    drawn.append(Line("persistence", own["pressure"], before, PERSISTENCE))
    for beside, colour in colours(results) if results else ():
        pairs = select(beside.fields, stage="analysis", variable=variable, region="global")
        if len(pairs):
            mean = beside.period.settled(pairs).groupby("pressure")[["theirs", "bias_other"]].mean()
            drawn.append(Line(beside.name, mean.index, mean["theirs"] ** 0.5 * how.factor, colour))
            drawn.append(Line("", mean.index, mean["bias_other"] * how.factor, colour, "--"))
    return lines.profile(how.name + when, how.label("Bias and RMSD"), drawn)


def _regions_and_leads(results: Results, variable: str, pressure: float) -> Iterator[Block]:
    how = shown(variable)
    rows = select(results.fields, stage="analysis", variable=variable, pressure=pressure)
    means = select(results.stage_means, variable=variable, pressure=pressure)
    in_time, by_lead, correlations = [], [], []
    for number, region in enumerate(results.regions):
        look = (GREY, *COLOURS[:-1])[number % len(COLOURS)], "-" if number < len(COLOURS) else "--"
        own, mean = select(rows, region=region), select(means, region=region)
        in_time.append(Line(region, own["time"], own["rmsd"] * how.factor, *look))
        by_lead.append(Line(region, mean["lead_hours"], mean["rmsd"] * how.factor, *look))
        correlations.append(Line(region, mean["lead_hours"], mean["acc"], *look))
    title, has_acc = how.at(pressure), means["acc"].notna().any()
    pictures = [
        lines.series(f"{title} of the analysis", how.label("RMSD"), in_time, results.period),
        lines.by_lead(f"{title} by lead", how.label("RMSD"), by_lead),
    ]
    if has_acc:
        pictures.append(lines.by_lead(f"{title} by lead", "Anomaly correlation", correlations, 1))
    yield Gallery(pictures, "The tropics reach from 20°S to 20°N. Lead 0 is the analysis.")
    yield Table.of(tables.by_lead(results))
    if not has_acc:
        yield Missing("Anomaly correlation needs mean fields: set verify.climatology.")


def _findings(results: Results) -> Iterator[str]:
    means = select(results.field_means, stage="analysis", region="global")
    if not (chosen := tables.headlines(means)[:3]):
        return
    errors = [select(means, variable=v, pressure=p)["rmsd"].iloc[0] for v, p in chosen]
    parts = [
        f"{shown(v).amount(e)} in {shown(v).at(p)}"
        for (v, p), e in zip(chosen, errors, strict=True)
    ]
    text = f"The analysis differs from {results.reference} by {joined(parts)} (global RMS)."
    variable, pressure = chosen[0]
    rows = select(
        results.fields, stage="analysis", region="global", variable=variable, pressure=pressure
    )
    if rows["time"].iloc[0] not in results.period and len(rows) > 1:
        start = shown(variable).amount(rows["rmsd"].iloc[0])
        text += f" At the start, the error in {shown(variable).name} was {start}."
    before = select(results.field_means, stage="background", region="global")
    for ratio in select(before, variable=variable, pressure=pressure)["over_persistence"].dropna():
        text += f" The background's error in {shown(variable).name}"
        text += f" is {ratio:.2f} times that of keeping {results.reference} of a cycle before."
    yield text
