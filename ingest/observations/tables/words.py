"""The cells of a CSV file that hold words. Each parser raises ValueError with the reason."""

import difflib
import re
from collections.abc import Mapping

from opsda.ingest.observations.tables.numbers import MISSING
from opsda.ingest.platforms import SYNONYMS
from opsda.obs.observations import QC, STANDARD_VARIABLES, Variable
from opsda.obs.quantities import JEDI_NAMES, entry_for

MAX_NAME = 64
"""Characters in the name of a station or platform."""

_GUARDED = re.compile(r"'*\s*[=+\-@＝＋－＠]")
_VARIABLES = {
    name: variable
    for variable in STANDARD_VARIABLES
    for name in (variable.label, JEDI_NAMES[variable.label].lower())
} | {
    "air_temperature": Variable.TEMPERATURE,
    "surface_air_pressure": Variable.SURFACE_PRESSURE,
}
_REASONS = {reason.label: reason for reason in QC} | {"0": QC.OK}
_TRUTH = dict.fromkeys(("1", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "false", "no", "n"), False
)


def guard(text: str) -> str:
    """Puts an apostrophe before what a spreadsheet would run as a formula."""
    return f"'{text}" if _GUARDED.match(text) else text


def parse_text(cell: str) -> str:
    """A cell's text, without what kept a spreadsheet from running it or making it a number."""
    text = cell.strip()
    if text.startswith("'") and _GUARDED.match(text):
        text = text[1:]
    elif as_text := re.fullmatch(r'="(\d+)"', text):  # how people keep a leading zero in Excel
        text = as_text[1]
    return text


def parse_name(cell: str) -> str:
    """The name of a station or platform."""
    text = parse_text(cell)
    if len(text) > MAX_NAME:
        raise ValueError(f"is longer than {MAX_NAME} characters")
    return text


def as_word(cell: str) -> str:
    text = cell.strip().lower()
    return "" if text in MISSING else re.sub(r"[\s_-]+", "_", text)


def parse_platform(cell: str) -> str:
    name = parse_name(cell).lower() if as_word(cell) else "unknown"
    return SYNONYMS.get(name, name)


def parse_variable(cell: str, own: Mapping[str, str]) -> tuple[Variable, str]:
    """The variable, and its name if it is one of `own`, whose keys are made by `as_word`."""
    if (word := as_word(cell)) in _VARIABLES:
        return _VARIABLES[word], ""
    if entry := entry_for(word, own):
        return Variable.OTHER, own[entry] + word.removeprefix(entry)
    labels = [*JEDI_NAMES, *(name for name in own.values() if name not in JEDI_NAMES)]
    if close := difflib.get_close_matches(word, labels, 1, 0.8):
        raise ValueError(f"is unknown; did you mean {close[0]}?")
    raise ValueError(f"is not one of {', '.join(labels)}, nor named in observations.operators")


def parse_reason(cell: str) -> QC:
    if (word := as_word(cell) or "ok") not in _REASONS:
        raise ValueError(f"is not ok, nor a reason such as {QC.PROVIDER_MARK.label}")
    return _REASONS[word]


def parse_flag(cell: str) -> bool:
    if (word := as_word(cell) or "no") not in _TRUTH:
        raise ValueError("is neither 1 nor 0")
    return _TRUTH[word]
