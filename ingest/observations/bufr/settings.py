"""The settings of [observations.bufr]. Needs no NumPy."""

from pydantic import Field

from opsda.support.settings import Section


class BufrSettings(Section):
    """How the marks in BUFR files are read."""

    satwind_confidence: float = Field(
        80.0,
        ge=0,
        le=100,
        description="Mark a satellite wind if its producer's quality index is under this many "
        "per cent. 0 marks none. It applies when a file is read.",
    )
