"""opsda demo"""

import shlex
from pathlib import Path

import click

from opsda.support.terminal import directory_argument, printable, progress_bar, set_option


@click.command()
@directory_argument
@click.option(
    "--cycles",
    type=click.IntRange(1, 1460),
    default=16,
    show_default=True,
    help="How many analyses to make, four a day.",
)
@set_option
def demo(directory: Path, cycles: int, overrides: tuple[str, ...]) -> None:
    """Run a twin experiment from start to report. It needs no input.

    A model run stands for the truth. Observations simulated from it go in as files, as real ones
    do, and the analyses are scored beside a free run that assimilates nothing.

    DIR must be new, empty, or a demo's. The same demo goes on from where it stopped, and one with
    other options is moved to DIR/set-aside.
    """
    from opsda.cycle.store.run import Run
    from opsda.ingest.qc.screening import Screen
    from opsda.support.blas import one_blas_thread
    from opsda.verify.report.page import write_report
    from opsda.verify.twin.demo import folder, run, show
    from opsda.verify.twin.demo.settings import demo_settings

    settings, free_settings = demo_settings(cycles, overrides)
    Screen(settings.observations, settings.qc, directory)  # refuses a bad table before any work
    runs = Run(directory, settings), Run(directory / folder.FREE_RUN, free_settings)
    with folder.occupy(directory, settings) as aside, progress_bar() as progress, one_blas_thread():
        if aside:
            _say(f"The demo that was here had other options, and is now in {aside}.")
        _say(
            f"A twin experiment on simulated observations: {settings.ensemble.members} members, "
            f"a {30 / settings.model.ne:.2g}° grid, {settings.model.levels} levels.",
            "Global RMS error and spread of each analysis, and the error of a free run:",
            "",
        )
        run.prepare(*runs, progress)
        _say(*show.header())
        scores = []
        for score in run.cycle(*runs, cycles, progress):
            _say(show.row(score))
            scores.append(score)
        _say("", *show.verdict(scores[-1]), "")
        show.draw(directory / folder.FIGURE, scores, settings.cycle.interval)
        write_report(directory, progress)
    warnings = sum(score.warnings for score in scores)
    _say(
        f"Figure: {directory / folder.FIGURE}",
        f"Report: {directory / 'report' / 'index.html'}",
        f"Log:    opsda log {shlex.quote(str(directory))}"
        + (f"  (warnings: {warnings})" if warnings else ""),
    )


def _say(*lines: str) -> None:
    # Not click.echo: the progress bar keeps only what goes through sys.stdout above itself.
    print(*map(printable, lines), sep="\n", flush=True)
