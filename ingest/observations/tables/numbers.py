"""Numbers as spreadsheets and people write them: 1234.5, 1234,5, 1 234,5 and 1,234.5."""

import re
import unicodedata
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "-", "--", "–", "—", "\\n"}
"""In lower case."""

_NO_NUMBER = re.compile(r"m|mm|nil|n\.[ad]\.?|nd|<na>|nat|[-/*?.x_]+|#[a-z/0]+[!?]?")
_WITH_UNIT = re.compile(r"([^a-zA-Z°º%℃℉]*\d)\s*([a-zA-Z°º%℃℉].{0,15})")
_SEXAGESIMAL = re.compile(
    r"""(\d+)\s*[°:\s]\s*([0-5]?\d(?:\.\d+)?)\s*(?:['′’:\s]\s*(?:([0-5]?\d(?:\.\d+)?)\s*["'′”]*)?)?"""
)
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
WIND_WORDS = {point.lower(): 22.5 * index for index, point in enumerate(_COMPASS.split())}
WIND_WORDS |= {"north": 0, "east": 90, "south": 180, "west": 270}
WIND_WORDS |= dict.fromkeys(("vrb", "var", "variable", "calm", "c"), float("nan"))
"""What stands in a column of wind directions in place of degrees."""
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
    """Reads a number, or raises ValueError. `mark` is the file's decimal mark, if it is known."""
    if (word := cell.strip().lower()) in MISSING or _NO_NUMBER.fullmatch(word):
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


def parse_measure(cell: str, mark: str | None) -> tuple[float, str]:
    """Reads a number that may have its unit after it, as 14.2 °C has."""
    try:
        return parse_number(cell, mark), ""
    except ValueError:
        if match := _WITH_UNIT.fullmatch(cell.strip()):
            return parse_number(match[1], mark), match[2]
        raise


def parse_degrees(cell: str, hemispheres: str) -> float:
    """Reads -12.5, 12.5°S or 12°30'S. `hemispheres` has the positive letter, then the negative."""
    text = _tidy(cell).upper().replace(",", ".")
    letter = re.fullmatch(rf"([{hemispheres}]?)\s*(-?)(\d.*?)\s*([{hemispheres}]?)", text)
    if letter is None or len("".join(letter.group(1, 2, 4))) > 1:
        return parse_number(text.rstrip("° "), ".")
    sign = -1 if "".join(letter.group(1, 2, 4)) in ("-", hemispheres[1]) else 1
    if parts := _SEXAGESIMAL.fullmatch(letter[3]):
        return sign * (int(parts[1]) + float(parts[2]) / 60 + float(parts[3] or 0) / 3600)
    return sign * parse_number(letter[3].rstrip("° "), ".")
