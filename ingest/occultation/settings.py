"""The settings of [observations.occultation]. Needs no NumPy."""

from typing import Literal

from pydantic import Field

from opsda.support.settings import Section

Use = Literal["bending_angle", "refractivity", "off"]
_USE = (
    'What is assimilated of each profile: "bending_angle", which opsda init writes, or '
    '"refractivity", which suits a model with a low top. The other is only compared. With "off", '
    "BUFR files of occultations are skipped."
)


class OccultationSettings(Section):
    """Radio occultation."""

    use: Use = Field("bending_angle", description=_USE)
    thinning_m: float = Field(
        1000.0, ge=1, le=10_000, description="Keep one value of a profile in each layer this deep."
    )


class RunOccultationSettings(OccultationSettings):
    """Radio occultation."""

    # A run that was made before there were operators goes on without them.
    use: Use = Field("off", description=_USE)
