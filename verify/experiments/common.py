"""What the experiments share: options, results that survive an interruption, and figures.

Importing this loads neither NumPy nor matplotlib, so that --help is quick.
"""

import json
import math
import os
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from opsda import __version__
from opsda.support import files
from opsda.support.errors import InputError
from opsda.support.settings import flatten
from opsda.support.terminal import PATH

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's, which stay apart under colour blindness."""
GREY = "#777777"
_SET_UP = "experiment.json"

Function = TypeVar("Function", bound=Callable[..., Any])


def output_option(default: str) -> Callable[[Function], Function]:
    """Makes an experiment's option --output."""
    return click.option(
        "--output",
        type=PATH,
        default=default,
        show_default=True,
        metavar="DIR",
        help="For results and figures. Runs that are already there are not repeated.",
    )


def seeds_option(default: int) -> Callable[[Function], Function]:
    """Makes an experiment's option --seeds."""
    return click.option(
        "--seeds",
        type=click.IntRange(1, 100),
        default=default,
        show_default=True,
        help="How many times to repeat it, with other weather and other errors.",
    )


class Results:
    """An experiment's folder. Each run is saved as it ends, so that a second call resumes.

    `set_up` is all that a run depends on besides its name. Leave out the number of seeds, so that
    more can be added later.
    """

    def __init__(self, directory: Path, experiment: str, set_up: Mapping[str, Any]) -> None:
        self.directory = directory
        self._header = {"format": FORMAT, "experiment": experiment, "set_up": _plain(set_up)}
        claim(directory, _SET_UP, "an experiment's results")
        path = directory / _SET_UP
        if not path.exists():
            _write(path, self._header)
        there = flatten(_read(path) or {})
        for name, value in flatten(self._header).items():
            if there.get(name) != value:
                raise InputError(
                    f"{directory}: holds results with {name.removeprefix('set_up.')} = "
                    f"{there.get(name)}, not {value}; choose another --output, or remove it"
                )

    def run(self, name: str, compute: Callable[[], Any]) -> Any:
        """What `compute` returns, as JSON gives it back: arrays are lists, and NaN is None."""
        path = self.directory / "runs" / f"{name}.json"
        saved = _read(path)
        if saved is None or "result" not in saved:
            saved = {"format": FORMAT, "version": __version__, "result": _plain(compute())}
            _write(path, saved, indent=None)
        return saved["result"]

    def save(self, summary: Mapping[str, Any]) -> Path:
        """Writes results.json."""
        path = self.directory / "results.json"
        _write(path, {**self._header, "version": __version__, **_plain(summary)})
        return path

    def figure(self, name: str, width: float, height: float) -> AbstractContextManager["Figure"]:
        """Opens a figure, which is saved under this name when its block ends."""
        return figure(self.directory / f"{name}.png", width, height)


def claim(directory: Path, marker: str, what: str) -> None:
    """Makes the directory, unless it holds something other than the work that `marker` marks."""
    if os.path.lexists(directory) and not directory.is_dir():
        raise InputError(f"{directory}: is not a directory; name one for {what}")
    directory.mkdir(parents=True, exist_ok=True)
    held = [name for name in os.listdir(directory) if not name.startswith(".")]
    if held and not (directory / marker).is_file():
        raise InputError(
            f"{directory}: holds other things ({min(held)}); name a new or empty directory for "
            f"{what}"
        )


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator["Figure"]:
    """Yields a figure of this size in inches, in the experiments' style, and then saves it."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    from opsda.ingest.maps import save_figure

    style: dict[Any, Any] = {
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": "medium",
        "legend.frameon": False,
        "font.size": 9,
    }
    with matplotlib.rc_context(style):
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        save_figure(drawing, path)


def mean_and_error(values: Sequence[float]) -> tuple[float, float | None]:
    """The mean over seeds, and its standard error if there are several."""
    error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return statistics.fmean(values), error


def plus_minus(values: Sequence[float], decimals: int = 2) -> str:
    """Writes a mean with its standard error."""
    mean, error = mean_and_error(values)
    return f"{mean:.{decimals}f}" + ("" if error is None else f" ± {error:.{decimals}f}")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _read(path: Path) -> dict[str, Any] | None:
    """None for a file that is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def _write(path: Path, content: Mapping[str, Any], indent: int | None = 1) -> None:
    files.write_text(path, json.dumps(content, indent=indent, allow_nan=False) + "\n")
