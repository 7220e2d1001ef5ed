"""Tables of errors, and reject lists."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opsda.ingest.qc.reject_list import format_entry, listed, read_reject_list
from opsda.obs.observations import QC, Variable
from opsda.support.errors import InputError
from support.atmosphere import observations
from support.reading import screen

GSI = " 120 OBSERVATION TYPE\n" + "".join(
    f" {1100 - 30 * n:.5E} {2 + n if n < 30 else 1e9:.5E} 0.3E+01 0.1E+10 0.15E+01 0.1E+10\n"
    for n in range(33)
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def with_table(folder, text, **settings):
    (folder / "errors").write_text(text)
    return screen(folder, error_table="errors", **settings)


def errors(screen, variable, **columns):
    found = observations(variable, **{"value": 250, "pressure": 5e4} | columns)
    return screen.prepare_in_place(found, None).error


def test_the_built_in_table_is_linear_in_log_pressure_and_yields_to_the_files_own():
    pressure = [5e4, np.sqrt(1e5 * 8.5e4), 100, 4e4]
    columns = {"pressure": pressure, "error": [np.nan] * 3 + [7]}
    assert errors(screen(), 0, **columns) == pytest.approx([0.8, 1.0, 1.5, 7])
    assert errors(screen(replace_errors=True), 0, **columns)[3] == 0.8
    assert errors(screen(replace_errors=True), Variable.OTHER, name="x", error=7) == [7]
    assert errors(screen(), 0, platform="kite") == [1.5]


def test_a_humidity_error_is_a_share_of_saturation_at_the_reported_temperature():
    saturation = 0.622 * 2339 / (1e5 - 0.378 * 2339)  # 23.39 hPa at 20 °C
    found = errors(screen(), [0, 4], value=[293.15, 0.001], pressure=1e5)
    assert found[1] == pytest.approx(0.2 * saturation, rel=3e-3)


def test_a_users_table_changes_only_what_it_names(folder):
    mine = with_table(folder, "[Sonde]\npressure_hpa = [250, 1000]\ntemperature = [4, 2]\n")
    assert errors(mine, [0, 2], value=[250, 5]) == pytest.approx([3, 2.1])


def test_gsis_table_has_its_own_units_and_excludes_levels(folder):
    gsi = with_table(folder, GSI)
    assert errors(gsi, [0, 5, 2], value=[250, 1e5, 5]) == pytest.approx([22, 150, 2.1])
    found = gsi.prepare_in_place(observations(0, value=250, pressure=[5e4, 1.5e4]), None)
    assert gsi.against_background(found, np.full((2, 2), 250.0))[0].qc.tolist() == [0, QC.MONITORED]


def test_the_real_gsi_table(data):
    gsi = screen(data, error_table="other/prepobs_errtable.global")
    assert errors(gsi, 0, pressure=[1e5, 5e4], report_type=120) == pytest.approx([1.2, 0.8])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no observation errors"),
        ("[sonde]\ntemperature = 1,5", "neither an error table in TOML nor GSI's"),
        ("[sond]\nwind = 1", "did you mean sonde"),
        ("[sonde]\ntemp = 1", "unknown entry sonde.temp"),
        ("[sonde]\nwind = -1", "sonde.wind has -1"),
        ("[sonde]\nwind = nan", "sonde.wind has nan"),
        ("[sonde]\nwind = '1'", "without quotes"),
        ("[sonde]\nhumidity = 20", "a share of saturation"),
        ("[land]\nsurface_pressure = 1.1", "in Pa"),
        ("[sonde]\nwind = [1, 2]", "needs as many different levels"),
        ("".join(GSI.splitlines(keepends=True)[:9]), "cut short"),
        (GSI.replace("0.3E+01", "x", 1), "line 2: expected a pressure and five errors"),
    ],
    ids=range(12),
)
def test_a_bad_table_is_refused(folder, text, message):
    with pytest.raises(InputError, match=f"errors: .*{message}"):
        with_table(folder, text)


REPORTS = observations(
    [0, 2, 1, 0, Variable.OTHER, Variable.OTHER],
    name=["", "", "", "", "Tb_7", "Tb_8"],
    station=["03772", "03772", "72469", "ab cd", "", ""],
    platform=["sonde", "sonde", "sonde", "ship", "amsua", "amsua"],
    time=["2011-07-25T06"] * 3 + ["2011-07-25T07"] * 3,
    value=155,
    error=1,
    pressure=5e4,
)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("# none\n\n", []),
        ("Station\n3772\n", [0, 1]),
        ("03772 variable=wind  # since May", [1]),
        ("72469, VARIABLE = temperature,,", [2]),
        ('"AB CD"', [3]),
        ("03772 platform=ship", []),
        ("* from=2011-07-25T06 until=2011072507", [0, 1, 2]),
        ("* name=tb_7", [4]),
        ("* platform=amsua name=Tb", [4, 5]),
    ],
)
def test_reject_list(folder, text, rows):
    (folder / "rejects").write_text(text)
    found = screen(folder, reject_list="rejects").prepare_in_place(REPORTS, None)
    assert np.flatnonzero(found.qc == QC.REJECT_LIST).tolist() == rows


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("72469 03772", "one station per line"),
        ("72469 variable=temp", "unknown variable 'temp'"),
        ("platform=ship", "starts with a station"),
        ("* from=2012010100 until=2011010100", "until must be later"),
        ('"72469', "not closed"),
    ],
)
def test_a_bad_line_is_named(folder, line, message):
    (folder / "rejects").write_text(f"03772\n{line}\n")
    with pytest.raises(InputError, match=f"rejects: line 2: .*{message}"):
        screen(folder, reject_list="rejects")


def test_a_line_that_its_code_page_breaks_says_so(folder):
    # In Windows-1252 one of these bytes is a quotation mark.
    (folder / "rejects").write_bytes("03772\n* name=温度\n".encode("shift_jis"))
    with pytest.raises(InputError, match=r"line 2: .*\n.*save the file as UTF-8"):
        screen(folder, reject_list="rejects")


@given(st.text("aB1 #*=,;\"'é", min_size=1, max_size=6), st.sampled_from(["temperature", "tb_7"]))
def test_a_written_entry_names_its_station_and_no_other(folder, station, label):
    (folder / "rejects").write_text(format_entry(station, "sonde", label, "why\nnot"))
    variable = 0 if label == "temperature" else Variable.OTHER
    found = observations([variable, variable, 2], name="tb_7", station=[station, "Z", station])
    assert listed(found, read_reject_list(folder / "rejects")).tolist() == [True, False, False]
