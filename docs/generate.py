"""Writes commands.md and settings.md from the code: python docs/generate.py"""

import json
from pathlib import Path

import click

from opsda.cli import opsda
from opsda.cycle.settings import FIXED, Settings
from opsda.support.settings import Section

NOTE = "<!-- Written by docs/generate.py. Change the code, and run it again. -->"


def commands(command=opsda, path="opsda"):
    """Each command with its full name, parents first."""
    yield path, command
    context = click.Context(command)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        yield from commands(command.get_command(context, name), f"{path} {name}")


def commands_page():
    lines = [NOTE, "", "# Commands", "", "TIME is ISO 8601 or `YYYYMMDDHH`, in UTC."]
    for path, command in commands():
        context = click.Context(
            command, info_name=path, terminal_width=96, **opsda.context_settings
        )
        text = command.get_help(context)
        lines += ["", f"## {path}", "", "```text", text, "```"]
    return "\n".join(lines) + "\n"


def settings_page():
    lines = [
        NOTE,
        "",
        "# Settings",
        "",
        "They are in `DIR/opsda.toml`, and `--set section.key=value` overrides one. A setting is",
        "used or refused, never ignored. One marked † is fixed once `opsda init` has run.",
        "A list stands in brackets, as in `--set 'products.pressures_hpa=[850,500]'`.",
    ]
    for name, section in Settings():
        lines += _section(name, section)
    return "\n".join(lines) + "\n"


def _section(name, section):
    lines = [
        "",
        f"## [{name}]",
        "",
        section.__doc__,
        "",
        "| Setting | Default | |",
        "|---|---|---|",
    ]
    defaults, inner = section.model_dump(), []
    for key, field in type(section).model_fields.items():
        if isinstance(getattr(section, key), Section):
            inner += _section(f"{name}.{key}", getattr(section, key))
            continue
        default = "unset" if defaults[key] is None else f"`{json.dumps(defaults[key])}`"
        mark = " †" * (f"{name}.{key}" in FIXED)
        lines.append(f"| `{key}`{mark} | {default} | {field.description} |")
    return lines + inner


PAGES = {"commands.md": commands_page, "settings.md": settings_page}

if __name__ == "__main__":
    for page, write in PAGES.items():
        Path(__file__).with_name(page).write_text(write(), encoding="utf-8")
