"""A service's own tables in a run."""

import netCDF4

import opsda
from opsda.cycle.store.run import FEEDBACK
from support.runs import advance, at, logged, tiny_run

SETTINGS = (
    "observations.tables.stations=sites.csv",
    "observations.tables.columns.P0=surface_pressure (kPa)",
    "observations.tables.time_zone=UTC+3",
    "observations.tables.date_order=day_first",
    "observations.tables.missing=[-77]",
)


def test_a_table_is_assimilated_and_files_past_a_limit_cost_only_themselves(tmp_path):
    run = tiny_run(tmp_path / "run", *SETTINGS, "qc.background_check=0")
    incoming = run.directory / "incoming"
    (run.directory / "sites.csv").write_text("station,lat,lon,height\nA,10,20,5\nB,30,40,8\n")
    when = f"{at(1):%d/%m/%Y},{at(1).hour + 3}"
    reports = f"station,date,hour,P0,source\nA,{when},100,by hand\nB,{when},-77,\n"
    (incoming / "reports.csv").write_text(reports)
    (incoming / "line.csv").write_text(reports + "7" * (2 << 20))
    with netCDF4.Dataset(incoming / "huge.nc", "w") as file:
        file.createDimension("Location", 4 * 10**8)
        file.createVariable("ObsValue/airTemperature", "f4", ("Location",), chunksizes=[10])
    assert advance(run, 1, until=at(1)) == 1
    table = opsda.feedback_table(run.file(at(1), FEEDBACK))
    assert table[["time", "lat", "value", "qc", "source"]].values.tolist() == [
        [at(1), 10, 1e5, "ok", "by hand"]
    ]
    assert ["limit" in warning for warning in logged(run, "bad-file")] == [True, True]
