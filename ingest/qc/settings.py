"""The settings of [qc]. Needs no NumPy."""

from pydantic import Field

from opsda.support.settings import Section

_BUDDY_CHECK = (
    "Keep a value that fails the background check if other stations around it share its "
    "departure, as in a storm; and reject a platform that is offset nearly everywhere."
)
_SEA_LEVEL_FALLBACK = (
    "Assimilate a report's sea-level pressure if its station pressure is rejected. It is "
    "otherwise used only where a report has no station pressure."
)


class QCSettings(Section):
    """Quality control."""

    background_check: float = Field(
        3.0,
        ge=0,
        description="Reject a value that is further from the background than this many times "
        "sqrt(spread² + error²). 0 is off.",
    )
    buddy_check: bool = Field(True, description=_BUDDY_CHECK)
    sea_level_fallback: bool = Field(True, description=_SEA_LEVEL_FALLBACK)
    thinning: bool = Field(
        True, description="Keep one value per box of each platform and variable."
    )
    thinning_km: float = Field(100.0, ge=1, le=5000, description="The width of a thinning box.")
    thinning_lnp: float = Field(
        0.05, ge=0.001, le=5, description="The depth of a thinning box, in ln(pressure)."
    )
    reject_list: str = Field(
        "", description="A text file that names stations to reject, one per line."
    )


class RunQCSettings(QCSettings):
    """Quality control."""

    # A run that was made before these existed goes on without them. opsda init switches them on.
    buddy_check: bool = Field(False, description=_BUDDY_CHECK)
    sea_level_fallback: bool = Field(False, description=_SEA_LEVEL_FALLBACK)
