import csv
import json

import netCDF4
import numpy as np
import pytest

from opsda import CubedSphere
from opsda.cycle.store.states import write_state
from opsda.models.primitive.levels import standard_levels
from opsda.physics import GRAVITY
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from support import fields
from support.fields import LAT, LON, atmosphere, grib, write_netcdf
from support.verified import one, rows

LONS, LATS = np.meshgrid(LON, LAT)


def written(path, names="t u v z", hours=12.0, hpa=(500, 850), **added):
    variables = atmosphere(names, hpa) | {"time": ((), hours, {"units": "hours since 2020-03-01"})}
    for name, change in added.items():
        dimensions, values, attributes = variables[name]
        variables[name] = dimensions, values + change, attributes
    return write_netcdf(path, variables)


@pytest.fixture
def reference(tmp_path):
    return written(tmp_path / "reference.nc")


def test_a_known_offset_is_the_bias_and_the_rmsd(verified, tmp_path, reference):
    offsets = {"temperature": 1.5, "eastward_wind": -2, "northward_wind": 0}
    offsets["geopotential_height"] = 10
    ours = written(tmp_path / "ours.nc", t=1.5, u=-2, z=10 * GRAVITY)
    scores = verified(ours, "--against", reference)["scores"]
    assert len(scores) == 4 * 2 * 4
    assert list(scores[0])[:6] == ["time", "variable", "pressure", "region", "bias", "rmsd"]
    assert {(s["time"], s["pressure"]) for s in scores} == {
        ("2020-03-01T12:00:00Z", 500e2),
        ("2020-03-01T12:00:00Z", 850e2),
    }
    for score in scores:
        offset = offsets[score["variable"]]
        assert (score["bias"], score["rmsd"]) == pytest.approx((offset, abs(offset)), abs=1e-9)


def test_regions_are_weighted_by_area(verified, tmp_path, reference):
    box = (LATS >= 35) & (LATS <= 70) & ((LONS >= 350) | (LONS <= 40))
    ours = written(tmp_path / "ours.nc", t=np.sin(np.radians(LATS)) ** 2, u=box)
    found = verified(ours, "--against", reference, "--set", "verify.regions.europe=35,70,-10,40")
    scores = rows(found, variable="temperature", pressure=500e2)
    assert one(scores, region="global")["bias"] == pytest.approx(1 / 3, abs=1e-3)
    assert one(scores, region="global")["rmsd"] == pytest.approx(5**-0.5, abs=1e-3)
    edge = np.sin(np.radians(22.5))  # the rows at ±20° reach this far
    assert one(scores, region="tropics")["bias"] == pytest.approx(edge**2 / 3, abs=1e-3)
    wind = rows(found, variable="eastward_wind", pressure=500e2)
    assert one(wind, region="europe")["bias"] == pytest.approx(1)
    assert one(wind, region="south")["rmsd"] == 0


def test_what_lies_below_the_ground_is_left_out(verified, tmp_path):
    buried = fields.pressure_at(LATS, fields.orography(LONS, LATS)) < 850e2
    ours = written(tmp_path / "ours.nc", "t", t=np.array([0 * buried, 50 * buried]))
    for names, rmsd_is_zero in ("t sp", True), ("t z orog", True), ("t", False):
        found = verified(ours, "--against", written(tmp_path / "reference.nc", names))
        assert (one(found, pressure=850e2, region="global")["rmsd"] == 0) == rmsd_is_zero


