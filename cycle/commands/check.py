"""opsda check"""

from pathlib import Path

import click

from opsda.cycle.store.run import require_run
from opsda.support.terminal import directory_argument, printable, set_option


@click.command()
@directory_argument
@set_option
def check(directory: Path, overrides: tuple[str, ...]) -> int:
    """Try the settings, files, grid and a short forecast, and say what is wrong.

    Two members run for two hours (or two of cycle.slot), through the launcher if there is one.
    The run is left as it is.
    """
    require_run(directory)

    from opsda.cycle.monitor.checkup import Checkup

    def report(verdict: str, part: str, text: str) -> None:
        print(f"{verdict:8} {part:13} {printable(text)}", flush=True)

    return Checkup(directory, overrides, report)()
