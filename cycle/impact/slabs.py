"""Work on stored ensembles, a range of columns at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from opsda.cycle.store.states import read_state
from opsda.letkf.localization import Points
from opsda.parallel import communicator
from opsda.state.ensemble import Ensemble
from opsda.support.errors import OpsdaError
from opsda.support.times import iso

COLUMNS = 2048
"""The order of the additions follows from it, so it must not depend on the number of processes."""

T = TypeVar("T")
R = TypeVar("R")


class BlownUpError(OpsdaError):
    """A member of a forecast failed."""


def slabs(columns: int) -> list[slice]:
    """Cuts the grid's columns into ranges."""
    return [slice(first, first + COLUMNS) for first in range(0, columns, COLUMNS)]


def part_of(points: Points, slab: slice) -> Points:
    """Takes the points of one range of columns."""
    return Points(points.position[slab], points.height[slab])


def in_turns(function: Callable[[T], R], tasks: Sequence[T]) -> Iterator[R]:
    """The results in order, with only one for each process held at a time."""
    for first in range(0, len(tasks), communicator.size()):
        yield from communicator.share_out(function, tasks[first : first + communicator.size()])


def stored_mean(path: Path, columns: int) -> Ensemble:
    """Averages a stored ensemble, slab by slab. It raises if a member has blown up."""
    parts = communicator.share_out(_mean, [(path, slab) for slab in slabs(columns)])
    if failed := np.count_nonzero(np.any([unsound for _, unsound in parts], 0)):
        when = iso(parts[0][0].time)
        raise BlownUpError(f"{failed} members of its forecast failed or blew up before {when}")
    means = [mean for mean, _ in parts]
    fields = {name: np.concatenate([mean[name] for mean in means]) for name in means[0].fields}
    return replace(means[0], fields=fields)


def _mean(task: tuple[Path, slice]) -> tuple[Ensemble, list[bool]]:
    _, part = read_state(task[0], columns=task[1])
    with np.errstate(all="ignore"):
        return part.mean(), (~part.plausible_members()).tolist()
