"""Opening a NetCDF file so that any damage becomes a message with the file's name."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from opsda.ingest.content import check_file
from opsda.support.errors import InputError

_ANY_LENGTH, _ANY_SIZE = 2_000_000, 50_000_000  # what even the smallest file may declare


@contextmanager
def open_dataset(path: Path) -> Iterator[netCDF4.Dataset]:
    """Opens a NetCDF file. Damage that shows only while it is being read is named too."""
    with checked_dataset(path, path) as dataset, _naming_damage(path, path):
        yield dataset


def checked_dataset(path: Path, source: Path) -> netCDF4.Dataset:
    """Opens `source`, which holds the uncompressed bytes of `path`."""
    check_file(source)
    if "\\" in str(source.resolve()):
        raise InputError(f"{path}: the NetCDF library cannot open a path with \\ in it; rename it")
    with _naming_damage(path, source):
        # An absolute name, since the library takes one that looks like a URL for one.
        dataset = netCDF4.Dataset(source.resolve())
        if source.stat().st_size < least_size(dataset):
            dataset.close()
            raise InputError(f"{path}: the NetCDF file is truncated; fetch or write it again")
        if excess := _excess(dataset, source.stat().st_size):
            dataset.close()
            raise InputError(f"{path}: {excess}; is the file damaged?")
    return dataset


def _excess(dataset: netCDF4.Dataset, size: int) -> str:
    """A small file may declare arrays that were never written, and that no memory holds."""
    longest, largest = max(_ANY_LENGTH, 100 * size), max(_ANY_SIZE, 1000 * size)
    for group in dataset, *dataset.groups.values():
        for name, dimension in group.dimensions.items():
            if len(dimension) > longest:
                return (
                    f"the dimension {name} has {len(dimension):,} entries, past the limit of "
                    f"{longest:,} for a file of {size:,} bytes"
                )
    for name, variable in dataset.variables.items():
        if (count := math.prod(variable.shape)) > largest:
            return (
                f"the dimensions of {name} span {count:,} values, past the limit of {largest:,} "
                f"for a file of {size:,} bytes"
            )
    return ""


@contextmanager
def _naming_damage(path: Path, source: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, UnicodeError) as error:
        # Once it has made a file, the library reports any foreign one as an HDF error.
        with source.open("rb") as file:
            head = file.read(4096)
        if not (head.startswith(b"CDF") or b"\x89HDF" in head):
            raise InputError(f"{path}: is not a NetCDF file") from None
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: the NetCDF file is truncated or damaged ({cause}); fetch or write it again"
        ) from None


def least_size(dataset: netCDF4.Dataset) -> int:
    """The bytes that a file in a classic format must have, by that format's specification.

    The library reads zeros past the end of such a file, and says nothing.
    """
    if not dataset.data_model.startswith("NETCDF3"):
        return 0
    count = 8 if dataset.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if dataset.data_model == "NETCDF3_CLASSIC" else 8

    def counted(value: Any) -> int:
        size = len(value) if isinstance(value, str) else np.asarray(value).nbytes
        return count + -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        return (
            4 + count + sum(counted(n) + 4 + counted(owner.getncattr(n)) for n in owner.ncattrs())
        )

    size = 4 + count + 2 * (4 + count) + attributes(dataset)
    size += sum(counted(name) + count for name in dataset.dimensions)
    for name, variable in dataset.variables.items():
        size += counted(name) + count * (2 + variable.ndim) + attributes(variable) + 4 + offset
        size += int(variable.size) * np.dtype(variable.dtype).itemsize
    return size
