"""Input past a limit is refused at once, and with little memory."""

import tracemalloc
import zlib

import netCDF4
import pytest

from opsda.ingest import content
from opsda.support.errors import InputError
from support.reading import read

STARTS = {
    "csv": b"time,lat,lon,pressure,variable,value\n2011072506,40,20,50000,temperature,250\n",
    "dart": b" obs_sequence\nobs_type_definitions\n",
}


def refused(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 100 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", STARTS)
def test_a_line_of_gigabytes(tmp_path, kind):
    with (tmp_path / "file").open("wb") as file:
        file.write(STARTS[kind] + b"7" * 70000)
        file.truncate(3 << 30)  # a hole, which takes no room on the disk
    refused(tmp_path / "file", f"line at byte {len(STARTS[kind])} is longer than 1 MB")


def test_a_gzip_without_end_is_refused_by_its_start(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "ALWAYS_ALLOWED", 1 << 20)
    packer = zlib.compressobj(wbits=31)
    blocks = [packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2)]
    with (tmp_path / "file").open("wb") as file:
        file.write(blocks[0] + 50 * blocks[1])
        file.truncate(10 << 20)  # damage, which it must not get as far as
    refused(tmp_path / "file", "expands to more than 200 times")


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("ObsValue/airTemperature", [4 * 10**8]), ("ObsValue/x", [10**4, 10**5]), ("t", [10**5] * 2)],
)
def test_huge_dimensions(tmp_path, name, sizes):
    with netCDF4.Dataset(tmp_path / "file", "w") as file:
        dimensions = [file.createDimension(f"d{n}", size) for n, size in enumerate(sizes)]
        file.createVariable(name, "f4", dimensions, chunksizes=[10] * len(sizes))
    refused(tmp_path / "file", "dimension.* past the limit of")
