"""The cells of a table that hold words. Each parser raises ValueError with the reason."""

import re
import unicodedata

from opsda.ingest.observations.tables.numbers import MISSING
from opsda.ingest.platforms import SYNONYMS
from opsda.obs.observations import QC

MAX_NAME = 64
"""Characters in the name of a station or platform."""

_GUARDED = re.compile(r"'*\s*[=+\-@＝＋－＠]")
_REASONS = {reason.label: reason for reason in QC} | {"0": QC.OK}
_REASONS |= dict.fromkeys(("good", "valid", "pass", "passed", "accepted", "0.0"), QC.OK)
_REASONS |= dict.fromkeys(
    ("bad", "suspect", "doubtful", "invalid", "fail", "failed", "rejected"), QC.PROVIDER_MARK
)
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
    text = re.sub(r"^(\d+)\.0$", r"\1", parse_text(cell))  # pandas makes 72469.0 of a number
    text = unicodedata.normalize("NFC", text)  # macOS keeps an accent apart from its letter
    if len(text) > MAX_NAME:
        raise ValueError(f"is longer than {MAX_NAME} characters")
    return text


def as_word(cell: str) -> str:
    """A cell in lower case with underscores, or empty if it marks a missing value."""
    text = cell.strip().lower()
    return "" if text in MISSING else re.sub(r"[\s_-]+", "_", text)


def parse_platform(cell: str) -> str:
    """A platform under its usual name."""
    name = parse_name(cell).lower() if as_word(cell) else "unknown"
    return SYNONYMS.get(name, name)


def parse_reason(cell: str) -> QC:
    """A quality flag. Numbers but 0 are refused, since 1 is good to some and bad to others."""
    if (word := as_word(cell) or "ok") not in _REASONS:
        raise ValueError(
            f"is not ok, bad, nor a reason such as {QC.PROVIDER_MARK.label}; to use the values "
            'whatever their flags, set the column to "metadata" in observations.tables.columns'
        )
    return _REASONS[word]


def parse_flag(cell: str) -> bool:
    """Yes or no."""
    if (word := as_word(cell) or "no") not in _TRUTH:
        raise ValueError("is neither 1 nor 0")
    return _TRUTH[word]
