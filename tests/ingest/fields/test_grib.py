import gzip
from datetime import timedelta
from itertools import product

import numpy as np
import pytest

from opsda.ingest.fields.field import SURFACE, Level
from opsda.ingest.fields.grib_messages import records
from opsda.ingest.fields.grids import PointGrid, ReducedGrid
from opsda.ingest.fields.projected import ProjectedGrid
from opsda.support.errors import InputError
from support.fields import LAT, LON, TIME, global_grid, grib, joined, read_all, sections, smooth

FIRST = {"latitudeOfFirstGridPointInDegrees": 30.0, "longitudeOfFirstGridPointInDegrees": 250.0}
MAPS = {
    "lambert": {"gridDefinitionTemplateNumber": 30, "shapeOfTheEarth": 6, "Ni": 30, "Nj": 20}
    | FIRST
    | {"Latin1InDegrees": 30.0, "Latin2InDegrees": 60.0, "LaDInDegrees": 30.0}
    | {"LoVInDegrees": 280.0, "DxInMetres": 1e5, "DyInMetres": 1e5, "jScansPositively": 1},
    "stereographic": {"gridDefinitionTemplateNumber": 20, "shapeOfTheEarth": 6, "Ni": 50, "Nj": 50}
    | FIRST
    | {"LaDInDegrees": 60.0, "orientationOfTheGridInDegrees": 295.0}
    | {"DxInMetres": 2e5, "DyInMetres": 2e5, "jScansPositively": 1},
    "mercator": {"gridDefinitionTemplateNumber": 10, "shapeOfTheEarth": 6, "Ni": 30, "Nj": 20}
    | {"latitudeOfFirstGridPointInDegrees": -10.0, "longitudeOfFirstGridPointInDegrees": 170.0}
    | {"LaDInDegrees": 20.0, "DiInMetres": 1e5, "DjInMetres": 1e5, "jScansPositively": 1}
    | {"orientationOfTheGridInDegrees": 0.0},
    "rotated": {"gridDefinitionTemplateNumber": 1}
    | global_grid(np.arange(10, -11, -1.0), np.arange(-15, 16.0))
    | {"latitudeOfSouthernPoleInDegrees": -40.0, "longitudeOfSouthernPoleInDegrees": 10.0},
}


@pytest.fixture
def read(tmp_path):
    def call(*messages):
        (tmp_path / "any name").write_bytes(b"".join(messages))
        return read_all(tmp_path / "any name")

    return call


def assert_smooth(field, values):
    assert values == pytest.approx(smooth(field.grid.lon, field.grid.lat), abs=2e-3)


@pytest.mark.parametrize(
    ("edition", "westward", "northward", "by_column", "alternate"),
    [case for case in product((1, 2), *[(0, 1)] * 4) if case[0] == 2 or not case[4]],
)
def test_every_scanning_order(read, edition, westward, northward, by_column, alternate):
    lat, lon = LAT[:: -1 if northward else 1], (LON - 180)[:: -1 if westward else 1]
    stored = smooth(lon, lat[:, None])
    stored = stored.T.copy() if by_column else stored
    keys = {"iScansNegatively": westward, "jScansPositively": northward}
    if alternate:
        stored[1::2] = stored[1::2, ::-1]
        keys["alternativeRowScanning"] = 1
    sample, grid = f"regular_ll_pl_grib{edition}", global_grid(lat, lon)
    _, [(field, values)] = read(grib(stored, sample, grid, jPointsAreConsecutive=by_column, **keys))
    assert field.grid.is_global
    assert_smooth(field, values)


@pytest.mark.parametrize(
    "sample", ["regular_gg_pl_grib1", "reduced_gg_pl_32_grib1", "reduced_gg_pl_48_grib2"]
)
def test_gaussian_grids_lie_where_eccodes_puts_them(read, sample):
    _, [(field, values)] = read(grib(smooth, sample, {}))
    assert isinstance(field.grid, ReducedGrid) == ("reduced" in sample)
    assert field.grid.is_global
    assert_smooth(field, values)


def test_other_grids_with_positions_are_unstructured(read):
    healpix = {"gridType": "healpix", "Nside": 8, "longitudeOfFirstGridPointInDegrees": 45.0}
    _, [(field, values)] = read(grib(np.arange(768.0), grid=healpix))
    assert isinstance(field.grid, PointGrid)
    assert field.grid.is_global
    assert values == pytest.approx(np.arange(768))


@pytest.mark.parametrize("name", MAPS)
def test_projected_grids_lie_where_eccodes_puts_them(read, name):
    _, [(field, values)] = read(grib(smooth, grid=MAPS[name]))
    grid = field.grid
    assert isinstance(grid, ProjectedGrid)
    assert_smooth(field, values)
    assert grid.locate(grid.lon, grid.lat).interpolate(values) == pytest.approx(values)
    assert not grid.locate([grid.lon[0] + 180, np.nan], [-80, 0]).found.any()


@pytest.mark.parametrize("relative", [0, 1])
def test_winds_along_a_stereographic_grid_are_turned(read, relative):
    grid = MAPS["stereographic"] | {"resolutionAndComponentFlags": 8 * relative}
    messages = (grib(np.full(2500, x), grid=grid, shortName=n) for n, x in (("u", 3.0), ("v", 4.0)))
    fields = read(*messages)[1]
    winds = {field.name: values for field, values in fields}
    # On this map, north at longitude λ is turned anticlockwise from the y axis by λ − 295°.
    wanted = (3 + 4j) * np.exp(-1j * relative * np.radians(fields[0][0].grid.lon - 295))
    assert winds["eastward_wind"] + 1j * winds["northward_wind"] == pytest.approx(wanted, abs=1e-4)


