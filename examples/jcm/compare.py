"""O−B of several runs side by side, on the values that all of them could compute.

python examples/jcm/compare.py FEEDBACK.nc FEEDBACK.nc...
"""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from opsda.cycle.monitor.statistics import TRIMMED
from opsda.ingest.observations.ioda.read import read_feedback
from opsda.obs.observations import Variable
from opsda.support.errors import OpsdaError
from opsda.support.terminal import table

ROWS = {
    "land surface pressure, hPa": ("land", Variable.SURFACE_PRESSURE, 0.01),
    "sonde temperature, K": ("sonde", Variable.TEMPERATURE, 1.0),
    "sonde eastward wind, m/s": ("sonde", Variable.EASTWARD_WIND, 1.0),
    "sonde northward wind, m/s": ("sonde", Variable.NORTHWARD_WIND, 1.0),
}
Departures = dict[str, dict[tuple[object, ...], float]]
"""For each of `ROWS`, O−B by the identity of the observed value."""


def departures(path: Path) -> Departures:
    """Of used and rejected values alike."""
    o, groups = read_feedback(path)
    found = {}
    for title, (platform, variable, scale) in ROWS.items():
        rows = (o.platform == platform) & (o.variable == variable) & np.isfinite(groups["ombg"])
        identity = o.station, o.time, o.lat, o.lon, np.nan_to_num(o.pressure), o.value
        keys = zip(*(column[rows].tolist() for column in identity), strict=True)
        found[title] = dict(zip(keys, scale * groups["ombg"][rows], strict=True))
    return found


def trimmed_rms(values: Sequence[float]) -> float:
    squares = np.sort(np.square(values))[: len(values) - int(TRIMMED * len(values))]
    return float(np.sqrt(squares.mean()))


def compare(runs: Sequence[Departures]) -> Iterator[tuple[str, ...]]:
    for title in ROWS:
        if shared := set.intersection(*(set(run[title]) for run in runs)):
            scores = (trimmed_rms([run[title][key] for key in shared]) for run in runs)
            yield title, f"{len(shared):,}", *(f"{score:.2f}" for score in scores)


def main(paths: Sequence[str]) -> None:
    if not paths or paths[0].startswith("-"):
        sys.exit(__doc__)
    try:
        rows = list(compare([departures(Path(path)) for path in paths]))
    except OpsdaError as error:
        sys.exit(f"error: {error}")
    if not rows:
        sys.exit("error: the files share no land or sonde value; give the same cycle of each run")
    numbers = [f"run {number}" for number in range(1, len(paths) + 1)]
    print(*(f"{number}: {path}" for number, path in zip(numbers, paths, strict=True)), sep="\n")
    print(*table(("RMS of O-B without the worst 1%", "values", *numbers), rows), sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
