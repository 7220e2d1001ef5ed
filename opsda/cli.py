"""The command table. A command's module is loaded only when that command runs."""

import os
import signal
import sys
from types import FrameType

import click

from opsda import __version__
from opsda.parallel import communicator
from opsda.support.errors import OpsdaError, describe
from opsda.support.terminal import CommandTable, printable

COMMANDS = {
    "demo": "opsda.verify.commands.demo",
    "init": "opsda.cycle.commands.init",
    "check": "opsda.cycle.commands.check",
    "fetch": "opsda.cycle.commands.fetch",
    "cycle": "opsda.cycle.commands.cycle",
    "forecast": "opsda.cycle.commands.forecast",
    "status": "opsda.cycle.commands.status",
    "log": "opsda.cycle.commands.log",
    "explain": "opsda.cycle.commands.explain",
    "rewind": "opsda.cycle.commands.rewind",
    "crontab": "opsda.cycle.commands.crontab",
    "ingest": "opsda.ingest.command",
    "analyse": "opsda.cycle.commands.analyse",
    "verify": "opsda.verify.commands.verify",
    "impact": "opsda.verify.commands.impact",
    "stations": "opsda.verify.commands.stations",
    "tune": "opsda.verify.commands.tune",
    "report": "opsda.verify.commands.report",
    "experiment": "opsda.verify.commands.experiment",
}


@click.group(
    cls=CommandTable, modules=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="opsda")
def opsda() -> None:
    """Ensemble data assimilation for the global atmosphere.

    Exit status: 0 done or nothing due, 1 the work failed, 2 bad usage, settings or input,
    75 another driver holds the run.
    """


def run(arguments: list[str]) -> int:
    """Runs a command line, and returns its exit status."""
    try:
        return int(opsda.main(arguments, "opsda", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        return _fail("interrupted", 1)
    except OpsdaError as error:
        return _fail(str(error), error.exit_status)
    except (MemoryError, OSError) as error:
        return _fail(describe(error), 1)


def _fail(message: str, status: int) -> int:
    for line in message.split("\n"):
        print(f"opsda: {printable(line)}", file=sys.stderr)
    return status


def _stop(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main() -> None:
    """Runs the command line of this process, and exits."""
    signal.signal(signal.SIGTERM, _stop)
    # Idle OpenMP threads would otherwise spin, and starve whatever shares the machine.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    try:
        communicator.join()
    except OpsdaError as error:
        sys.exit(_fail(str(error), error.exit_status))
    status = 1
    try:
        status = run(sys.argv[1:])
    finally:
        communicator.leave(status)
    sys.exit(status)
