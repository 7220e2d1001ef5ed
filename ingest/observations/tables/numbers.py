"""Numbers as spreadsheets and people write them: 1234.5, 1234,5, 1 234,5 and 1,234.5."""

import re
import unicodedata
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "-", "--", "–", "—", "\\n"}
"""In lower case."""

_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = {mark: re.compile(rf"[+-]?\d*\{mark}\d+(?:[eE][+-]?\d+)?") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{other}\d{{3}})+(?:\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def _tidy(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).strip().lstrip("'")
    return _SPACING.sub("", plain.replace("−", "-").replace("–", "-"))


def decimal_mark(cells: Iterable[str], degrees: Iterable[str]) -> str | None:
    """The mark that a file's numbers show it to use, or None if they show neither or both.

    1,234 shows nothing, unless it is in `degrees`, which have no thousands.
    """
    marks = set()
    for texts, small in ((cells, False), (degrees, True)):
        for text in map(_tidy, set(texts)):
            if small or not _TWO_WAYS.fullmatch(text):
                marks |= {m for m in ".," if _PLAIN[m].fullmatch(text) and m in text}
                marks |= {m for m in ".," if _GROUPED[m].fullmatch(text) and not small}
    return marks.pop() if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None) -> float:
    """Raises ValueError with the reason. `mark` is the file's decimal mark, if that is known."""
    if cell.strip().lower() in MISSING:
        return float("nan")
    text = _tidy(cell)
    if mark is None and _TWO_WAYS.fullmatch(text):
        raise ValueError("could have a decimal mark or a thousands separator; write it without")
    for each in mark or ".,":
        if _GROUPED[each].fullmatch(text):
            text = text.replace("," if each == "." else ".", "")
            break
    try:
        return float(re.sub(r"(?<=\d)[dD](?=[+-]?\d)", "e", text).replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None


def parse_degrees(cell: str, hemispheres: str) -> float:
    """Also 12.5°S. `hemispheres` has the positive letter and then the negative."""
    text, sign = _tidy(cell).upper(), 1
    if match := re.fullmatch(rf"([\d.,]+)\s*°?\s*([{hemispheres}])", text):
        text, sign = match[1], 1 if match[2] == hemispheres[0] else -1
    return sign * parse_number(text.rstrip("° ").replace(",", "."), ".")
