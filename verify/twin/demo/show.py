"""The demo's table, which is printed as the cycles end, and its figure."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from opsda.support.terminal import table
from opsda.support.times import iso, stamp
from opsda.verify.experiments.common import COLOURS, GREY, figure
from opsda.verify.twin.demo.run import Score
from opsda.verify.twin.errors import SHOWN


def header() -> list[str]:
    """Makes the head of the demo's table."""
    titles = "".join(f"{f'{title}, {unit}':>23}" for title, unit, _ in SHOWN.values())
    columns = f"{'error':>9}{'spread':>7}{'free':>7}" * len(SHOWN)
    return [f"{'':10}{'values':>8}{titles}", f"{'cycle':10}{'used':>8}{columns}"]


def row(score: Score) -> str:
    """Makes one cycle's row of that table."""
    cells = "".join(
        f"{scale * score.error[name]:9.2f}{scale * score.spread[name]:7.2f}"
        f"{scale * score.free_error[name]:7.2f}"
        for name, (_, _, scale) in SHOWN.items()
    )
    return f"{stamp(score.time)}{score.used:8,}{cells}"


def verdict(last: Score) -> list[str]:
    """Sums up the errors beside the free run's."""
    rows = [
        (
            title,
            f"{last.error[name] / last.free_error[name]:.2f}",
            f"{last.spread[name] / last.error[name]:.2f}",
        )
        for name, (title, _, _) in SHOWN.items()
    ]
    return table(("last analysis", "error / free run's", "spread / error"), rows)


def draw(path: Path, scores: Sequence[Score], interval: timedelta) -> None:
    """Writes the figure of the errors and the spread."""
    start = scores[0].time - interval
    days = [(score.time - start) / timedelta(days=1) for score in scores]
    with figure(path, 9.5, 3.3) as drawing:
        panels = drawing.subplots(1, len(SHOWN))
        for axes, (name, (title, unit, scale)) in zip(panels, SHOWN.items(), strict=True):
            for label, kind, colour, style in (
                ("error of the free run", "free_error", GREY, ".-"),
                ("error of the analysis", "error", COLOURS[0], ".-"),
                ("spread of the analysis", "spread", COLOURS[1], ".--"),
            ):
                values = [scale * getattr(score, kind)[name] for score in scores]
                axes.plot(days, values, style, color=colour, label=label, markersize=4)
            axes.set(title=title.capitalize(), xlabel="days", ylabel=f"global RMS, {unit}")
            axes.set(xlim=(0, None), ylim=(0, 1.05 * axes.get_ylim()[1]))
        drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        drawing.suptitle(f"Against the simulated truth, from {iso(start)[:10]}")
