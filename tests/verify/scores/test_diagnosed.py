"""Sea-level pressure and vorticity, against a reference that has only those."""

import netCDF4
import numpy as np
import pytest

from opsda import CubedSphere
from opsda.cycle.store.states import read_state, write_state
from opsda.models.primitive.levels import standard_levels
from opsda.physics import EARTH_RADIUS, GRAVITY
from opsda.state.domain import Domain
from opsda.state.ensemble import Ensemble
from opsda.support.times import iso, stamp
from opsda.verify.scores.variables import shown
from support import fields
from support.runs import at, truth
from support.verified import one, rows

LONS, LATS = np.meshgrid(fields.LON, fields.LAT)


def test_a_state_meets_their_closed_forms(verified, tmp_path):
    grid, levels = CubedSphere(4), standard_levels(20)
    ground = 0.2 * fields.orography(grid.lon, grid.lat)  # its air is not the reduction's
    surface = fields.pressure_at(grid.lat, ground)[:, None, None]
    pressure = levels.pressure(surface)
    u, v = (part[:, None, None] + 0 * pressure for part in fields.spin(grid.lon, grid.lat))
    state = {"temperature": fields.temperature(pressure), "eastward_wind": u, "northward_wind": v}
    state |= {"specific_humidity": 0 * u, "surface_pressure": surface}
    ours = tmp_path / "ours.nc"
    write_state(ours, Domain(grid, levels, ground), Ensemble(fields.TIME, state), "ours")
    size = 2 * fields.SPEED / EARTH_RADIUS
    spin = -size * np.cos(np.radians(LATS)) * np.cos(np.radians(LONS))
    variables = fields.atmosphere("msl", [850])
    variables["vo"] = ("level", "lat", "lon"), spin[None] + size, {"units": "s**-1"}
    reference = fields.write_netcdf(tmp_path / "reference.nc", variables)

    found = verified(ours, "--against", reference)
    assert {row["variable"] for row in found["scores"]} == {"sea_level_pressure", "vorticity"}
    vorticity = one(found, variable="vorticity", pressure=850e2, region="global")
    assert (vorticity["bias"], vorticity["rmsd"]) == pytest.approx((-size, size), rel=0.01)
    assert ground.max() > 500 * GRAVITY
    reduced = one(found, variable="sea_level_pressure", region="global")
    assert abs(reduced["bias"]) < 5
    assert reduced["rmsd"] < 20  # remapping leaves that; the mountain takes 7,000 Pa


def test_persistence_stands_beside_each_background(verified, command, alone):
    found, wanted = verified(alone), {"variable": "surface_pressure", "region": "global"}
    area = read_state(alone / "truth" / f"{stamp(at(0))}.nc")[0].grid.area
    for cycle in 1, 2, 3:
        before, now = (truth(2, 5, n)["surface_pressure"].ravel() for n in (cycle - 1, cycle))
        row = one(found, time=iso(at(cycle)), stage="background", **wanted)
        expected = np.sqrt(np.average((before - now).astype(float) ** 2, weights=area))
        assert row["persistence_rmsd"] == pytest.approx(expected)
    assert {row["persistence_rmsd"] for row in rows(found, stage="analysis")} == {None}
    mean = one(found["means"], stage="background", **wanted)
    assert mean["over_persistence"] == pytest.approx(mean["rmsd"] / mean["persistence_rmsd"])
    assert "Persistence is the truth of 6 h before" in command("verify", alone).out


def test_era5_s_two_fields_are_scored(verified, data):
    path = data / "winter" / "era5-2025-12.nc"
    found = rows(verified(path, "--persistence", "--until", "2025120106"), region="global")
    with netCDF4.Dataset(path) as file:
        weights = np.cos(np.radians(file["latitude"][:]))
        for name, stored in ("sea_level_pressure", "msl"), ("vorticity", "vo"):
            squares = ((file[stored][1] - file[stored][0]) ** 2).mean(axis=-1).ravel()
            expected = np.sqrt(np.average(squares, weights=weights))
            assert one(found, variable=name)["rmsd"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("variable", "expected"),
    [
        ("vorticity", ("vorticity", "1e-5/s", "s-1")),
        ("specific_humidity_2m", ("2 m specific humidity", "g/kg", "kg kg-1")),
        ("sea_level_pressure", ("sea-level pressure", "hPa", "Pa")),
        ("radiance_7", ("radiance_7", "", "")),
    ],
)
def test_names_and_units_come_from_the_tables(variable, expected):
    how = shown(variable)
    assert (how.name, how.unit, how.si) == expected
