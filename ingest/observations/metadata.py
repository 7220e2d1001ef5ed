"""The further columns of an observation file, which become `Observations.metadata`."""

import re
from collections.abc import Container
from difflib import get_close_matches

from opsda.obs.observations import COLUMNS

UNITS = {"impactParameterRO": "m", "earthRadiusCurvature": "m", "geoidUndulation": "m"}
"""Those that a built-in operator reads, and the unit that it expects. Others are not converted."""

_SPELLINGS = {
    "impactParameterRO": "impactparameterro impactparameter",
    "earthRadiusCurvature": "earthradiuscurvature earthradiusofcurvature radiusofcurvature",
    "geoidUndulation": "geoidundulation geoidheightabovereferenceellipsoid",
}
_KNOWN = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_RESERVED = (*COLUMNS, "cls")


def metadata_name(title: str, taken: Container[str] = ()) -> str:
    """The name under which a file's column is kept: its title, unless that is in use."""
    name = _KNOWN.get(re.sub(r"[\s_-]", "", title.lower()), title)
    while (
        name in taken
        or name.startswith("hofx0_")
        or get_close_matches(name.lower(), _RESERVED, 1, 0.9)
    ):
        name = f"other_{name}"
    return name
