"""Point forecasts as CSV: a row for each place, lead, field and level."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from opsda.cycle.products.places import Place
from opsda.cycle.products.product import Product, percentiles_of
from opsda.ingest.observations.tables.words import guard
from opsda.support.arrays import Floats
from opsda.support.times import HOUR, iso

POINTS = "points.csv"
_USUAL_PERCENTILES = [10, 50, 90]


def append_points(path: Path, places: Sequence[Place], product: Product) -> None:
    """Adds one lead's rows to the file, and the header if it is new."""
    percentiles = product.percentiles or _USUAL_PERCENTILES
    statistics = ["mean", "spread", "minimum", *(f"p{each}" for each in percentiles), "maximum"]
    times = iso(product.analysis_time), iso(product.valid_time), product.lead // HOUR
    quantities = list(_quantities(product, [0, *percentiles, 100]))
    with path.open("a", encoding="utf-8", newline="") as file:
        if not file.tell():
            where = "place", "latitude", "longitude", "start", "valid_time", "lead_hours"
            file.write(
                ",".join([*where, "field", "pressure_hpa", "layer", "unit", *statistics]) + "\n"
            )
        # All text is quoted, since a spreadsheet in another country splits at another separator.
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        for index, place in enumerate(places):
            for about, values in quantities:
                numbers = [float(f"{x:.7g}") if np.isfinite(x) else "" for x in values[:, index]]
                numbers += [""] * (len(statistics) - len(numbers))
                writer.writerow([guard(place.name), place.lat, place.lon, *times, *about, *numbers])


def _quantities(product: Product, percentiles: list[int]) -> Iterator[tuple[list[object], Floats]]:
    """The cells that say what each is, and its values as (statistic, place)."""
    for field in product.fields:
        record = field.record
        for level, members in enumerate(field.at_places.astype(float)):
            hpa = "" if record.at_surface else product.pressures[level] / 100
            layer = level + 1 if record.at_surface and len(field.at_places) > 1 else ""
            moments = [members.mean(axis=-1), members.std(axis=-1, ddof=1)]
            values = np.vstack([moments, percentiles_of(members, percentiles)])
            yield [guard(record.name), hpa, layer, record.unit], values
    for threshold in product.thresholds:
        hpa = threshold.pressure / 100 if threshold.pressure else ""
        yield [threshold.name, hpa, "", "1"], product.probability(threshold).at_places[None]
