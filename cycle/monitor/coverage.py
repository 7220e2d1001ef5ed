"""Sixteen boxes of equal area, to tell where on the globe observations have stopped coming."""

from itertools import product

LATITUDES = (-30, 0, 30)
LONGITUDES = (90, 180, 270)
"""The edges between boxes."""
_BANDS = ("90S-30S", "30S-0", "0-30N", "30N-90N")
_SECTORS = ("0-90E", "90E-180", "180-90W", "90W-0")
BOXES = tuple(product(_BANDS, _SECTORS))


def name_boxes(numbers: list[int]) -> str:
    """Names these boxes by their latitudes and longitudes."""
    bands: dict[str, list[str]] = {}
    for band, sector in (BOXES[number] for number in numbers):
        bands.setdefault(band, []).append(sector)
    return " and ".join(
        band if len(sectors) == len(_SECTORS) else f"{band} at {', '.join(sectors)}"
        for band, sectors in bands.items()
    )
