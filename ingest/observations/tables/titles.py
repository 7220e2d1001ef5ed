"""What the title of one column means, with any unit that stands in it."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from opsda.ingest.cf.units import Conversion, conversion
from opsda.ingest.observations import measured
from opsda.ingest.observations.tables import vocabulary
from opsda.ingest.observations.tables.vocabulary import IGNORE, METADATA, key
from opsda.ingest.observations.tables.zones import is_zone
from opsda.obs.quantities import entry_for

TEXT, NUMBER = "text", "number"
"""In place of a unit, as in `serial (text)`, these make a column metadata of that kind."""
NAMED, UNKNOWN = -2, -1
"""The ranks of a title that the settings name, and of one that has no meaning."""
HOFX = "hofx"
ATTACHED = ("unit", "error", "qc")
"""Columns that say something of another column."""
TIMES = ("time", "date", "hour")
UNITS = measured.UNITS | {"pressure": "Pa", "flight_level": "m"}
UNITS |= dict.fromkeys(("height", "station_height", "depth"), "m")
"""The unit that each kind of column is converted to."""

_LONGEST = 100
_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^(\[]*)[)\]]", re.DOTALL)
_BOUNDARY = re.compile(r"(?<=[^\W_])(?=[\W_])|(?<=[a-z0-9])(?=[A-Z])|$")
_SENSOR_HEIGHT = re.compile(r"(?i)(?:at)?[\s_]*(?<![\d.])(?:2|10)[\s_]?m(?![a-z/])")
_FILLER = re.compile(r"^(?:observation|observed|obs|report|measured|hourly)|(?:value|obs)$")
_STATISTIC = re.compile(r"(?i)\b(?:max|min|avg|mean|average|sum|total|std|gust)")
_DEGREES = re.compile(
    r"(?i)(?:°|(?:dec(?:imal)?[\s_]?)?deg(?:rees?)?|dd)?[\s_]*(?:[nsew]|north|south|east|west)?|rad"
)
_RANKS = {word: rank for rank, word in enumerate((*vocabulary.WORDS, *vocabulary.STATION_NAMES))}
# What these mean depends on the quantity: "in" is a length, but of a pressure it is inHg.
_SHORT = {("in", "Pa"): "inHg", ("inches", "Pa"): "inHg", ("ms", "m/s"): "m/s"}


class Title(NamedTuple):
    """The meaning of a title, which is `METADATA` if it has none that opsda knows."""

    meaning: str
    unit: str = ""
    of: str = ""
    """For one of `ATTACHED`, the meaning of the column that it belongs to, if the title says."""
    rank: int = UNKNOWN
    """Of two titles with one meaning, that with the lower rank counts."""


def to_si(unit: str, si: str) -> Conversion | None:
    """Finds the conversion of a unit as it is written in a table, such as m_s in `wind_m_s`."""
    if unit.upper() in ("", "SI") or not si:
        return Conversion()
    # To UDUNITS both are plain numbers, but they measure humidity in different ways.
    if (si == "%" and re.search("g|pp", unit.lower().replace("age", ""))) or (
        si == "kg/kg" and "%" in unit
    ):
        return None
    spelled = _SHORT.get((unit.lower(), si), unit)
    return conversion(spelled, si) or conversion(spelled.replace("_", "/"), si)


def is_unit(text: str) -> bool:
    """Whether a text is empty, or the unit of anything that a table may hold."""
    return any(to_si(text, si) for si in set(UNITS.values()))


def split_brackets(title: str) -> tuple[str, str]:
    """Parts `pressure (hPa)` into its name and its unit, which may be empty."""
    match = _BRACKETS.fullmatch(title)
    return (match[1], match[2].strip()) if match else (title, "")


class Titles:
    """Understands titles by the setting `columns`, the user's `own` quantities and usual names."""

    def __init__(self, named: Mapping[str, str], own: Collection[str]) -> None:
        self.own = tuple(own)
        self._own = {_as_name(name): name for name in own}
        self._named = {
            key(title): Title(IGNORE) if key(meant) == IGNORE else self.guess(meant)
            for title, meant in named.items()
        }

    def meaning(self, title: str) -> Title:
        """The meaning of a column. A unit in the file goes before one in the setting."""
        name, unit = split_brackets(title)
        if (named := self._named.get(key(title)) or self._named.get(key(name))) is None:
            return self.guess(title)
        stated = unit and (not named.unit or _fits(unit, named.meaning))
        return named._replace(unit=unit if stated else named.unit, rank=NAMED)

    def quantity(self, word: str) -> Title:
        """The meaning of a word in a column of variables."""
        if key(word) in map(key, measured.UNITS) and not self._own_name(word):
            return self.guess(word)
        found = self.meaning(word)
        return found._replace(meaning="surface_pressure") if found.meaning == "pressure" else found

    def is_quantity(self, meaning: str) -> bool:
        """Whether a column with this meaning holds observed values."""
        return meaning in measured.UNITS or bool(entry_for(meaning, self.own))

    def guess(self, title: str) -> Title:
        """The meaning of a title by the usual names alone."""
        name, unit = split_brackets(title)
        if len(title) > _LONGEST or unit.lower() in (TEXT, NUMBER):
            return Title(METADATA, unit)
        if re.fullmatch(r"hofx0_[1-9]\d*", title):
            return Title(HOFX)
        bare = self._word(name) if unit else None
        if bare and (bare.meaning not in UNITS or _fits(unit, bare.meaning)):
            return bare._replace(unit=unit)
        for cut in sorted({match.start() for match in _BOUNDARY.finditer(title)}, reverse=True):
            rest = re.sub(r"^in\s+(?![hH][gG])", "", title[cut:].strip(" _,/:-()[]"))
            if (found := self._word(title[:cut])) and (not rest or _fits(rest, found.meaning)):
                return found._replace(unit=rest or found.unit)
        if bare and not _STATISTIC.search(unit):
            return bare._replace(unit=unit)  # for the header to refuse its unit
        return Title(METADATA, unit)

    def _own_name(self, text: str) -> str | None:
        word = _as_name(text)
        entry = entry_for(word, self._own)
        return entry and self._own[entry] + word.removeprefix(entry)

    def _word(self, text: str) -> Title | None:
        if own := self._own_name(text):
            return Title(own)
        word, lowered = key(text), key(_SENSOR_HEIGHT.sub("", text))
        if word in vocabulary.STATION_NAMES:
            return Title("station", rank=_RANKS[word])
        if word not in vocabulary.WORDS and lowered in vocabulary.QUANTITY_WORDS:
            word = lowered
        if word not in vocabulary.WORDS:
            word = _FILLER.sub("", word)
        if word in vocabulary.WORDS:
            return Title(*vocabulary.WORDS[word], rank=_RANKS[word])
        for cut in _BOUNDARY.finditer(text):
            kind = vocabulary.WORDS.get(key(text[cut.start() :]), ("",))[0]
            owner = self._word(text[: cut.start()]) if kind in ATTACHED else None
            if owner and owner.meaning not in ATTACHED:
                return Title(kind, of=owner.meaning)
        return None


def _as_name(text: str) -> str:
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def _fits(unit: str, meaning: str) -> bool:
    """Whether the end of a title can be the unit of a column with this meaning."""
    if meaning in TIMES:
        return unit.lower() in ("local", "lt", "lst") or is_zone(unit)
    if meaning in ("lat", "lon"):
        return bool(_DEGREES.fullmatch(unit))
    if not re.search(r"[^\d\s.]", unit) and unit != "1":
        return False  # the 2 of temperature_2 is no factor
    possible = set(UNITS.values()) if meaning in ("value", "error") else {UNITS.get(meaning)}
    return any(si and to_si(unit, si) for si in possible)