def test_one_grid_relative_component_is_not_passed_off_as_eastward(read):
    grid = MAPS["lambert"] | {"uvRelativeToGrid": 1}
    file, fields = read(grib(smooth, grid=grid, shortName="u"))
    assert [field.name for field, _ in fields] == ["x_wind"]
    assert "without its other component" in next(iter(file.skipped))


@pytest.mark.parametrize("repeated_from", [3, 4])
@pytest.mark.parametrize("shares_bitmap", [False, True])
def test_v_is_not_lost_from_a_message_that_also_holds_u(read, repeated_from, shares_bitmap):
    u = np.where(LON < 50, np.nan, smooth(LON, LAT[:, None]))
    second = sections(grib(-u, shortName="v"))
    if shares_bitmap:
        second[6] = (6).to_bytes(4) + bytes([6, 254])
    extra = b"".join(second[number] for number in range(repeated_from, 8))
    _, fields = read(joined(grib(u, shortName="u"), extra))
    assert [field.name for field, _ in fields] == ["eastward_wind", "northward_wind"]
    np.testing.assert_allclose(fields[1][1], -u[::-1].ravel(), atol=1e-4)


@pytest.mark.parametrize(
    ("edition", "packing"),
    [
        (1, "grid_simple"),
        (1, "grid_second_order"),
        (2, "grid_simple"),
        (2, "grid_ccsds"),
        (2, "grid_jpeg"),
        (2, "grid_complex_spatial_differencing"),
    ],
)
def test_missing_values_are_never_numbers(read, edition, packing):
    stored = np.where(LON % 15 == 0, np.nan, smooth(LON, LAT[:, None]))
    message = grib(stored, f"regular_ll_pl_grib{edition}", packingType=packing, bitsPerValue=16)
    np.testing.assert_allclose(read(message)[1][0][1], stored[::-1].ravel(), atol=0.01)


def test_9999_is_a_number(read):
    message = grib(np.full(LAT.size * LON.size, 9999.0), shortName="z")
    assert (read(message)[1][0][1] == 9999).all()


@pytest.mark.parametrize("edition", [1, 2])
def test_levels_units_times_and_members(read, edition):
    sample, pv = f"regular_ll_pl_grib{edition}", [0.0, 2000, 1000, 0, 0, 0.2, 0.6, 1]
    hybrid = {"typeOfLevel": "hybrid", "PVPresent": 1, "pv": pv}
    ones = np.ones(LAT.size * LON.size)
    _, fields = read(
        grib(ones, sample, shortName="gh", level=300, step=36),
        grib(50 * ones, sample, shortName="r", level=700),
        grib(ones, sample, **hybrid, level=2),
        grib(11.5 * ones, sample, **hybrid, level=1, shortName="lnsp"),
        grib(ones, sample, **hybrid, level=1, shortName="z"),
    )
    assert [(field.name, values[0]) for field, values in fields] == [
        ("geopotential", 9.80665),
        ("relative_humidity", 0.5),
        ("temperature", 1),
        ("surface_pressure", pytest.approx(np.exp(11.5))),
        ("surface_geopotential", 1),
    ]
    height, _, air, *surface = (field for field, _ in fields)
    assert (height.reference_time, height.time) == (TIME, TIME + timedelta(hours=36))
    assert height.level == Level.at_pressure(30000)
    assert (air.level.a, air.level.b) == pytest.approx((1500, 0.4))
    assert {field.level for field in surface} == {SURFACE}


def test_maxima_and_layers_are_not_states_on_a_level(read):
    highest = grib(smooth, productDefinitionTemplateNumber=8, typeOfStatisticalProcessing=2)
    _, [(first, _), (second, _)] = read(highest, grib(smooth, typeOfSecondFixedSurface=100))
    assert not first.is_state
    assert not second.level.is_aloft


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("harm", ["cut", "length", "section", "end"])
def test_a_damaged_message_costs_only_itself(read, edition, harm, capfd):
    before, bad, after = (grib(smooth, f"regular_ll_pl_grib{edition}", level=n) for n in (1, 2, 3))
    at = {"length": 4 if edition == 1 else 13, "section": 8 * edition, "end": len(bad) - 2}
    bad = bad[:500] if harm == "cut" else bad[: at[harm]] + b"\x7f" + bad[at[harm] + 1 :]
    file, fields = read(before, bad, after)
    assert [field.level.value for field, _ in fields] == [100, 300]
    assert [text.split(" is ")[0] for text in file.damage] == [f"the message at byte {len(before)}"]
    assert capfd.readouterr().err == ""


def test_bulletin_headers_padding_and_gzip_change_nothing(read):
    message = grib(smooth)
    wrapped = b"\1\r\r\n123\r\r\nHTXA50 KWBC 011200 GRIB\r\r\n" + message + b"\r\r\n\3" + bytes(99)
    file, [(field, values)] = read(gzip.compress(wrapped))
    assert not file.damage
    assert_smooth(field, values)


def test_edition_1_messages_over_8_megabytes_are_framed():
    grid = global_grid(np.linspace(90, -90, 1801), np.arange(3600) / 10)
    message = grib(np.arange(1801 * 3600.0), "regular_ll_pl_grib1", grid)
    assert len(message) > 2**24
    damage = []
    assert [record.spans for record in records(message, damage)] == [((0, len(message)),)]
    assert not damage


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"time,lat,lon\n", "neither GRIB nor NetCDF"),
        (b"GRIB", "cut short"),
        (b"PK\3\4 and so on", "zip archive"),
    ],
)
def test_foreign_files_are_refused(read, content, words):
    with pytest.raises(InputError, match=f"any name.*{words}"):
        read(content)
