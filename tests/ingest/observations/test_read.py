"""Recognition by content, gzip and its limits, and text as people save it."""

import bz2
import codecs
import gzip
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest import content
from opsda.ingest.observations.ioda.write import write_ioda
from opsda.ingest.text import read_text
from opsda.support.errors import InputError
from support.atmosphere import observations
from support.bufr import Ncep, assert_same, level, report
from support.bufr_wmo import synop
from support.fields import atmosphere, write_netcdf
from support.reading import read

HEADER = b"time,lat,lon,pressure,variable,value\n"
ROWS = [b"2011072506,40,%d,50000,temperature,%.3f\n" % (n % 360, 250 + n / 97) for n in range(900)]
CSV = HEADER + b"".join(ROWS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("read")


@pytest.fixture(scope="module")
def samples(folder):
    write_ioda(folder / "ioda", observations([0], value=250, pressure=5e4))
    return {
        "CSV": CSV,
        "PrepBUFR": Ncep().file("ADPUPA", report(PRSLEVEL=[level()])),
        "WMO BUFR": synop(),
        "IODA": (folder / "ioda").read_bytes(),
        "NetCDF": write_netcdf(folder / "field", atmosphere("t", [500, 850])).read_bytes(),
    }


def read_bytes(folder, data, name="file.grib2"):
    (folder / name).write_bytes(data)
    return read(folder / name)


@pytest.mark.parametrize("kind", ["CSV", "PrepBUFR", "WMO BUFR", "IODA", "NetCDF"])
def test_neither_name_nor_gzip_matters(folder, samples, kind):
    data = samples[kind]
    plain = read_bytes(folder, data, "plain.gz")
    assert (plain.format, plain.damage, len(plain.observations) > 0) == (kind, [], True)
    joined = gzip.compress(data[:50]) + gzip.compress(data[50:]) + bytes(512)
    for packed in gzip.compress(gzip.compress(data)), joined:
        assert_same(read_bytes(folder, packed).observations, plain.observations)


@given(st.floats(0.2, 0.95))
def test_a_truncated_gzip_gives_its_whole_rows_and_says_so(folder, share):
    packed = gzip.compress(CSV)
    reading = read_bytes(folder, packed[: int(share * len(packed))])
    assert ["truncated" in problem for problem in reading.damage] == [True]
    values = reading.observations.value
    assert len(values) > 0
    np.testing.assert_array_equal(values, (250 + np.arange(len(values)) / 97).round(3))


def test_nothing_is_taken_from_a_gzip_member_that_fails_its_checksum(folder):
    second = bytearray(gzip.compress(b"".join(ROWS)))
    second[-6] ^= 1
    reading = read_bytes(folder, gzip.compress(HEADER + ROWS[0]) + second)
    assert len(reading.observations) == 1
    assert "gzip stream is damaged" in reading.damage[0]


def test_gzip_expansion_is_limited(folder, monkeypatch):
    monkeypatch.setattr(content, "ALWAYS_ALLOWED", 1 << 16)
    with pytest.raises(InputError, match="expands to more than 200 times"):
        read_bytes(folder, gzip.compress(HEADER + ROWS[0] * 100_000))
    with pytest.raises(InputError, match="more than 3 times over"):
        read_bytes(folder, gzip.compress(gzip.compress(gzip.compress(gzip.compress(CSV)))))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b" \n\n", "is empty"),
        (gzip.compress(b""), "empty once unzipped"),
        (bz2.compress(CSV), "bzip2"),
        (b"PK\3\4rest", "zip archive or a spreadsheet"),
        (b"\n<!DOCTYPE html><p>404", "a web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"a,b\n1,2\n", "no CSV header"),
        (b"BUFR\0\0", "truncated"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "truncated or damaged"),
        (bytes(range(256)), "not in a format that opsda reads"),
    ],
    ids=range(11),
)
def test_what_is_not_read_is_named(folder, data, message):
    with pytest.raises(InputError, match=rf"^{folder}/file.grib2: [^/]*{message}"):
        read_bytes(folder, data)


def test_a_name_that_netcdf_cannot_take_is_not_called_damage(folder, samples):
    with pytest.raises(InputError, match="cannot open a path with"):
        read_bytes(folder, samples["IODA"], "a\\b.nc")


def test_what_is_no_file_is_named(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in ("pipe", "not a regular file"), (".", "a folder"), ("x", "no such file"):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


@pytest.mark.parametrize("kind", ["CSV", "PrepBUFR", "IODA"])
@given(place=st.floats(0, 1), junk=st.binary(max_size=6), cut=st.booleans())
def test_damage_gives_values_or_a_message(folder, samples, kind, place, junk, cut):
    data = samples[kind][:2000] if kind == "CSV" else samples[kind]
    at = int(place * len(data))
    try:
        reading = read_bytes(folder, data[:at] + junk + (b"" if cut else data[at + len(junk) :]))
    except InputError as error:
        assert str(error).startswith(str(folder))  # noqa: PT017
    else:
        assert reading.format == kind


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")]
    + [(codecs.BOM_UTF16_BE, "utf-16-be")],
)
def test_text_in_any_encoding(folder, mark, encoding, ending):
    (folder / "text").write_bytes(mark + f"Zürich{ending}5 °C{ending}".encode(encoding))
    assert read_text(folder / "text") == "Zürich\n5 °C\n"


def test_a_line_in_another_encoding_does_not_garble_the_rest(folder):
    (folder / "text").write_bytes("Zürich\n".encode() + "Genève\n".encode("cp1252"))
    assert read_text(folder / "text") == "Zürich\nGenève\n"
