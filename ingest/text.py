"""Text as people save it: any byte-order mark, UTF-16, a Windows code page, any line ends."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from opsda.ingest.content import check_file, read_head
from opsda.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 4096
MAX_BYTES = 64 << 20
"""The largest settings file, table or list."""
MAX_LINE = 1 << 20
"""Bytes in one line of an observation file."""
LEGACY = "cp1252"
"""Taken for text that is not Unicode. Code pages differ only outside ASCII."""


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:_SAMPLE:2], head[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None


def as_text(head: bytes) -> str | None:
    """The start of a file as text, for recognising it, or None if it is binary."""
    text = head.decode(marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff")
    sample = text[:_SAMPLE].rstrip("\0")
    return None if 100 * len(_CONTROL.findall(sample)) > len(sample) else text


def read_text(path: Path) -> str:
    """The whole of a small file, with \\n for each line end. An empty file gives ""."""
    if path.is_file() and path.stat().st_size == 0:
        return ""
    check_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES >> 20} MB; is it the right file?")
    data = path.read_bytes()
    if as_text(data[:_SAMPLE]) is None:
        raise InputError(f"{path}: is not a text file; save it as plain text in UTF-8")
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: byte {error.start} is not valid {encoding.upper()}; "
                "save the file again as UTF-8"
            ) from None
        # A line pasted from another file must not garble the lines that are UTF-8.
        text = "".join(map(_decode_line, data.splitlines(keepends=True)))
    # Ctrl-Z is the end-of-file mark of DOS.
    return re.sub("\r\r?\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def check_lines(path: Path) -> None:
    """Refuses a file with a line that would fill the memory. The error does not name the file."""
    start = 0  # of the line that has not ended yet
    with path.open("rb") as file:
        while block := file.read(MAX_LINE + 1):
            end = max(block.rfind(b"\n"), block.rfind(b"\r")) + 1
            if len(block) <= MAX_LINE:
                return
            if not end:
                raise InputError(
                    f"the line at byte {start:,} is longer than {MAX_LINE >> 20} MB, the limit; "
                    "is the file damaged?"
                )
            start = file.seek(start + end)


def open_lines(path: Path) -> TextIO:
    """Opens a file that a program wrote, to be read line by line."""
    check_lines(path)
    encoding = marked_encoding(read_head(path)) or "utf-8"
    return path.open(encoding="utf-8-sig" if encoding == "utf-8" else encoding, errors="replace")


def guessed_name(name: str) -> str:
    """What to say of a file whose code page had to be guessed, where a name depends on it."""
    return (
        f"is not UTF-8, so it was read as Windows-1252; if {name!r} is spelled wrongly, "
        "save the file as UTF-8"
    )


def doubtful_names(path: Path, names: Iterable[str]) -> list[str]:
    """A warning, or none, for names that `read_text` gave. A garbled one would match nothing."""
    foreign = sorted(name for name in names if not name.isascii())
    if not foreign or marked_encoding(data := path.read_bytes()):
        return []
    # The lines that are UTF-8 read the same either way.
    lines = [line for line in data.splitlines() if _decode_line(line).encode() != line]
    guessed = "\n".join(map(_decode_line, lines)).upper()
    return [f"{path}: {guessed_name(name)}" for name in foreign if name.upper() in guessed][:1]


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode(LEGACY, "replace")
