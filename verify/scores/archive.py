"""Any number of field files, looked up by valid time. Only the files of that time are opened."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from opsda.cycle.store.run import digest, sha256
from opsda.cycle.store.states import read_state
from opsda.ingest.content import check_file, read_head
from opsda.ingest.fields.field import Field, FieldFile
from opsda.ingest.fields.files import few, open_fields
from opsda.ingest.netcdf import open_dataset
from opsda.support import files
from opsda.support.errors import InputError
from opsda.support.times import iso, parse_time
from opsda.verify.scores.file_states import FileState, is_probability, variable_of
from opsda.verify.scores.states import ModelState, State

FORMAT = 2
"""Of the index. It rises whenever the readers find more in a file, so that it is read again."""
Time = datetime | None
Entry = dict[str, Any]


class Archive:
    """Gives the state at each valid time that some of the files have. Close it after use.

    `index` is a file that remembers what each file holds. If the files are `optional`, one that
    cannot be read is noted and passed over, since it may be on its way.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        index: Path | None = None,
        member: int | None = None,
        optional: bool = False,
    ) -> None:
        self.member, self.notes = member, list[str]()
        self._open: dict[Path, tuple[ExitStack, FieldFile]] = {}
        self._last_read: list[Path] = []
        self._entries: dict[Path, Entry] = {}
        self._by_time: dict[Time, list[Path]] = defaultdict(list)
        known = _read_index(index)
        for path in sorted(set(paths)):
            try:
                entry = self._entries[path] = self._entry(path, known.get(str(path.resolve())))
            except InputError as error:
                if not optional:
                    self.close()
                    raise
                self.notes.append(f"{error}; it is left out")
                continue
            self.notes += [f"{path}: {few(entry['damage'])}"] if entry["damage"] else []
            for text in entry["times"]:
                self._by_time[parse_time(text) if text else None].append(path)
        found = known | {str(path.resolve()): entry for path, entry in self._entries.items()}
        if index and found != known:
            found = {name: entry for name, entry in found.items() if Path(name).exists()}
            files.write_text(index, json.dumps({"format": FORMAT, "files": found}))

    @property
    def times(self) -> list[Time]:
        """The valid times, in order. None stands for fields that state no time."""
        return sorted(self._by_time, key=lambda time: iso(time) if time else "")

    def __contains__(self, time: Time) -> bool:
        return time in self._by_time

    def names(self, time: Time) -> list[str]:
        """Names the files of a time."""
        return [path.name for path in self._by_time[time]]

    def key(self, time: Time) -> str:
        """Gives a checksum, which changes whenever the fields of this time may have."""
        return digest({"files": sorted(self._entries[p]["sha256"] for p in self._sources(time))})

    def nearest_in_year(self, time: Time) -> Time:
        """Finds the time of a climatology that serves for this one: nearest day, then hour."""

        def apart(other: Time) -> tuple[int, int]:
            if not (time and other):
                return 999, 0
            days = abs(time.replace(2000).toordinal() - other.replace(2000).toordinal())
            hours = abs(time.hour - other.hour)
            return min(days, 366 - days), min(hours, 24 - hours)

        return min(self.times, key=apart)

    def state(self, time: Time) -> State:
        """Gives the state at this time, with the shortest forecast of each field."""
        if own := self._own(time):
            return own
        fields, orographies = self._fields(time)
        shortest: dict[object, timedelta] = {}
        for field in fields:
            key = field.name, field.level
            shortest[key] = min(shortest.get(key, timedelta.max), _lead(field))
        best = [field for field in fields if _lead(field) == shortest[field.name, field.level]]
        return FileState(best, orographies)

    def forecasts(self, time: Time) -> dict[timedelta, State]:
        """Gives each state that is valid at this time, by its lead."""
        if own := self._own(time):
            return {timedelta(0): own}
        fields, orographies = self._fields(time)
        return {
            lead: FileState([field for field in fields if _lead(field) == lead], orographies)
            for lead in sorted(set(map(_lead, fields)))
        }

    def close(self, keep: Iterable[Path] = ()) -> None:
        """Closes the open files. They open again when they are needed."""
        for path in set(self._open) - set(keep):
            self._open.pop(path)[0].close()

    def _own(self, time: Time) -> State | None:
        paths = [path for path in self._by_time[time] if self._entries[path]["own"]]
        if not paths:
            return None
        domain, ensemble = read_state(paths[0])
        if self.member is not None and ensemble.members > 1:
            if not 1 <= self.member <= ensemble.members:
                raise InputError(f"{paths[0]}: its members are 1 to {ensemble.members}")
            ensemble = ensemble.take([self.member - 1])
        return ModelState(domain, ensemble)

    def _sources(self, time: Time) -> list[Path]:
        """Orography does not change, so that of any time serves."""
        paths = self._by_time[time]
        if any(self._entries[path]["ground"] for path in paths):
            return paths
        return paths + [path for path, entry in self._entries.items() if entry["ground"]][:1]

    def _fields(self, time: Time) -> tuple[list[Field], list[Field]]:
        # Two times can be read together: a forecast's end, and its start for persistence.
        self.close(keep=[*self._sources(time), *self._last_read])
        self._last_read = self._sources(time)
        every = [field for path in self._sources(time) for field in self._file(path).fields]
        fields = [field for field in every if field.time == time]
        fields = [field for field in fields if variable_of(field) or is_probability(field)]
        members = sorted({field.member for field in fields if field.member is not None})
        if self.member is not None and len(members) > 1:
            if self.member not in members:
                have = ", ".join(map(str, members))
                raise InputError(f"{fields[0].path}: has no member {self.member}, only {have}")
            fields = [field for field in fields if field.member in (None, self.member)]
        return fields, [f for f in every if f.name == "surface_geopotential" and f.is_state]

    def _file(self, path: Path) -> FieldFile:
        if path not in self._open:
            stack = ExitStack()
            self._open[path] = stack, stack.enter_context(open_fields(path))
        return self._open[path][1]

    def _entry(self, path: Path, known: Entry | None) -> Entry:
        if not path.is_dir():  # a restart of FV3
            check_file(path)
        stamp = [path.stat().st_size, path.stat().st_mtime_ns]
        if known and known["stamp"] == stamp:
            return known
        entry = {"stamp": stamp, "sha256": sha256(path), "own": True, "ground": False, "damage": []}
        if time := _time_of_own_state(path):
            return entry | {"times": [iso(time)]}
        self.close()
        file = self._file(path)
        times = {iso(f.time) if f.time else "" for f in file.fields if variable_of(f)}
        ground = any(field.name == "surface_geopotential" for field in file.fields)
        if not times and not ground:
            raise InputError(
                f"{path}: has no temperature, wind, humidity, geopotential, vorticity or pressure, "
                f"only {few(sorted({field.name for field in file.fields}), ', ')}"
            )
        return entry | {
            "times": sorted(times),
            "own": False,
            "ground": ground,
            "damage": file.damage,
        }


def _lead(field: Field) -> timedelta:
    return (
        field.time - field.reference_time if field.time and field.reference_time else timedelta(0)
    )


def _time_of_own_state(path: Path) -> datetime | None:
    if path.is_dir() or not read_head(path).startswith(b"\x89HDF"):
        return None
    with open_dataset(path) as file:
        if "opsda_field" not in (file["T"].ncattrs() if "T" in file.variables else ()):
            return None
        return parse_time("1970010100") + timedelta(seconds=round(float(file["time"][...]) * 3600))


def _read_index(path: Path | None) -> dict[str, Entry]:
    """It only saves time, so one that cannot be read is made again."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        if path and (index := json.loads(path.read_bytes()))["format"] == FORMAT:
            return dict(index["files"])
    return {}
