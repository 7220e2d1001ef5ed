"""The start of each NetCDF file that opsda writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4

from opsda import __version__
from opsda.support.files import atomic


@contextmanager
def create(path: Path, title: str, conventions: str = "CF-1.11") -> Iterator[netCDF4.Dataset]:
    """A file with CF's global attributes, which appears whole or not at all."""
    with atomic(path) as temporary, netCDF4.Dataset(temporary, "w") as file:
        source = f"opsda {__version__}"
        file.setncatts({"Conventions": conventions, "title": title, "source": source})
        file.history = f"written by {source}"
        yield file
