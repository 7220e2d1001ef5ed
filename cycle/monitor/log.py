"""The operator's log: one line per event, as TIME LEVEL CYCLE EVENT TEXT."""

import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import Self

from opsda.support.terminal import printable
from opsda.support.times import STAMP, iso, stamp

LEVELS = ("INFO", "WARNING", "ERROR")
MAX_BYTES = 10 << 20
OLD_FILES = 9
_NAME = "log/opsda.log"
_LINE = re.compile(rf"(\S+Z) ({'|'.join(LEVELS)}) +({STAMP}|-) +(\S+) +(.*)")

Clock = Callable[[], datetime]


def now() -> datetime:
    """Gives the time of day, in UTC."""
    return datetime.now(UTC)


@dataclass(frozen=True)
class Entry:
    """One line of the log."""

    time: str
    level: str
    cycle: str
    event: str
    text: str

    def __str__(self) -> str:
        return f"{self.time} {self.level:7} {self.cycle:10} {self.event:11} {self.text}"


@dataclass(frozen=True)
class Log:
    """Writes to a run's log, if there is a `directory`, and to the terminal, if `echo` is set."""

    directory: Path | None
    echo: bool = True
    clock: Clock = now
    cycle: str = "-"

    def at(self, cycle: datetime) -> Self:
        """Gives the same log, with its lines marked as this cycle's."""
        return replace(self, cycle=stamp(cycle))

    def detail(self, event: str, *texts: str) -> None:
        """Writes lines to the file alone."""
        self._write("INFO", event, texts)

    def info(self, event: str, *texts: str) -> None:
        """Writes lines to the file and to standard output."""
        self._write("INFO", event, texts)
        for text in texts if self.echo else ():
            with suppress(OSError):  # a closed pipe must not stop a cycle
                print(f"{self.cycle}  {printable(text)}".removeprefix("-  "), flush=True)

    def warning(self, event: str, text: str) -> None:
        """Writes a warning to the file and to standard error."""
        self._write("WARNING", event, (text,))
        if self.echo:
            with suppress(OSError):
                print(
                    f"{self.cycle}  warning: {printable(text)}".removeprefix("-  "), file=sys.stderr
                )

    def error(self, event: str, text: str) -> None:
        """Writes an error to the file alone, since the command prints the one that it ends with."""
        self._write("ERROR", event, (text,))

    def _write(self, level: str, event: str, texts: tuple[str, ...]) -> None:
        if self.directory is None:
            return
        path = self.directory / _NAME
        # A log that cannot be written must not hide the error that it was to record.
        with suppress(OSError):
            path.parent.mkdir(exist_ok=True)
            handler = _Handler(path, maxBytes=MAX_BYTES, backupCount=OLD_FILES, encoding="utf-8")
            try:
                handler.end_torn_line()
                for text in texts:
                    entry = Entry(iso(self.clock()), level, self.cycle, event, printable(text))
                    handler.emit(logging.makeLogRecord({"msg": str(entry)}))
            finally:
                handler.close()


class _Handler(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        raise

    def end_torn_line(self) -> None:
        """Ends half a line that a full disk has left, so that the next does not continue it."""
        with open(self.baseFilename, "ab+") as file:
            if file.tell() and file.seek(-1, 2) >= 0 and file.read(1) != b"\n":
                file.write(b"\n")


def entries(directory: Path) -> Iterator[Entry]:
    """Reads the log's lines, oldest first, through the rotated files."""
    for suffix in [*(f".{n}" for n in range(OLD_FILES, 0, -1)), ""]:
        path = directory / f"{_NAME}{suffix}"
        with suppress(FileNotFoundError), path.open(encoding="utf-8", errors="replace") as file:
            yield from (Entry(*match.groups()) for line in file if (match := _LINE.match(line)))
