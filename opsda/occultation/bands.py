"""(O−B)/B by height, as a cycle's summary holds it and as people read it. Needs no NumPy."""

from collections import defaultdict
from collections.abc import Iterable
from math import sqrt
from typing import TypedDict

HEADER = "variable", "km", "compared", "used", "(O-B)/B mean, %", "rms, %", "expected, %"


class Band(TypedDict):
    """(O−B)/B of one variable, in per cent. A bending angle's heights are impact heights."""

    variable: str
    from_km: int
    to_km: int
    count: int
    used: int
    mean: float
    rms: float
    expected: float
    """The RMS that the background's spread and the observations' errors lead one to expect."""


def pooled(bands: Iterable[Band]) -> list[Band]:
    """Joins the bands of several cycles, into one for each variable and height."""
    alike = defaultdict(list)
    for band in bands:
        alike[band["variable"], band["from_km"], band["to_km"]].append(band)
    joined = []
    for (variable, bottom, top), parts in sorted(alike.items()):
        count = sum(part["count"] for part in parts)
        joined.append(
            Band(
                variable=variable,
                from_km=bottom,
                to_km=top,
                count=count,
                used=sum(part["used"] for part in parts),
                mean=sum(part["count"] * part["mean"] for part in parts) / count,
                rms=sqrt(sum(part["count"] * part["rms"] ** 2 for part in parts) / count),
                expected=sqrt(sum(part["count"] * part["expected"] ** 2 for part in parts) / count),
            )
        )
    return joined


def cells(band: Band) -> list[str]:
    """Formats a band as a row under `HEADER`."""
    return [
        band["variable"],
        f"{band['from_km']}-{band['to_km']}",
        f"{band['count']:,}",
        f"{band['used']:,}",
        f"{band['mean']:+.2f}",
        f"{band['rms']:.2f}",
        f"{band['expected']:.2f}",
    ]
