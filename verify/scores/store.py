"""DIR/scores: a file for each cycle and kind of score, which outlives the cycle's fields."""

import fcntl
import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from opsda.grids.cubed_sphere import CubedSphere
from opsda.ingest.fields.grids import LatLonGrid, PointGrid, ReducedGrid
from opsda.support import files
from opsda.support.errors import InputError
from opsda.verify.scores.places import AnyGrid, cells
from opsda.verify.scores.sheets import Sheets

FORMAT = 1
FOLDER = "scores"
DAMAGE = OSError, ValueError, LookupError, TypeError, EOFError, BadZipFile, NotImplementedError
"""What reading a damaged file of the store may raise."""


@dataclass(frozen=True, eq=False)
class Record:
    """One file of the store."""

    path: Path
    time: datetime
    """The valid time."""
    about: dict[str, Any]
    """`data` names the states that were scored, and `recipe` all else that the scores rest on."""
    tables: dict[str, Any]
    """Structured arrays."""


@dataclass(eq=False)
class Store:
    """Reads and writes the records in a folder."""

    folder: Path
    _grids: dict[str, AnyGrid] = field(default_factory=dict)

    def read(self, name: str, time: datetime) -> Record | None:
        """Reads a record. It gives None for one that is missing or damaged."""
        path = self.folder / f"{name}.npz"
        try:
            with np.load(path) as file:
                about = json.loads(file["about"].tobytes())
                if about["format"] == FORMAT:
                    return Record(path, time, about, {n: file[n] for n in about["tables"]})
                newer = about["format"] > FORMAT
        except DAMAGE:
            return None
        if newer:
            raise InputError(f"{path}: has format {about['format']}, from a newer opsda; upgrade")
        return None

    def write(
        self,
        name: str,
        time: datetime,
        about: dict[str, Any],
        tables: Mapping[str, pd.DataFrame],
        sheets: Sheets | None = None,
        extra: Mapping[str, pd.DataFrame] | None = None,
    ) -> Record:
        """Writes a record. `sheets` and the `extra` tables are read only on request."""
        path, packed = self.folder / f"{name}.npz", {n: _pack(t) for n, t in tables.items()}
        about = about | {"format": FORMAT, "tables": list(tables)}
        arrays = {name: _pack(table) for name, table in (extra or {}).items()}
        if sheets:
            about["grid"] = self._keep_grid(sheets.grid)
            arrays |= sheets.pack()
        text = np.frombuffer(json.dumps(about, sort_keys=True).encode(), np.uint8)
        save_arrays(path, {"about": text, **packed, **arrays})
        return Record(path, time, about, packed)

    def sheets(self, record: Record) -> Sheets | None:
        """Reads a record's maps, if it has any."""
        try:
            with np.load(record.path) as file:
                return Sheets.unpack(self._grid(record.about["grid"]), file)
        except DAMAGE:
            return None

    def extra(self, record: Record, name: str) -> pd.DataFrame | None:
        """Reads one of a record's extra tables."""
        try:
            with np.load(record.path) as file:
                return _unpack(file[name])
        except DAMAGE:
            return None

    def _keep_grid(self, grid: AnyGrid) -> str:
        if (key := cells(grid).key) not in self._grids:
            self._grids[key] = grid
            arrays: dict[str, Any] = {"lon": grid.lon, "lat": grid.lat}
            if isinstance(grid, CubedSphere):
                arrays = {"ne": grid.ne}
            elif isinstance(grid, LatLonGrid):
                arrays = {"latitudes": grid.latitudes, "longitudes": grid.longitudes}
            elif isinstance(grid, ReducedGrid):
                arrays = {"latitudes": grid.latitudes, "counts": grid.counts}
            # Several workers may come upon a grid at once.
            save_arrays(own := self.folder / "grids" / f".{key}-{os.getpid()}", arrays)
            own.replace(own.with_name(f"{key}-v{FORMAT}.npz"))
        return key

    def _grid(self, key: str) -> AnyGrid:
        if key not in self._grids:
            with np.load(self.folder / "grids" / f"{key}-v{FORMAT}.npz") as file:
                if "ne" in file:
                    self._grids[key] = CubedSphere(int(file["ne"]))
                else:
                    kind: Any = ReducedGrid if "counts" in file else LatLonGrid
                    self._grids[key] = (PointGrid if "lon" in file else kind)(**file)
        return self._grids[key]


@contextmanager
def open_store(directory: Path) -> Iterator[Store]:
    """Opens a run's store, once no other process has it. A read-only run gets a temporary one."""
    folder = directory / FOLDER
    try:
        folder.mkdir(exist_ok=True)
        descriptor = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError:
        with tempfile.TemporaryDirectory() as passing:
            for kept in folder.rglob("*.npz"):
                link = Path(passing, kept.relative_to(folder))
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(kept.resolve())
            yield Store(Path(passing))
        return
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield Store(folder)
    finally:
        os.close(descriptor)


def gathered(records: Sequence[Record], name: str) -> pd.DataFrame:
    """Joins one table of all the records, with their times. Without rows, it has no columns."""
    having = [record for record in records if len(record.tables.get(name, ()))]
    if not having:
        return pd.DataFrame()
    # Records of an earlier release lack some columns.
    alike = groupby((record.tables[name] for record in having), lambda rows: rows.dtype.names)
    table = pd.concat([_unpack(np.concatenate(list(rows))) for _, rows in alike], ignore_index=True)
    times = np.array([record.time.replace(tzinfo=None) for record in having], "datetime64[s]")
    times = np.repeat(times, [len(record.tables[name]) for record in having])
    table.insert(0, "time", pd.to_datetime(times, utc=True))
    return table


def save_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Writes arrays to a file that appears whole or not at all."""
    with files.atomic(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def _pack(table: pd.DataFrame) -> Any:
    """Text is stored as UTF-8, a quarter of the size of NumPy's own."""
    columns = []
    for name in table:
        if pd.api.types.is_numeric_dtype(table[name]):
            columns.append(table[name].to_numpy())
        else:
            index, texts = pd.factorize(table[name])
            columns.append(np.array([text.encode() for text in texts], "S")[index])
    return np.asarray(np.rec.fromarrays(columns, names=list(table)))  # type: ignore[call-overload]


def _unpack(array: Any) -> pd.DataFrame:
    columns = {name: array[name] for name in array.dtype.names}
    for name, column in columns.items():
        if column.dtype.kind == "S":
            index, texts = pd.factorize(column.astype(object))
            columns[name] = np.array([text.decode() for text in texts], object)[index]
    return pd.DataFrame(columns)
