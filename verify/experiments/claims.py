"""A paper's claims beside what a run found, as `opsda experiment NAME --json` prints them."""

import json
import math
from collections.abc import Iterable
from typing import TypedDict

import click

from opsda.support.terminal import printable, table

findings_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the findings as JSON."
)


class Finding(TypedDict):
    """One claim, the threshold that it must meet, and the run's figure."""

    claim: str
    paper: str
    ours: float | None
    """None where the run gave no figure, as when it diverged."""
    reproduced: bool


def finding(claim: str, paper: str, ours: float, reproduced: object) -> Finding:
    """Makes a finding that JSON can hold."""
    figure = round(float(ours), 3) if math.isfinite(ours) else None
    return Finding(claim=claim, paper=paper, ours=figure, reproduced=bool(reproduced))


def within(
    claim: str, words: str, ours: float, low: float = -math.inf, high: float = math.inf
) -> Finding:
    """Holds a figure against limits, which are shown after the paper's `words`. NaN fails."""
    if math.isinf(low):
        limits = f"at most {high:g}"
    elif math.isinf(high):
        limits = f"at least {low:g}"
    else:
        limits = f"{low:g} to {high:g}"
    return finding(claim, f"{words}: {limits}", ours, low <= ours <= high)


def findings_table(found: Iterable[Finding]) -> list[str]:
    """Lays the findings out for the terminal."""
    rows = [
        [
            each["claim"],
            each["paper"],
            "-" if each["ours"] is None else f"{each['ours']:.2f}",
            "yes" if each["reproduced"] else "no",
        ]
        for each in found
    ]
    return list(table(["", "claimed", "ours", "reproduced"], rows, left=2))


def print_outcome(found: list[Finding], lines: Iterable[str], closing: str, as_json: bool) -> None:
    """Prints the findings alone as JSON, or else between the experiment's tables and `closing`."""
    if as_json:
        click.echo(json.dumps({"findings": found}, indent=1, allow_nan=False))
        return
    for line in *lines, "", *findings_table(found), "", closing:
        click.echo(printable(line))
