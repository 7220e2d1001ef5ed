"""The arguments and options that the commands on a run's scores share."""

from collections.abc import Callable
from typing import Any

import click

from opsda.support.terminal import PATH, TIME, ManyValues, set_option

folders_argument = click.argument("folders", metavar="DIR", nargs=-1, required=True, type=PATH)


def period_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds `since` and `until`."""
    since = click.option("--since", type=TIME, help="The first time. No spin-up is left out.")
    return since(click.option("--until", type=TIME, help="The last time.")(command))


def request_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Adds `overrides`, and one keyword for each field of a `Request`."""
    files: dict[str, Any] = {"cls": ManyValues, "type": PATH, "metavar": "FILE..."}
    options: list[Callable[..., Any]] = [
        click.option("--against", help="Reference analyses, in GRIB or NetCDF.", **files),
        click.option("--climatology", help="Mean fields, for anomaly correlation.", **files),
        click.option(
            "--compare",
            help="Other runs to set beside this one: a control, a free run.",
            cls=ManyValues,
            type=PATH,
            metavar="DIR...",
        ),
        click.option(
            "--forecasts",
            help="Folders that opsda forecast wrote from this run, to score by lead.",
            cls=ManyValues,
            type=PATH,
            metavar="DIR...",
        ),
        period_options,
        set_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command
