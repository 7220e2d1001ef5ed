import re
import tomllib

import pytest

from opsda.cycle.settings import Settings
from opsda.cycle.settings.settings_file import presets, render
from opsda.cycle.store.run import Run
from opsda.support.errors import InputError
from opsda.support.settings import resolve, setting_names
from support.runs import advance, deliver, edit_settings, logged

TYPED = """\
# Zürich
[cycle]
start = 2021-01-01T00:00:00Z
cutoff = "3h30m"

[observations]
required = "sonde"
monitor_stations = [72469, "03772"]

[localization]
horizontal_km = 700
"""
MEANT = (
    "cycle.start=2021010100",
    "cycle.cutoff=210min",
    "observations.required=[sonde]",
    "observations.monitor_stations=[72469,03772]",
    "localization.horizontal_km=700.0",
)


def read(directory, content):
    (directory / "opsda.toml").write_bytes(content if type(content) is bytes else content.encode())
    return Run.open(directory).settings


@pytest.mark.parametrize(
    "content",
    [TYPED.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1252")]
    + [TYPED.replace("\n", end) for end in ("\r\n", "\r", " \t\n")]
    + [
        TYPED.replace("2021-01-01T00:00:00Z", s)
        for s in ("2021010100", "2021-01-01", '"2021010100"')
    ],
    ids=range(10),
)
def test_the_file_means_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == resolve(Settings, {}, "test", MEANT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[localization]\nhorizontal = 5", "unknown setting .* did you mean horizontal_km"),
        ("[cycle]\nmembers = 5", "did you mean ensemble.members"),
        ("members = 5", "did you mean ensemble.members"),
        ("[cycle]\ncutoff = 3h", "line 2.*straight quotes"),
        ("[cycle]\ncutoff = “3h”", "line 2.*straight quotes"),
        ("[cycle]\ncutoff = 3", "cycle.cutoff: '3' is not a duration"),
        ("[cycle]\nkeep = 0", "cycle.keep: write a number of cycles"),
        ("[cycle]\nkeep = 2\n\n[cycle]\nwait = '1h'", "line 4.*move its settings"),
        ("[cycle]\nkeep = 2\nkeep = 3\n", "line 3.*set twice"),
        ("[cycle]\ninterval = '90s'", "whole number of minutes"),
        ("[cycle]\nstart = 2021010100\nend = 2020010100", "end is before start"),
        ("[ensemble]\nmembers = 1", "ensemble.members is 1"),
        ("[inflation]\nfactor = nan", "inflation.factor is nan"),
        ("[inflation]\nfactor = 1,1", "line 2"),
        ("[products]\nformats = 'netcdf,grib2'", "write them as a list"),
        ("[products]\npressures_hpa = '850, 500'", "write them as a list"),
        ("[observations]\nrequired = ['sondes']", "sonde"),
        ('[alerts]\ncommand = "mail \'ops"', "alerts.command: No closing quotation"),
        ("x = " + "[" * 5000, "not valid TOML"),
        (bytes(range(32)) * 9, "not a text file"),
    ],
    ids=range(20),
)
def test_a_slip_is_named_with_its_file(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"opsda\.toml: .*{message}"):
        read(tmp_path, content)


def test_no_break_spaces_count_as_spaces_outside_quotes(tmp_path):
    settings = read(tmp_path, "[qc]\n\xa0reject_list\xa0=\xa0'a\xa0b'\xa0# it's\xa0so\n")
    assert settings.qc.reject_list == "a\xa0b"


@pytest.mark.parametrize("preset", [None, *presets()])
def test_the_written_file_reads_back(tmp_path, preset):
    odd = """alerts.command=['a "b"', 'c\\d', "e\\n[qc]"]"""
    settings = resolve(Settings, presets().get(preset, {}), "test", [*MEANT, odd])
    assert read(tmp_path, render(settings)) == settings


def test_each_default_that_is_shown_can_be_uncommented():
    text = render(Settings())
    assert len(re.findall(r"^## .*\n# \w+ =", text, re.MULTILINE)) == len(setting_names(Settings))
    tables = tomllib.loads(re.sub(r"^# (\w+ = .)", r"\1", text, flags=re.MULTILINE))
    assert resolve(Settings, tables, "test") == Settings()


@pytest.mark.parametrize("encoding", ["gbk", "utf-8"])
def test_stations_that_may_be_garbled_are_reported(fresh, command, encoding):
    run = edit_settings(fresh, "observations.monitor_stations=[北京]", "qc.reject_list=rejects")
    paths = run.directory / "opsda.toml", run.directory / "rejects"
    for path, text in zip(paths, (paths[0].read_text("utf-8"), "上海\n"), strict=True):
        path.write_bytes(text.encode(encoding, "ignore"))
    deliver(run, 1)
    checked = command("check", run.directory).out
    advance(run, 1)
    for said in checked, "\n".join(logged(run, "qc")):
        assert [f"{path}: is not UTF-8" in said for path in paths] == [encoding == "gbk"] * 2
