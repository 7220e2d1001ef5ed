"""A folder of FV3's restart files: its dates, its tiles, and variables across all of them."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from opsda.ingest.cf.record import Change, Record
from opsda.ingest.netcdf import open_dataset
from opsda.support.arrays import Floats
from opsda.support.errors import InputError
from opsda.support.times import iso

CORE, TRACERS, SURFACE_WIND, SURFACE = "fv_core.res", "fv_tracer.res", "fv_srf_wnd.res", "sfc_data"
_TILE = re.compile(r"(.*)fv_core\.res\.tile\d\.nc")


class Restart:
    """The restart of one time. Files are opened as they are needed, and closed by `stack`."""

    def __init__(self, path: Path, time: datetime | None, stack: ExitStack) -> None:
        self.path, self.time, self._stack = path, time, stack
        self._open: dict[str, Record] = {}
        found = filter(None, (_TILE.fullmatch(file.name) for file in path.iterdir()))
        # In operations the names carry a date in front, and a folder may hold several.
        self._dates = {prefix: self._date(prefix) for prefix in sorted({m[1] for m in found})}
        if not self._dates:
            hint = f"; try {path / 'RESTART'}" if (path / "RESTART").is_dir() else ""
            raise InputError(f"{path}: is a folder, but has no {CORE}.tile1.nc of FV3{hint}")

    @property
    def times(self) -> list[datetime]:
        """The dates of the restarts in the folder."""
        return sorted({date for date in self._dates.values() if date})

    @cached_property
    def prefix(self) -> str:
        """What stands in front of the names of this time's files."""
        fitting = [
            p for p, date in self._dates.items() if date == self.time or len(self._dates) == 1
        ]
        if not fitting:
            wanted = f"none is of {iso(self.time)}" if self.time else "cycle.start must name one"
            raise InputError(f"{self.path}: has {len(self._dates)} restarts, and {wanted}")
        return fitting[0]

    def has(self, kind: str, tile: int = 1) -> bool:
        """Says whether one tile's file of that kind is there."""
        return (self.path / f"{self.prefix}{kind}.tile{tile}.nc").exists()

    def file(self, name: str) -> Record:
        """Opens one of this time's files."""
        return self.beside(f"{self.prefix}{name}")

    def beside(self, name: str) -> Record:
        """Opens any file of the folder."""
        if name not in self._open:
            if not (path := self.path / name).exists():
                raise InputError(
                    f"{self.path}: lacks {path.name}; a restart needs all of its files"
                )
            self._open[name] = Record(path, self._stack.enter_context(open_dataset(path)), None)
        return self._open[name]

    def tiles(self, kind: str, count: int) -> list[Record]:
        """Opens each tile's file of one kind."""
        return [self.file(f"{kind}.tile{tile}.nc") for tile in range(1, count + 1)]

    def read(self, kind: str, name: str, count: int, finite: bool = False) -> Floats:
        """Reads a variable as (level, tile, y, x), top level first."""
        parts = [record.stored(name, finite=finite) for record in self.tiles(kind, count)]
        for record, part in zip(self.tiles(kind, count), parts, strict=True):
            if part.shape != parts[0].shape or part.ndim < 2:
                raise InputError(f"{record.path}: {name} has another shape than on the first tile")
        return np.stack([part.reshape(-1, *part.shape[-2:]) for part in parts], axis=1)

    def added(self, kind: str, name: str, step: Floats, lower: float = -np.inf) -> Iterator[Change]:
        """Yields each tile's change for an increment on (level, tile, y, x)."""
        for tile, record in enumerate(self.tiles(kind, step.shape[1])):
            increment = step[:, tile].reshape(record.stored(name, finite=False).shape)
            yield replace(record.added(name, None, increment, lower), part=record.path.name)

    def _date(self, prefix: str) -> datetime | None:
        with suppress(OSError, ValueError, IndexError, TypeError):
            current = (self.path / f"{prefix}coupler.res").read_text("latin-1").splitlines()[2]
            return datetime(*map(int, current.split()[:5]), tzinfo=UTC)  # type: ignore[misc, arg-type]
        with suppress(ValueError):
            return datetime.strptime(prefix, "%Y%m%d.%H%M%S.").replace(second=0, tzinfo=UTC)
        return None
