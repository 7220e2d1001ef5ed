"""opsda fetch --sample, from a folder and from a server that the test starts."""

import hashlib
import os

import numpy as np
import pytest
import xarray as xr

from opsda.cycle.intake.fetch import samples, winter
from opsda.cycle.intake.fetch.samples import SAMPLES, PublicFile
from opsda.verify.experiments.winter.reanalysis import read_reanalysis
from support.server import answer, cut_short


@pytest.fixture
def made_up(server, monkeypatch):
    """Two files in the place of a sample's, with their homes on the test's server."""
    server.files = {"/a": b"first", "/b": b"second"}
    files = [
        PublicFile(
            path[1:], hashlib.sha256(body).hexdigest(), (f"{server.url}/old", server.url + path)
        )
        for path, body in server.files.items()
    ]
    monkeypatch.setitem(samples.SAMPLES, "wrf", files)
    monkeypatch.delenv("OPSDA_MIRROR", raising=False)


def test_files_come_once_and_a_damaged_one_again(made_up, server, command, tmp_path):
    server.faults = {"/b": [cut_short]}
    outcome = command("fetch", "--sample", "wrf")
    assert (outcome.status, outcome.out.splitlines()[-1]) == (0, str(tmp_path / "cache/wrf"))
    (tmp_path / "cache/wrf/a").write_text("rot")
    assert command("fetch", "--sample", "wrf", "--output", tmp_path / "case").status == 0
    assert server.sent == {"/a": 2, "/b": 1}
    assert (tmp_path / "case/a").read_text() == "first"


def test_what_cannot_be_had_is_named_with_where_to_put_it(made_up, server, command, tmp_path):
    server.faults = {"/a": [answer(200, b"<html>")], "/b": [answer(503)] * 2}
    outcome = command("fetch", "--sample", "wrf", "--mirror", server.url.replace("//", "//u:pw9@"))
    assert (outcome.status, os.listdir(tmp_path / "cache/wrf")) == (1, [])
    assert "/a does not have the right checksum; its home is http://127.0.0.1" in outcome.err
    assert ("b: 127.0.0.1" in outcome.err, "pw9" in outcome.err) == (True, False)
    assert f"Put them in {tmp_path / 'cache/wrf'} under those names" in outcome.err
    (tmp_path / "cache/wrf/a").write_text("first")
    assert command("fetch", "--sample", "wrf").status == 0
    assert server.sent == {"/b": 1}


def test_a_mirror_that_lacks_the_files_is_the_only_place_asked(server, command):
    outcome = command("fetch", "--sample", "winter", "--mirror", server.url)
    assert (outcome.status, "lacks 5 files" in outcome.err) == (1, True)
    assert "NCAR/DART/43b32ad/observations" in outcome.err


@pytest.mark.parametrize("name", SAMPLES)
def test_the_checksums_are_those_of_the_real_files(server, command, data, tmp_path, name):
    outcome = command("fetch", "--sample", name, "--mirror", data)
    assert (outcome.status, outcome.out.count("fetched")) == (0, len(SAMPLES[name]))


def test_the_barometers_are_made_to_the_byte(data, tmp_path):
    winter.make("barometers.csv", [data / "prepbufr/prepqm89010200.gz"], tmp_path / "made")
    assert (tmp_path / "made").read_text() == (data / "winter/barometers.csv").read_text()


def test_a_month_is_cut_from_the_seasons_files(data, tmp_path):
    """The season's files are stood in for by the turn of the year, laid out as the CDS does."""
    months = [xr.load_dataset(data / f"winter/era5-{m}.nc") for m in ("2025-12", "2026-01")]
    season = xr.concat(months, "valid_time").isel(valid_time=slice(122, 127)).drop_encoding()
    season = season.assign_coords(number=0, expver=("valid_time", ["0001"] * 5))
    for name in "msl", "vo":
        season[[name]].to_netcdf(tmp_path / name)
    winter.make("era5-2026-01.nc", [tmp_path / "msl", tmp_path / "vo"], tmp_path / "made.nc")
    made = read_reanalysis(tmp_path / "made.nc")
    assert (made.start.isoformat(), len(made.vorticity)) == ("2026-01-01T00:00:00+00:00", 3)
    np.testing.assert_allclose(made.pressure[made.start][::-1], months[1]["msl"][0])
