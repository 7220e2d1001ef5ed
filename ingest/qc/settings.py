"""The settings of [qc]. Needs no NumPy."""

from pydantic import Field

from opsda.support.settings import Section


class QCSettings(Section):
    """Quality control."""

    background_check: float = Field(
        3.0,
        ge=0,
        description="Reject a value that is further from the background than this many times "
        "sqrt(spread² + error²). 0 is off.",
    )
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
