"""The names of platforms, and how stations are told apart. Needs no NumPy."""

import difflib
import re
import unicodedata

PLATFORMS = (
    *("sonde", "pilot", "aircraft", "land", "ship", "buoy", "satwind", "profiler", "radar"),
    *("scatterometer", "retrieval", "bogus", "gnssro", "gridded", "unknown"),
)
"""Those that the readers give. A CSV or IODA file may bring others."""
SOUNDINGS = ("sonde", "pilot", "profiler", "radar")
"""Platforms that report many levels over one station."""

_USUAL_WORDS = {
    "sonde": ("radiosonde", "raob", "rawinsonde", "temp", "adpupa"),
    "pilot": ("pibal",),
    "aircraft": ("amdar", "acars", "airep", "aircft", "aircar"),
    "land": ("synop", "metar", "adpsfc"),
    "ship": ("sfcshp",),
    "satwind": ("amv", "satwnd"),
    "gnssro": ("gpsro",),
}
SYNONYMS = {word: platform for platform, words in _USUAL_WORDS.items() for word in words}
_AIRCRAFT_PROFILES = [hundred + kind for hundred in (300, 400, 500) for kind in range(30, 36)]
_REPORT_TYPES = {  # NCEP's PrepBUFR code table for TYP
    "sonde": (120, 122, 132, 182, 220, 222, 232),
    "pilot": (221,),
    "aircraft": (130, 131, 133, 134, 135, 230, 231, 233, 234, 235, *_AIRCRAFT_PROFILES),
    "land": (181, 183, 187, 188, 192, 193, 195, 281, 284, 287, 288, 292, 293, 295),
    "ship": (180, 194, 280, 294),
    "buoy": (282,),
    "satwind": range(240, 261),
    "profiler": (126, 223, 227, 228, 229),
    "radar": (224,),
    "scatterometer": (285, 286, 289, 290, 291),
    "bogus": (111, 112, 191, 210),
}
SHARED_IDS = {
    "",
    "SHIP",
    "MASKSTID",
    "BUOY",
    "UNKNOWN",
    "MISSING",
    "NONE",
    "PLAT",
    "RIGG",
    "XX999",
}


def checked_platform(name: str, also: tuple[str, ...] = ()) -> str:
    """A platform's name as a user typed it. Raises ValueError for what looks like a slip."""
    typed = name.strip().lower()
    known = (*PLATFORMS, *also)
    if typed in known:
        return typed
    if not typed or "," in typed:
        raise ValueError(f'{name!r} is not one platform; write several like ["ship", "buoy"]')
    close = difflib.get_close_matches(typed, [*known, *SYNONYMS], 1, 0.75)
    if close and not any(typed.startswith(f"{word}_") for word in (*known, *SYNONYMS)):
        raise ValueError(
            f"unknown platform {name!r}; did you mean {SYNONYMS.get(close[0], close[0])}?"
        )
    return typed


def platform_of_report_type(number: int) -> str:
    """The platform of one of NCEP's report types."""
    return next((name for name, types in _REPORT_TYPES.items() if number in types), "unknown")


def platform_in(text: str) -> str | None:
    """The first platform that a title or a camelCase name speaks of."""
    for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", text):
        for form in (word.lower(), word.lower().removesuffix("s")):
            if form in SYNONYMS or form in PLATFORMS:
                return SYNONYMS.get(form, form)
    return None


def station_key(station: str) -> str:
    """Equal for two spellings of one station. Spreadsheets drop the zero of 03772."""
    key = " ".join(unicodedata.normalize("NFC", station).upper().split())
    if re.fullmatch(
        r"\d+[.,]0{1,2}|\d[.,]\d{4,}E\+0?[4-6]", key
    ):  # a number, as spreadsheets save it
        key = f"{float(key.replace(',', '.')):.0f}"
    return key.lstrip("0") or "0" if key.isdigit() else key


def is_anonymous(station: str) -> bool:
    """Whether the name is empty, or one that many stations use."""
    key = station_key(station)
    is_serial = key.startswith("##")  # NCEP numbers the nameless reports of each file
    return is_serial or key in SHARED_IDS or set(key) <= set("X/0")
