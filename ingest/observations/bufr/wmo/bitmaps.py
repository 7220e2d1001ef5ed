"""Quality information that follows a report, and finds its values through a bitmap."""

from collections.abc import Iterator, Sequence

QUALITY_OPERATORS = range(222_000, 238_000)
_QUALITY_FOLLOWS, _REUSE, _DATA_PRESENT = 222_000, 237_000, 31031
_SECTIONS = (_QUALITY_FOLLOWS, 223_000, 224_000, 225_000, 232_000, 235_000)


def judged_by_bitmaps(codes: Sequence[int], values: Sequence[float]) -> Iterator[tuple[int, int]]:
    """The places of each value and of an element of class 33 that judges it (operator 222000).

    A bitmap has a bit for each of the last elements before the first operator, and 0 picks one.
    """
    first = next((at for at, code in enumerate(codes) if code in QUALITY_OPERATORS), len(codes))
    elements = [at for at in range(first) if codes[at] < 100_000]
    bitmap: list[float] = []
    picked: Iterator[int] | None = None
    section = 0
    for at in range(first, len(codes)):
        code = codes[at]
        if code in _SECTIONS:
            section, picked = code, None
            if codes[at + 1 : at + 2] != [_REUSE]:
                bitmap = []
        elif code == _DATA_PRESENT:
            bitmap.append(values[at])
        elif section == _QUALITY_FOLLOWS and code // 1000 == 33:
            if picked is None:
                pairs = zip(elements[-len(bitmap) :], bitmap, strict=False)
                picked = iter([element for element, bit in pairs if bit == 0])
            if (judged := next(picked, None)) is not None:
                yield judged, at
