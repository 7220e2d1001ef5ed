"""Words with {placeholders}, for command lines and file names."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from string import Formatter

from opsda.support.times import HOUR, MINUTE, format_duration, stamp

Values = Mapping[str, str | int | datetime]

_SOME_TIME = datetime(2000, 1, 1, tzinfo=UTC)
COMMAND: Values = {
    "input": "",
    "output": "",
    "boundary": "",
    "run": "",
    "member": 1,
    "start": _SOME_TIME,
    "end": _SOME_TIME,
    "hours": 1,
    "minutes": 1,
    "times": "",
}
"""What each kind of template may name, with a value of its type."""
OUTPUT: Values = {"member": 1, "start": _SOME_TIME, "time": _SOME_TIME, "hour": 1, "minute": 1}
HOURLY: Values = {"member": 1, "folder": "", "name": "", "time": _SOME_TIME}


def member_values(path: Path, number: int, time: datetime) -> Values:
    """Gives what a pattern for a member's other files may name."""
    # What follows the dot of wrfinput_d01.007 is no file type, and tells the members apart.
    name = path.name if path.suffix[1:].isdigit() else path.stem
    return {"member": number, "folder": str(path.parent), "name": name, "time": time}


def fill(template: str, values: Values) -> str:
    """Fills in a template. A time is YYYYMMDDHH unless it has a format. {{ is a brace."""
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
    """Lists the names that a template uses. Raises ValueError if it cannot be filled."""
    try:
        fill(template, known)
    except ValueError as error:
        raise ValueError(f"in {template!r}: {error}") from None
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def check_slot(command: Sequence[str], output: str, slot: timedelta) -> None:
    """Raises ValueError if the templates cannot name times that are `slot` apart."""
    if not slot % HOUR:
        return
    start = f"the backgrounds are {format_duration(slot)} apart (cycle.slot), so"
    if any("hours" in placeholders(word, COMMAND) for word in command):
        raise ValueError(f"{start} model.command needs {{minutes}} in place of {{hours}}")
    times = (_SOME_TIME + number * slot for number in range(60))
    names = {fill(output, {**OUTPUT, **lead_values(_SOME_TIME, time)}) for time in times}
    if len(names) < 60:
        raise ValueError(f"{start} model.output needs {{minute}}, or {{time}} with its minutes")


def lead_values(start: datetime, time: datetime) -> Values:
    """Gives what the name of an output may hold of its time."""
    lead = time - start
    return {"start": start, "time": time, "hour": lead // HOUR, "minute": lead // MINUTE}