def test_a_model_state_meets_the_closed_form_on_another_grid(verified, tmp_path):
    # Its mountain is lower than the reference's, so their surface pressures differ by 20 hPa.
    grid, levels = CubedSphere(4), standard_levels(30)
    ground = 0.92 * fields.orography(grid.lon, grid.lat)
    surface = fields.pressure_at(grid.lat, ground)[:, None, None]
    pressure = levels.pressure(surface)
    u, v = (part[:, None, None] + 0 * pressure for part in fields.spin(grid.lon, grid.lat))
    state = {"temperature": fields.temperature(pressure) + 0.5, "eastward_wind": u}
    state |= {"northward_wind": v, "specific_humidity": 0 * u, "surface_pressure": surface}
    ours = tmp_path / "ours.nc"
    write_state(ours, Domain(grid, levels, ground), Ensemble(fields.TIME, state), "ours")
    u, v = fields.spin(LONS, LATS)
    u = u - fields.SPEED / 4 * np.cos(np.radians(LATS))
    reference = written(tmp_path / "reference.nc", "t u v z sp orog", u=u, v=v)

    found = rows(verified(ours, "--against", reference), region="global")
    at_500 = rows(found, pressure=500e2)
    assert one(at_500, variable="temperature")["bias"] == pytest.approx(0.5, abs=0.01)
    assert one(found, variable="temperature", pressure=850e2)["rmsd"] == pytest.approx(0.5, 0.02)
    assert one(at_500, variable="eastward_wind")["rmsd"] < 0.15
    assert one(at_500, variable="northward_wind")["rmsd"] < 0.15
    # Half a kelvin thickens the 5.4 km under 500 hPa by a share of 0.5 / 277.
    assert one(at_500, variable="geopotential_height")["bias"] == pytest.approx(9.8, abs=0.6)
    blind = verified(ours, "--against", written(tmp_path / "no-ground.nc", "sp"))
    assert "no orography" in blind["notes"][0]
    moved, unmoved = (one(f, pressure=None, region="global")["rmsd"] for f in (found, blind))
    assert moved < unmoved / 10


def test_anomaly_correlation_is_the_cosine_of_a_shift(verified, tmp_path):
    def wave(shift):
        return 3 * np.cos(np.radians(2 * LONS + shift))

    ours, reference = (written(tmp_path / f"{n}.nc", "t", t=wave(n) + n) for n in (60, 0))
    near = written(tmp_path / "near.nc", "t", hours=-366 * 24.0)
    far = written(tmp_path / "far.nc", "t", hours=100 * 24.0, t=wave(90))
    found = verified(ours, "--against", reference, "--climatology", far, near)
    assert [score["acc"] for score in found["scores"]] == pytest.approx([0.5] * 8)


def test_times_are_matched_by_validity_and_the_others_named(verified, command, tmp_path):
    ours, reference = tmp_path / "ours.grib", tmp_path / "reference.grib"
    level = {"shortName": "t", "level": 500}
    ours.write_bytes(
        b"".join(grib(250.0 + step + 0 * LATS, step=step, **level) for step in (0, 6, 12))
    )
    reference.write_bytes(b"".join(grib(250 + 0 * LATS, dataTime=t, **level) for t in (1200, 1800)))
    found = verified(ours, "--against", reference)
    assert [(s["lead_hours"], round(s["bias"], 9)) for s in rows(found, region="global")] == [
        (0, 0),
        (6, 6),
    ]
    assert found["unmatched"] == ["2020-03-02T00:00:00Z"]
    printed = command("verify", ours, "--against", reference, "--by", "time").out
    assert "No match in the reference: 2020030200" in printed
    assert "6.00 (6.00)" in printed
    assert len(verified(ours, "--against", reference, "--since", "2020030118")["scores"]) == 4


