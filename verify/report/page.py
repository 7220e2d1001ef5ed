"""Puts the report together."""

import base64
import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files as package_files
from pathlib import Path

import jinja2

from opsda import __version__
from opsda.cycle.store.analyses import open_run
from opsda.cycle.store.run import Run
from opsda.cycle.store.summary import Summary, is_analysis
from opsda.support import files
from opsda.support.terminal import Progress, silent
from opsda.support.times import parse_time
from opsda.verify.impact.section import section as impact_section
from opsda.verify.land.scores import score_land
from opsda.verify.land.sections import makers as land_makers
from opsda.verify.leads.section import section as lead_section
from opsda.verify.report import (
    coverage,
    departures,
    errors,
    geography,
    health,
    model_bias,
    occultation,
    reliability,
    scorecard,
)
from opsda.verify.report.blocks import Section
from opsda.verify.report.maps import covering
from opsda.verify.report.style import styled
from opsda.verify.scores.of_run import TRUTH, Request, score_run
from opsda.verify.scores.results import Period, Results, span
from opsda.verify.scores.store import open_store
from opsda.verify.scores.workers import in_order
from opsda.verify.stations.history import History, read_history
from opsda.verify.stations.section import section as station_section


def write_report(
    folders: Path | Sequence[Path],
    progress: Progress = silent,
    request: Request | None = None,
    overrides: Sequence[str] = (),
) -> Path:
    """Scores the cycles that are new, and writes DIR/report/index.html.

    `folders` is a run, or one or more folders that `opsda analyse` wrote.
    """
    run = open_run([folders] if isinstance(folders, Path) else folders, overrides)
    directory, request = run.directory, request or Request()
    read_stations = partial(read_history, run, Period(request.since, request.until), progress)
    if run.settings.realm.has_atmosphere:
        results, summaries = score_run(run, request, progress)
        makers, period = _makers(run, results, summaries, read_stations()), results.period
        grid = results.own.mean.grid if results.own else None
    else:
        scores = score_land(run, request, progress)
        makers, period = land_makers(run, scores, read_stations()), scores.period
        summaries, grid = scores.summaries, None
    analyses, sections = [summary for summary in summaries if is_analysis(summary)], []
    progress("drawing the report", 0)
    with styled(), covering(grid):
        for section in in_order(makers, run.settings.analysis.threads):
            sections.append(section)
            progress("drawing the report", len(sections) / len(makers))
    script = (package_files(__package__) / "listing.js").read_text(encoding="utf-8")
    text = _template().render(
        name=directory.resolve().name,
        times=[f"{parse_time(s['time']):%Y-%m-%d %H:%M}Z".replace(":00", "") for s in summaries],
        members=run.settings.ensemble.members,
        is_twin=(directory / TRUTH).is_dir(),
        averaged=span(t for s in analyses if (t := parse_time(s["time"])) in period)
        if analyses
        else "",
        figures=health.figures(analyses),
        findings=[finding for section in sections for finding in section.findings],
        sections=sections,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )
    path = directory / "report" / "index.html"
    with open_store(directory):  # its lock keeps two reports from sharing one temporary file
        files.write_text(path, text.encode(errors="replace").decode())
    return path


def _makers(
    run: Run, results: Results, summaries: list[Summary], stations: History
) -> list[Callable[[], Section]]:
    analyses = list(filter(is_analysis, summaries))
    return [
        lambda: health.section(run, results, analyses),
        lambda: errors.section(results),
        lambda: lead_section(results),
        lambda: scorecard.section(results),
        lambda: departures.section(results),
        lambda: departures.withheld_section(results),
        lambda: occultation.section(analyses, results.period),
        lambda: reliability.section(results, run.settings.ensemble.members),
        lambda: geography.first_section(results),
        lambda: geography.error_section(results),
        lambda: geography.increment_section(results),
        lambda: model_bias.section(run, summaries),
        lambda: geography.height_section(results),
        lambda: coverage.section(results, analyses),
        lambda: station_section(stations),
        lambda: impact_section(run),
        lambda: health.setup_section(run, results, analyses),
    ]


def _template() -> jinja2.Template:
    folder = package_files(__package__)
    loader = jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8"))
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("page.html")
