"""Each kind of NetCDF file that opsda writes goes through IOOS's CF checker."""

import re

import netCDF4
import pytest
import xarray
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite

from opsda.cli import run
from opsda.cycle.land.states import write_land
from opsda.state.ensemble import Ensemble
from support import land
from support.runs import cycled_run
from support.verified import write_truth

pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker is deprecated")
# docs/formats.md says why each of these stands.
EXCUSED = re.compile("cf_role|_ioda_layout|recommended order|name component realization")
LAST = "run/cycles/2021010112"
KINDS = [
    *(f"{LAST}/{name}.nc" for name in ("analysis", "background", "analysis_spread", "inflation")),
    f"{LAST}/products/analysis.nc",
    "run/cycles/2021010106/feedback.nc",
    "run/cycles/2021010106/impact_006h_*.nc",
    "run/*confidence*.nc",
    "scores.nc",
    "land.nc",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cf")
    directory = cycled_run(folder / "run", 2, "products.formats=netcdf", "impact.lead=6h").directory
    write_truth(directory / "truth", 0, 1, 2)
    assert run(["impact", str(directory), "--train", "--groups=2"]) == 0
    assert run(["verify", str(directory), "--output", str(folder / "scores.nc")]) == 0
    soil = land.region()
    members = Ensemble(land.TIME, {"soil_moisture": land.moisture(soil)})
    write_land(folder / "land.nc", soil, members, "The analysis")
    return folder


def complaints(path):
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(path) as file:
        version = file.Conventions.split()[0].replace("CF-", "cf:")
        results, crashes = suite.run_all(file, [version])[version]
    # That one check expects every group to have a dimension named time.
    assert set(crashes) <= {"check_invalid_same_named_dimension_across_groups"}
    serious = (result for result in results if result.weight >= BaseCheck.MEDIUM)
    failed = (result for result in serious if result.value[0] < result.value[1])
    return [text for result in failed for text in result.msgs if not EXCUSED.search(text)]


@pytest.mark.parametrize("kind", KINDS)
def test_the_file_follows_cf_and_opens_in_xarray(folder, kind):
    (path,) = folder.glob(kind)
    assert complaints(path) == []
    with xarray.open_datatree(path) as tree:
        assert tree.attrs["source"].startswith("opsda ")


def test_the_checker_notices_a_fault(tmp_path):
    xarray.Dataset(
        {"t": ("x", [1.0], {"units": "hot"})}, attrs={"Conventions": "CF-1.11"}
    ).to_netcdf(tmp_path / "bad.nc")
    assert any("UDUNITS" in text for text in complaints(tmp_path / "bad.nc"))
