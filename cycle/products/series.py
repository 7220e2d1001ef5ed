"""The products of one start, lead by lead. The cycle and opsda forecast both write them here."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np

from opsda.cycle.products.product import Product, ProductMaker
from opsda.cycle.products.request import Request
from opsda.cycle.products.writers.grib import write_grib2
from opsda.cycle.products.writers.netcdf import write_netcdf
from opsda.cycle.products.writers.points import POINTS, append_points
from opsda.parallel import communicator
from opsda.parallel.decomposition import Decomposition
from opsda.state.ensemble import Ensemble
from opsda.support.times import HOUR

_WRITERS = {"netcdf": write_netcdf, "grib2": write_grib2}


def write_files(stem: Path, product: Product | None, formats: Iterable[str]) -> None:
    """Writes a product in each of these formats. Ranks other than 0 have none."""
    if product:
        for name in dict.fromkeys(formats):
            _WRITERS[name](stem, product)


class Series:
    """Writes the files, the point forecasts and the charts of each lead as it comes.

    Under MPI each rank has one, and gives it the same leads. Only rank 0 writes.

    Attributes:
        warnings: what an operator should know of the forecast so far.
    """

    def __init__(
        self, folder: Path, decomposition: Decomposition, start: datetime, request: Request
    ) -> None:
        self._folder, self._start, self._request = folder, start, request
        self._make = ProductMaker(decomposition, request.settings, request.places)
        self._page, self.warnings = None, list[str]()
        if request.settings.charts:
            from opsda.cycle.products.charts.page import Page, view_of

            view = view_of(decomposition.whole.grid, request.settings.region)
            self._page = Page(folder, view, request.places, request.thresholds)

    def add(self, part: Ensemble, stem: str | None = None) -> bool:
        """Writes one time from this rank's columns. Returns False if too few members are sound."""
        hours = (part.time - self._start) // HOUR
        sound = np.flatnonzero(np.all(communicator.allgather(part.plausible_members()), axis=0))
        if len(sound) < part.members:
            outcome = "its product leaves them out" if len(sound) > 1 else "it has no product"
            text = f"{part.members - len(sound)} members blew up within {hours} h"
            self.warnings.append(f"{text}, so {outcome}; look at the spread")
            if len(sound) < 2:
                return False
            part = part.take(sound)
        keep = self._page.fields if self._page else ()
        product = self._make(part, self._start, self._request.thresholds, keep, sound + 1)
        stem = stem or f"forecast_{hours:03}h"
        write_files(self._folder / stem, product, self._request.settings.formats)
        if product and self._request.places:
            append_points(self._folder / POINTS, self._request.places, product)
        if product and self._page:
            self._page.add(product)
        return True

    def finish(self, *notes: str) -> None:
        """Writes the page of charts, if any, with the last warning and these notes."""
        if self._page:
            self._page.write([*self.warnings[-1:], *notes])
