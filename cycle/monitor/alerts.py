"""Runs the operator's own command when something needs attention."""

import os
import signal
import subprocess
from contextlib import suppress

from opsda.cycle.monitor.log import Log
from opsda.cycle.store.run import Run
from opsda.support.terminal import printable


def alert(run: Run, level: str, lines: list[str], log: Log) -> None:
    """Runs `alerts.command`, with the text on its standard input. A failure is only logged."""
    settings = run.settings.alerts
    if not settings.command or (level, settings.level) == ("warning", "error"):
        return
    text = "".join(f"{log.cycle} {level}: {printable(line)}\n" for line in lines)
    facts = {
        "OPSDA_RUN": str(run.directory.resolve()),
        "OPSDA_CYCLE": log.cycle,
        "OPSDA_LEVEL": level,
    }
    try:
        problem = _call(run, text.encode(), facts)
    except (OSError, ValueError) as error:
        problem = f"could not be started: {getattr(error, 'strerror', error)}"
    if problem:
        log.warning("alert", f"{settings.command[0]} {problem}; look at alerts.command")


def _call(run: Run, text: bytes, facts: dict[str, str]) -> str | None:
    settings = run.settings.alerts
    with subprocess.Popen(
        settings.command,
        cwd=run.directory,
        env=os.environ | facts,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    ) as process:
        try:
            process.communicate(text, settings.timeout.total_seconds())
        except subprocess.TimeoutExpired:
            return "did not finish in time"
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    return f"exited with status {process.returncode}" if process.returncode else None