def test_csv_and_netcdf_hold_the_same_scores_and_the_maps(verified, tmp_path, reference):
    ours = written(tmp_path / "ours.nc", t=LATS / 90)
    arguments = ours, "--against", reference, "--set", "verify.regions.+box;=0,30,0,90"
    found = verified(*arguments, "--output", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        table = list(csv.DictReader(file))
    assert [float(row["rmsd"]) for row in table] == [s["rmsd"] for s in found["scores"]]
    assert "'+box;" in {row["region"] for row in table}

    verified(*arguments, "--output", tmp_path / "out.nc")
    north = one(found, variable="temperature", pressure=500e2, region="north")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert (file["pressure"][1], file["region_name"][1]) == (500e2, "north")
        assert file["temperature_bias"][0, 0, 1, 1] == north["bias"]
        maps = file["error_maps"]
        expected = np.broadcast_to(maps["lat"][:][:, None] / 90, LATS.shape)
        np.testing.assert_allclose(maps["temperature_analysis_error_mean"][1], expected, atol=1e-6)
        zonal = maps["temperature_analysis_error_zonal_mean"][1]
        np.testing.assert_allclose(zonal, maps["band"][:] / 90, atol=0.04)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ours.nc", "name what to compare it with"),
        ("absent.nc --against ours.nc", "absent.nc"),
        ("ours.nc --against absent.nc", "absent.nc"),
        ("ours.nc --against text.txt", "neither GRIB nor NetCDF"),
        ("ours.nc --against later.nc", "it has 2020030112, and the reference has 2020030118"),
        ("ours.nc --against higher.nc", "no variable, level and place in common"),
        ("ours.nc --persistence", "needs a later time"),
        ("ours.nc --against ours.nc --output ours.nc", "is one of the inputs"),
        ("ours.nc --against ours.nc --output out.txt", "must end in .csv or .nc"),
        ("ours.nc --against ours.nc --compare .", "this is a file"),
        ("ours.nc --against ours.nc --set cycle.keep=2", "only verify.regions"),
        ("ours.nc --against ours.nc --set verify.regions.a=70,35,0,9", "south < north"),
        ("ours.nc --against ours.nc --set verify.regions.a=1,2,x,4", "four numbers"),
        ("ours.nc --against ours.nc --set verify.regions.north=0,9,0,9", "built in"),
        (". --against ours.nc", "has no opsda.toml"),
    ],
)
def test_bad_usage_is_explained(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    written(tmp_path / "ours.nc", "t")
    written(tmp_path / "later.nc", "t", hours=18.0)
    written(tmp_path / "higher.nc", "t", hpa=(100, 200))
    (tmp_path / "text.txt").write_text("not a field")
    outcome = command("verify", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    "name",
    [
        "ifs-10deg-8times.grib",
        "layout-hybrid.grib2",
        "layout-octahedral.grib2",
        "layout-bitmap.grib",
    ],
)
def test_a_real_file_against_itself_scores_zero(verified, data, name):
    path = data / "fields" / name
    assert {(s["bias"], s["rmsd"]) for s in verified(path, "--against", path)["scores"]} == {(0, 0)}


def test_persistence_of_era5_has_the_expected_scores(verified, data):
    expected = json.loads((data / "expected" / "fields.json").read_text())
    expected = expected["fields"]["era5-members.grib"]["persistence"]
    found = verified(data / "fields" / "era5-members.grib", "--persistence", "--member", "0")
    for key, variable, factor in (
        ("t500", "temperature", 1),
        ("z500", "geopotential_height", GRAVITY),
    ):
        scores = rows(found, variable=variable, pressure=500e2, region="global")
        assert [score["lead_hours"] for score in scores] == [12, 24, 36]
        for name in "bias", "rmsd":
            wanted = [row[name] for row in expected[key]]
            assert [factor * score[name] for score in scores] == pytest.approx(wanted, rel=1e-6)


def test_members_stand_for_their_mean_and_give_a_spread(verified, tmp_path, reference):
    ours, truth = tmp_path / "ours.grib", fields.temperature(500e2) + 0 * LATS
    keys = {"shortName": "t", "level": 500, "productDefinitionTemplateNumber": 1}
    ours.write_bytes(b"".join(grib(truth + 2 * n, **keys, perturbationNumber=n) for n in range(3)))
    score = one(verified(ours, "--against", reference), region="global")
    assert (score["bias"], score["spread"]) == pytest.approx((2, 2), abs=1e-4)
    score = one(verified(ours, "--against", reference, "--member", 2), region="global")
    assert score["bias"] == pytest.approx(4, abs=1e-4)
