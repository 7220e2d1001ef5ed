"""opsda.toml: read as people save it, and written with each setting explained."""

import re
import textwrap
import tomllib
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

from opsda.cycle.settings.fetch import WITH_SECRETS
from opsda.ingest.text import read_text
from opsda.support.errors import InputError
from opsda.support.settings import Section, Tables

_HEADER = """\
## Settings of this opsda run. A line with a single # shows a default: take the # away to
## change it. A change applies from the next cycle on.
"""
_QUOTED_OR_NO_BREAK = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|\xa0""")
_HINTS = {
    ("Invalid value", "Expected newline"): (
        'text, times and durations need straight quotes, as in interval = "6h", numbers a '
        "decimal point, and true and false small letters"
    ),
    ("Cannot declare",): "the file has that section already: move its settings there",
    ("Cannot overwrite",): "that setting is set twice: keep one",
}


def read_tables(path: Path) -> Tables:
    # Text that is pasted from a web page brings no-break spaces.
    """Reads a TOML file, and says how to mend one that is not valid."""
    text = _QUOTED_OR_NO_BREAK.sub(lambda found: found[1] or " ", read_text(path))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hints = [hint for starts, hint in _HINTS.items() if str(error).startswith(starts)]
        raise InputError("; ".join([f"{path}: not valid TOML: {error}", *hints])) from None


def presets() -> dict[str, Tables]:
    """Returns the tables of each preset, by its name."""
    files = sorted((resources.files("opsda.etc") / "presets").iterdir(), key=lambda f: f.name)
    return {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8"))
        for file in files
        if file.name.endswith(".toml")
    }


def render(settings: Section) -> str:
    """Writes every setting under its description. Those that were not given are comments."""
    return "\n".join([_HEADER, *_tables(settings, "")])


def _tables(section: Section, name: str) -> Iterator[str]:
    import tomlkit

    values, inner = section.model_dump(context=WITH_SECRETS), list[str]()
    if name:
        yield from [*_comment(section.__doc__), f"[{name}]", ""]
    for key, field in type(section).model_fields.items():
        if isinstance(getattr(section, key), Section):
            inner += _tables(getattr(section, key), f"{name}.{key}".lstrip("."))
            continue
        if (
            isinstance(items := getattr(section, key), list)
            and items
            and isinstance(items[0], Section)
        ):
            inner += _comment(field.description)
            for item in items:
                given = item.model_dump(exclude_unset=True, exclude_none=True, context=WITH_SECRETS)
                inner += [f"[[{name}.{key}]]", tomlkit.dumps(given)]
            continue
        yield from _comment(field.description)
        if values[key] is None:
            yield f"# {key} ="
        else:
            value = tomlkit.inline_table() if isinstance(values[key], dict) else None
            if value is not None:
                value.update(values[key])
            text = tomlkit.item(values[key] if value is None else value).as_string()
            yield f"{'' if key in section.model_fields_set else '# '}{key} = {text}"
        yield ""
    yield from inner


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(text or "", 96, initial_indent="## ", subsequent_indent="## ")
