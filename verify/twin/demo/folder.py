"""The demo's directory. It takes over no other, and deletes nothing in its own."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from opsda import __version__
from opsda.cycle.settings import Settings
from opsda.cycle.store import lock
from opsda.cycle.store.run import SETTINGS, Run
from opsda.support import files
from opsda.support.times import stamp
from opsda.verify.experiments.common import claim

FORMAT = 1
FREE_RUN = "free-run"
FIGURE = "errors.png"
_MARKER = "opsda-demo.json"


def truth_file(directory: Path, time: datetime) -> Path:
    """Names the file of the true state at that time."""
    return directory / "truth" / f"{stamp(time)}.nc"


@contextmanager
def occupy(directory: Path, settings: Settings) -> Iterator[Path | None]:
    """The same demo is left to go on. Another is set aside, and the place of that is yielded."""
    claim(directory, _MARKER, "the demo")
    # The run's own lock must stay free for the driver.
    (directory / ".demo").mkdir(exist_ok=True)
    with lock.hold(directory / ".demo"):
        marker, aside = directory / _MARKER, None
        content = {"format": FORMAT, "version": __version__, "settings": settings.model_dump()}
        text = json.dumps(content, indent=1) + "\n"
        if marker.exists() and marker.read_bytes() != text.encode():
            aside = _set_aside(Run(directory, settings))
        files.write_text(marker, text)
        yield aside


def _set_aside(run: Run) -> Path:
    with lock.hold(run.directory):
        aside = run.new_aside()
        # Emptied first, so that a move that is cut short is not taken for a demo to go on with.
        files.write_text(aside / _MARKER, (run.directory / _MARKER).read_text(errors="replace"))
        files.write_text(run.directory / _MARKER, "")
        for path in sorted(run.directory.iterdir()):
            ours = path.is_dir() or path.name in (SETTINGS, FIGURE)
            if ours and path != aside.parent and not path.name.startswith("."):
                path.rename(aside / path.name)
    return aside
