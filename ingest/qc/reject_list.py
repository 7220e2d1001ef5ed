"""The user's list of stations to reject.

72469                                   # everything from this station
7246*                                   # a pattern: * is any text, and ? any one character
03772 platform=sonde variable=wind      # only this
*     name=brightnessTemperature_7      # a quantity of the user's own
*     platform=ship from=2020-11-01 until=2020-11-03T12
"""

import fnmatch
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.ingest.grouping import distinct
from opsda.ingest.platforms import checked_platform, station_key
from opsda.ingest.qc.kinds import QUANTITIES, QUANTITY_OF
from opsda.ingest.text import doubtful_names, read_text
from opsda.obs.observations import STANDARD_VARIABLES, Observations
from opsda.obs.quantities import entry_for
from opsda.support.arrays import Mask
from opsda.support.errors import InputError
from opsda.support.times import parse_time, to_datetime64

_WORD = re.compile(r"""[\s,;]*(?:"((?:[^"]|"")*)"|(#.*)|([^\s,;"#]+)|("))""")
_HEADINGS = ("station", "stations", "station_id", "id")
_VARIABLES = {variable.label: (variable.label,) for variable in STANDARD_VARIABLES} | {
    name: tuple(each.label for each in STANDARD_VARIABLES if QUANTITY_OF[each] == quantity)
    for quantity, name in enumerate(QUANTITIES)
}
_KEYS = ("platform", "variable", "name", "from", "until")


@dataclass(frozen=True)
class Entry:
    """One line of a reject list."""

    station: str | None
    """None stands for every station."""
    platform: str | None = None
    variables: tuple[str, ...] = ()
    """In lower case. None at all stands for every variable."""
    start: datetime | None = None
    end: datetime | None = None
    is_pattern: bool = False
    """Whether * and ? in `station` stand for any text and any one character."""

    @property
    def names(self) -> list[str]:
        """The texts that must be spelled as the observations spell them."""
        return [name for name in (self.station, self.platform, *self.variables) if name]


def format_entry(station: str, platform: str = "", variable: str = "", comment: str = "") -> str:
    """One line of a reject list, which reads back to the same station whatever its name."""

    def quoted(text: str) -> str:
        text = " ".join(text.splitlines())
        plain = re.fullmatch(r"[\w./+-]+", text) and text.lower() not in _HEADINGS
        return text if plain else '"' + text.replace('"', '""') + '"'

    words = [quoted(station)]
    words += [f"platform={quoted(platform)}"] if platform else []
    key = "variable" if variable in _VARIABLES else "name"
    words += [f"{key}={quoted(variable)}"] if variable else []
    words += [f" # {' '.join(comment.split())}"] if comment else []
    return " ".join(words)


def read_reject_list(path: Path) -> list[Entry]:
    """Reads a reject list, and refuses it if any line cannot be understood."""
    entries = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            entry = _parse_line(line)
        except ValueError as error:
            causes = f"{path}: line {number}: {error}", *doubtful_names(path, [line])
            raise InputError("\n".join(causes)) from None
        entries += [entry] if entry else []
    return entries


def _parse_line(line: str) -> Entry | None:
    words = _words(line.replace("“", '"').replace("”", '"'))
    if not words or (not words[0][1] and words[0][0].lower() in _HEADINGS):
        return None
    (station, quoted), *rest = words
    if not quoted and "=" in station:
        raise ValueError(f"a line starts with a station, or with * for all, not with {station!r}")
    given = _conditions([word for word, _ in rest])
    variable = given.get("variable", "").lower()
    if variable and variable not in _VARIABLES:
        raise ValueError(
            f"unknown variable {variable!r}; choose from {', '.join(_VARIABLES)}, "
            "or write name= for a quantity of your own"
        )
    own = (given["name"].lower(),) if "name" in given else ()
    start, end = (parse_time(given[key]) if key in given else None for key in ("from", "until"))
    if start and end and end <= start:
        raise ValueError("until must be later than from")
    return Entry(
        None if station == "*" and not quoted else station_key(station),
        checked_platform(given["platform"]) if "platform" in given else None,
        _VARIABLES.get(variable, ()) + own,
        start,
        end,
        not quoted and bool({"*", "?"} & set(station)),
    )


def _words(line: str) -> list[tuple[str, bool]]:
    """Each word before any comment, and whether it stood in quotes."""
    words = []
    for match in _WORD.finditer(line.rstrip(" \t,;")):
        quoted, comment, plain, stray = match.groups()
        if stray:
            raise ValueError("a quotation mark is not closed")
        if comment is None:
            words.append((plain, False) if plain else (quoted.replace('""', '"'), True))
    return words


def _conditions(words: list[str]) -> dict[str, str]:
    given: dict[str, str] = {}
    while words:
        word = words.pop(0)
        if words and words[0].startswith("="):
            word += words.pop(0)
        if words and word.endswith("="):
            word += words.pop(0)
        key, _, value = word.partition("=")
        if key.lower() not in _KEYS or not value:
            raise ValueError(
                f"cannot read {word!r}; write one station per line, then any of "
                f"{'=, '.join(_KEYS)}=, and start a comment with #"
            )
        if key.lower() in given:
            raise ValueError(f"{key}= is given twice; use a line for each")
        given[key.lower()] = value
    return given


def listed(observations: Observations, entries: list[Entry]) -> Mask:
    """The rows that any entry names. Its time span includes `from` and excludes `until`."""
    o = observations
    found = np.zeros(len(o), bool)
    if not entries:
        return found
    names, index = distinct(o.station)
    keys = np.array([station_key(name) for name in names.tolist()], str)
    stations, rank = np.unique(keys, return_inverse=True)
    order = np.argsort(rank[index], kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(rank[index][order])) + 1)
    rows_of = dict(zip(stations.tolist(), parts, strict=False))
    labels, variable = o.variables()
    for entry in entries:
        rows = order if entry.station is None else rows_of.get(entry.station)
        if entry.station and entry.is_pattern:
            rows = np.flatnonzero(_matching(names.tolist(), entry.station)[index])
        if rows is None:
            continue
        match = np.ones(len(rows), bool)
        if entry.variables:
            named = [entry_for(label.lower(), entry.variables) is not None for label in labels]
            match &= np.array(named)[variable[rows]]
        if entry.platform:
            match &= o.platform[rows] == entry.platform
        if entry.start:
            match &= o.time[rows] >= to_datetime64(entry.start)
        if entry.end:
            match &= o.time[rows] < to_datetime64(entry.end)
        found[rows[match]] = True
    return found


def _matching(names: list[str], pattern: str) -> Mask:
    """A WMO number is matched with the leading zero that a spreadsheet has dropped."""
    matches = re.compile(fnmatch.translate(pattern.replace("[", "[[]"))).match
    keys = map(station_key, names)
    whole = [key.zfill(5) if key.isdigit() and len(key) == 4 else key for key in keys]
    return np.array(
        [
            bool(matches(key) or (len(key) != 5 and matches(name.upper())))
            for name, key in zip(names, whole, strict=True)
        ],
        bool,
    )
