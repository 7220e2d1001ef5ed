"""What the commands share: option types, tables and progress bars."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from opsda.support.errors import InputError
from opsda.support.times import parse_time

Progress = Callable[[str, float], None]
"""Is told the stage that is running, and the share of it that is done."""


def silent(stage: str, share: float) -> None:
    """The `Progress` for when nobody watches."""


class _Time(click.ParamType):  # type: ignore[type-arg,unused-ignore]  # generic in later releases
    name = "time"

    def convert(self, value: Any, param: Any, ctx: Any) -> datetime:
        try:
            return value if isinstance(value, datetime) else parse_time(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


TIME = _Time()
PATH = click.Path(path_type=Path, readable=False)  # the readers say what is wrong with a file
directory_argument = click.argument("directory", metavar="DIR", type=PATH)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="SECTION.KEY=VALUE",
    help="Override a setting. Repeatable.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


class ManyValues(click.Option):
    """An option that takes every word up to the next option, as in --from a.nc b.nc."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["multiple"] = True
        super().__init__(*args, **kwargs)


class Command(click.Command):
    """A command that understands `ManyValues` options."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Lets an option of many values take all the words up to the next option."""
        greedy = {name for p in self.params if isinstance(p, ManyValues) for name in p.opts}
        words: list[str] = []
        option = None
        for position, word in enumerate(args):
            if word == "--":
                words += args[position:]
                break
            if word.startswith("-"):
                name = word.partition("=")[0]
                option = name if name in greedy else None
            elif option and words[-1] != option:
                words.append(option)
            words.append(word)
        return super().parse_args(ctx, words)


class CommandTable(click.Group):
    """Loads a command's module on demand. The command has the name of that module."""

    def __init__(self, *args: Any, modules: dict[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.modules = modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Names the commands, in the table's order."""
        return list(self.modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Loads one command's module, and gives the command."""
        module = self.modules.get(cmd_name)
        return getattr(import_module(module), module.rpartition(".")[2]) if module else None


def printable(text: object) -> str:
    """Escapes line breaks and terminal controls, so that outside text cannot forge output."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> list[str]:
    """Aligned lines of plain text: the first `left` columns flush left, the others right."""
    cells = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on a terminal, and nothing under cron or in a pipe."""
    if not (sys.stderr.isatty() and sys.stdout.isatty()):
        yield silent
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
    ) as bar:
        task = bar.add_task("", total=1.0001, visible=False)  # never finished: the clock runs on
        yield lambda stage, share: bar.update(
            task, description=printable(stage), completed=share, visible=True
        )
