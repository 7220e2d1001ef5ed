"""Why the next cycle has not run, as the driver leaves it for `opsda status`."""

import json
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from opsda.support import files
from opsda.support.errors import OpsdaError
from opsda.support.times import iso

FAILURE = "failure"
WAITING = "waiting"
RUNNING = "running"
"""Its text is the cycle that a driver is at. With no driver there, it is the trace of a kill."""
GOAL = "goal"
"""Its text is the cycle that the last call was told to run until."""
FORMAT = 1


def read(directory: Path, kind: str) -> dict[str, str] | None:
    """Reads a notice, if it stands: its "text", and "since" when."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        notice = json.loads(_path(directory, kind).read_bytes())
        return {"since": str(notice["since"]), "text": str(notice["text"])}
    return None


def post(directory: Path, kind: str, text: str, time: datetime) -> bool:
    """Leaves a notice, and tells whether it is news. Cron meets the same trouble at each call."""
    standing = read(directory, kind)
    since = standing["since"] if standing and _gist(standing["text"]) == _gist(text) else None
    with suppress(OpsdaError):  # the trouble may be that nothing can be written
        notice = {"format": FORMAT, "since": since or iso(time), "text": text}
        files.write_text(_path(directory, kind), json.dumps(notice))
    return since is None


def clear(directory: Path, kind: str) -> None:
    """Takes a notice down."""
    files.remove(_path(directory, kind))


def killed(running: dict[str, str]) -> str:
    """Words the trace that a killed driver has left."""
    return (
        f"the driver was killed during cycle {running['text']}, which the next call runs again; "
        "if it recurs, look at the machine's memory and at time limits"
    )


def _gist(text: str) -> str:
    return re.sub(r"[\d,.]+ MB", "", text)


def _path(directory: Path, kind: str) -> Path:
    return directory / "log" / f"{kind}.json"
