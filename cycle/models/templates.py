"""Words with {placeholders}, for command lines and file names."""

from collections.abc import Mapping
from datetime import UTC, datetime
from string import Formatter

from opsda.support.times import stamp

Values = Mapping[str, str | int | datetime]

_SOME_TIME = datetime(2000, 1, 1, tzinfo=UTC)
COMMAND: Values = {
    "input": "",
    "output": "",
    "run": "",
    "member": 1,
    "start": _SOME_TIME,
    "end": _SOME_TIME,
    "hours": 1,
    "times": "",
}
"""What each kind of template may name, with a value of its type."""
OUTPUT: Values = {"member": 1, "start": _SOME_TIME, "time": _SOME_TIME, "hour": 1}
HOURLY: Values = {"member": 1, "folder": "", "name": "", "time": _SOME_TIME}


def fill(template: str, values: Values) -> str:
    """A time is YYYYMMDDHH unless it has a format, as in {start:%Y-%m-%d}. {{ is a brace."""
    parts = []
    for literal, name, form, conversion in Formatter().parse(template):
        parts.append(literal)
        if name is None:
            continue
        if name not in values or conversion:
            known = ", ".join(f"{{{known}}}" for known in values)
            raise ValueError(f"{{{name}}} is not one of {known}; write {{{{ and }}}} for braces")
        value = values[name]
        is_stamp = isinstance(value, datetime) and not form
        parts.append(stamp(value) if is_stamp else format(value, form or ""))  # type: ignore[arg-type]
    return "".join(parts)


def placeholders(template: str, known: Values) -> set[str]:
    """The names that it uses. Raises ValueError if it cannot be filled."""
    try:
        fill(template, known)
    except ValueError as error:
        raise ValueError(f"in {template!r}: {error}") from None
    return {name for _, name, _, _ in Formatter().parse(template) if name}
